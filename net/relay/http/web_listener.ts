import { formatAddress } from "../../transport/address.ts";
import { listenHttp } from "../../transport/listen.ts";
import type { Credentials } from "../../transport/tls/types.ts";

/** Options of {@linkcode listen}. */
export interface WebListenerOptions {
  /** The address to listen on. Default: `127.0.0.1`. */
  hostname?: string;
  /** Default: a free port. */
  port?: number;
  /** With these it speaks HTTPS. */
  credentials?: Credentials;
  /** Told what the handler throws. Default: `console.error`. */
  onError?: (error: Error) => void;
}

/** An HTTP server that is running. */
export interface WebListener extends AsyncDisposable {
  /** Such as `http://127.0.0.1:8080/`. */
  readonly url: string;
  /** The port that it listens on. */
  readonly port: number;
  /** Stops it. A gateway's WebSockets are closed by the gateway's own `signal`. */
  close(): Promise<void>;
}

/**
 * Serves a request handler, such as a gateway or a change feed, alike on Deno, Node and Bun.
 *
 * @example
 * ```ts
 * import { gateway, listen } from "../mod.ts";
 *
 * await using web = await listen(gateway("infinote://pad.example.org"));
 * console.log(web.url);
 * ```
 */
export async function listen(
  handler: (request: Request) => Response | Promise<Response>,
  options: WebListenerOptions = {},
): Promise<WebListener> {
  const { hostname = "127.0.0.1", credentials, onError: report = console.error } = options;
  const service = { credentials, report, handle: (request: Request) => handler(request) };
  const { port, close } = await listenHttp({ hostname, port: options.port ?? 0 }, service);
  const url = `${credentials ? "https" : "http"}://${formatAddress({ hostname, port })}/`;
  return { url, port, close, [Symbol.asyncDispose]: close };
}
