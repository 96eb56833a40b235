import { InfinoteError } from "../../core/errors.ts";
import { ConnectionError, invalidOption } from "../errors.ts";
import { loadNetwork } from "../runtime/network.ts";
import { parseServerUrl } from "../transport/server_url.ts";
import type { TcpOptions } from "../transport/tcp_connection.ts";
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
  const { url: parsed, host } = parseServerUrl(String(url));
  if (parsed.protocol !== "infinote:") return await dialWebSocket(parsed, options);
  // Loaded on need, so that a browser never loads it.
  const { TcpConnection } = await import("../transport/tcp_connection.ts");
  const connect = (inspectTls: boolean): Promise<XmppConnection> => {
    const tcp = new TcpConnection(host, options);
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

async function dialWebSocket(url: URL, options: DialOptions): Promise<XmppConnection> {
  url.hash = "";
  const { trust, credentials } = options;
  const connect = (socket: WebSocket): Promise<XmppConnection> =>
    XmppConnection.connect(socket, options);
  try {
    if (url.protocol === "ws:" || (trust === undefined && credentials === undefined)) {
      return await connect(new WebSocket(url.href));
    }
    // The runtime does the TLS of `wss://`, and can be told no more than a CA and a certificate.
    const network = await loadNetwork();
    if (!network?.withWebSocket || (trust !== undefined && !("ca" in trust))) {
      throw invalidOption(
        "On wss:// the runtime checks the certificate: only Deno, Node and Bun take { ca }",
      );
    }
    return await network.withWebSocket(url, { ca: trust?.ca, credentials }, connect);
  } catch (cause) {
    if (cause instanceof InfinoteError || options.signal?.aborted) throw cause;
    if (!(cause instanceof DOMException)) throw cause;
    const message = `Cannot connect to ${url.host}: ${cause.message}`;
    throw new ConnectionError("connection-failed", message, { cause });
  }
}
