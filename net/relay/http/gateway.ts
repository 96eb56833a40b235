import { InfinoteError, toError } from "../../../core/errors.ts";
import { type Limits, resolveLimits } from "../../../core/limits.ts";
import { element, type XmlElement } from "../../../core/xml/element.ts";
import { ConnectionError, StreamError } from "../../errors.ts";
import { runtime } from "../../runtime/current.ts";
import { parseServerUrl, withServerScheme } from "../../transport/server_url.ts";
import { TcpConnection } from "../../transport/tcp_connection.ts";
import { checkTrust } from "../../transport/tls/trust_option.ts";
import type { Trust } from "../../transport/tls/types.ts";
import type { Transport } from "../../transport/transport.ts";
import { WebSocketTransport } from "../../transport/websocket_transport.ts";
import {
  checkOrigins,
  isWebSocketRequest,
  upgradeWebSocket,
} from "../../transport/websocket_upgrade.ts";
import { openClientStream } from "../../xmpp/client_handshake.ts";
import { Deadline } from "../../xmpp/deadline.ts";
import { checkSecurity, type Security } from "../../xmpp/security.ts";
import { XmlStream } from "../../xmpp/xml_stream.ts";

/** Options of {@linkcode gateway}. */
export interface GatewayOptions {
  /** Other sites whose pages may connect, such as `https://example.org`; `*` allows all. */
  origins?: readonly string[];
  /** Answers the requests that are not for a WebSocket. Default: status 426. */
  handler?: (request: Request) => Response | Promise<Response>;
  /** Whether to use TLS to the server, as for `connect`. */
  security?: Security;
  /** Which certificates of the server to accept, as for `connect`. */
  trust?: Trust;
  /** Bounds on the handshake, and on what is queued for a server that does not read. */
  limits?: Partial<Limits>;
  /** Told why a connection failed. The browser learns only the error's code. */
  onError?: (error: Error) => void;
  /** Closes every connection when aborted, and refuses new ones. */
  signal?: AbortSignal;
}

function targetHost(target: string | URL): string {
  const { url, host } = parseServerUrl(withServerScheme(String(target)));
  if (url.protocol === "infinote:") return host;
  throw new ConnectionError(
    "invalid-url",
    "A gateway's target has the form infinote://host[:port]",
  );
}

async function copy(from: Transport, to: Transport): Promise<void> {
  for (let bytes; (bytes = await from.read()) !== null;) await to.write(bytes);
}

/** A WebSocket cannot do STARTTLS, and by now the gateway has done it or decided not to. */
function withoutStartTls({ name, attributes, children }: XmlElement): XmlElement {
  const rest = children.filter((child) => typeof child === "string" || child.name !== "starttls");
  return element(name, attributes, rest);
}

/** Takes both streams to the point where the browser authenticates. From there on bytes will do. */
async function openBoth(
  browser: XmlStream,
  server: XmlStream,
  { security, trust }: GatewayOptions,
): Promise<void> {
  const { handshakeMs } = browser.limits;
  const deadline = new Deadline(handshakeMs, () => {
    const error = new ConnectionError("timeout", `No handshake within ${handshakeMs} ms`);
    for (const stream of [server, browser]) stream.destroy(error);
  });
  try {
    await browser.transport.open?.({ signal: browser.signal });
    await browser.expect("stream:stream");
    await server.transport.open?.({ signal: server.signal });
    const link = { security, trust, inspectTls: runtime !== "workerd" };
    const { features, hostname } = await openClientStream(server, link, deadline);
    // Neither may be ahead, for what a parser has taken would not be passed on.
    for (const stream of [server, browser]) stream.restart("handshakeMessageBytes");
    browser.sendHeader({ from: hostname });
    browser.send(withoutStartTls(features));
    await browser.writeBuffer.drained();
  } finally {
    deadline.cancel();
  }
}

/**
 * A request handler that connects each WebSocket to the one server at `target`, so that browsers
 * and edge workers reach a stock infinoted. The gateway does the TLS to the server. It holds no
 * password: each client authenticates to the server itself.
 *
 * @example
 * ```ts
 * import { connect, serve } from "../../../mod.ts";
 * import { gateway } from "../mod.ts";
 *
 * const server = await serve({ port: 0 });
 * const web = Deno.serve({ hostname: "127.0.0.1", port: 0 }, gateway(server.url));
 *
 * const client = await connect(`ws://127.0.0.1:${web.addr.port}`);
 * console.log(await client.list("/"));
 *
 * await client.close();
 * await web.shutdown();
 * await server.close();
 * ```
 */
export function gateway(
  target: string | URL,
  options: GatewayOptions = {},
): (request: Request) => Response | Promise<Response> {
  const { handler, signal, onError } = options;
  const host = targetHost(target);
  const limits = resolveLimits(options.limits);
  checkOrigins(options.origins);
  checkSecurity(options.security);
  checkTrust(options.trust);

  async function serveSocket(socket: WebSocket): Promise<void> {
    const browser = new XmlStream(new WebSocketTransport(socket, limits), limits);
    const server = new XmlStream(new TcpConnection(host), limits);
    const destroy = (): void => [server, browser].forEach((stream) => stream.destroy());
    signal?.addEventListener("abort", destroy);
    // Until the streams are joined nothing reads the socket, so nothing would see it close.
    const abandon = (): void => server.destroy();
    socket.addEventListener("close", abandon);
    try {
      await openBoth(browser, server, options);
      socket.removeEventListener("close", abandon);
      // A failure from here on is a link that has died, which the client notices and mends.
      await Promise.race([
        copy(browser.transport, server.transport),
        copy(server.transport, browser.transport),
      ]).catch(() => {});
    } catch (error) {
      if (!signal?.aborted) queueMicrotask(() => onError?.(toError(error)));
      const code = error instanceof InfinoteError ? error.code : "connection-failed";
      const reason = `The gateway has no connection to its server: ${code}`;
      await browser.end(new StreamError("remote-connection-failed", reason));
    } finally {
      signal?.removeEventListener("abort", destroy);
      destroy();
    }
  }

  return (request) => {
    if (!isWebSocketRequest(request)) {
      const headers = { upgrade: "websocket" };
      return handler?.(request) ?? new Response("Use a WebSocket\n", { status: 426, headers });
    }
    if (signal?.aborted) return new Response("The gateway is closed\n", { status: 503 });
    const { response, socket } = upgradeWebSocket(request, options);
    if (socket !== undefined) serveSocket(socket);
    return response;
  };
}
