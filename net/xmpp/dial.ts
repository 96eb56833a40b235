import { InfinoteError } from "../../core/errors.ts";
import { quoted } from "../../core/xml/errors.ts";
import { ConnectionError, invalidOption } from "../errors.ts";
import { TcpConnection, type TcpOptions } from "../transport/tcp_connection.ts";
import { CertificateError } from "../transport/tls/types.ts";
import type { XmppClientOptions } from "./options.ts";
import { XmppConnection } from "./xmpp_connection.ts";

/** Options of {@linkcode dial}. */
export interface DialOptions extends XmppClientOptions, Omit<TcpOptions, "port"> {}

/**
 * Connects to `infinote://host[:port]`, `ws://…` or `wss://…`, and resolves when the stream is
 * authenticated and open. Without a port, an `infinote:` host is looked up by SRV first.
 */
export async function dial(url: string | URL, options: DialOptions = {}): Promise<XmppConnection> {
  options.signal?.throwIfAborted();
  const parsed = parseUrl(String(url));
  if (parsed.protocol !== "infinote:") return await dialWebSocket(parsed, options);
  const connect = (inspectTls: boolean): Promise<XmppConnection> => {
    const tcp = new TcpConnection(parsed.host, options);
    return XmppConnection.connect(tcp, { ...options, inspectTls });
  };
  try {
    return await connect(options.inspectTls ?? false);
  } catch (error) {
    // Deno.startTls does not show the certificate that it refused, so we go and look at it.
    const unseen = error instanceof CertificateError && error.chain.length === 0;
    if (unseen && !options.inspectTls) return await connect(true);
    throw error;
  }
}

function parseUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.username || url?.password) {
    throw new ConnectionError("invalid-url", "Pass username and password as options, not in a URL");
  }
  if (url?.hostname && ["infinote:", "ws:", "wss:"].includes(url.protocol)) {
    if (url.protocol !== "infinote:" || typeof Deno !== "undefined") return url;
    throw new ConnectionError("invalid-url", "This runtime has no TCP: use a ws:// or wss:// URL");
  }
  throw new ConnectionError(
    "invalid-url",
    `${quoted(text)} is not a URL of the form infinote://host[:port], ws://… or wss://…`,
  );
}

async function dialWebSocket(url: URL, options: DialOptions): Promise<XmppConnection> {
  url.hash = "";
  const client = url.protocol === "wss:" ? httpClientFor(options) : undefined;
  try {
    // The second argument is Deno's own, which a browser's type library does not know.
    const socket = client ? new WebSocket(url, { client } as never) : new WebSocket(url.href);
    return await XmppConnection.connect(socket, options);
  } catch (cause) {
    if (cause instanceof InfinoteError || options.signal?.aborted) throw cause;
    if (!(cause instanceof DOMException)) throw cause;
    const message = `Cannot connect to ${url.host}: ${cause.message}`;
    throw new ConnectionError("connection-failed", message, { cause });
  } finally {
    client?.close();
  }
}

/** The runtime does the TLS of `wss://`, and can be told no more than a CA and a certificate. */
function httpClientFor({ trust, credentials }: DialOptions): Deno.HttpClient | undefined {
  if (trust === undefined && credentials === undefined) return undefined;
  if (typeof Deno === "undefined" || (trust !== undefined && !("ca" in trust))) {
    throw invalidOption("On wss:// the runtime checks the certificate: only Deno's takes { ca }");
  }
  return Deno.createHttpClient({ caCerts: trust ? [trust.ca] : [], ...credentials, http2: false });
}
