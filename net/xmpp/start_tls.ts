// The seam between the two TLS libraries. Deno.startTls is light, but only a client, and it shows
// nothing of the peer. node:tls does the rest, and is loaded on need.
import { toError } from "../../core/errors.ts";
import { tlsFailed } from "../errors.ts";
import { TcpConnection } from "../transport/tcp_connection.ts";
import { judge } from "../transport/tls/trust.ts";
import { CertificateError, type Secured, type TlsInfo } from "../transport/tls/types.ts";
import type { XmppClientOptions, XmppServerOptions } from "./options.ts";
import type { AskUser } from "./sasl/authenticate.ts";
import type { XmlStream } from "./xml_stream.ts";

/** Moves the stream to TLS as a client, and resolves once the server's certificate is accepted. */
export async function startClientTls(
  stream: XmlStream,
  hostname: string,
  { trust, credentials, inspectTls = true }: XmppClientOptions,
  askUser: AskUser,
): Promise<TlsInfo> {
  const plain = stream.transport;
  const ca = typeof trust === "object" && "ca" in trust ? trust.ca : undefined;
  const name = hostname.replace(/\.$|%.*/, "");
  const isSimple = !inspectTls && !credentials && (trust === undefined || ca !== undefined);
  if (isSimple && plain instanceof TcpConnection && !plain.encrypted) {
    return await stream.upgrade(() => startNativeTls(plain, name, ca)).then(({ info }) => info);
  }
  const { info, evidence } = await stream.upgrade(async () => {
    const { connectTls } = await import("../transport/tls/node_tls.ts");
    return connectTls(plain, { hostname: name, ca, credentials });
  });
  await askUser(() => judge(evidence, trust, { hostname, port: plain.remoteAddress?.port }));
  return info;
}

/** Moves the stream to TLS as a server, and judges the client's certificate if one is asked for. */
export async function startServerTls(
  stream: XmlStream,
  { trust, credentials, clientCertificate }: XmppServerOptions,
): Promise<TlsInfo> {
  const plain = stream.transport;
  const ca = typeof trust === "object" && "ca" in trust ? trust.ca : undefined;
  const { info, evidence } = await stream.upgrade(async () => {
    const { acceptTls } = await import("../transport/tls/node_tls.ts");
    return acceptTls(plain, { credentials: credentials!, ca, requestCert: trust !== undefined });
  });
  const excused = clientCertificate === "optional" && evidence.chain.length === 0;
  if (trust !== undefined && !excused) {
    const { hostname = "the client", port } = plain.remoteAddress ?? {};
    await stream.whileConnected(judge(evidence, trust, { hostname, port }));
  }
  return info;
}

async function startNativeTls(
  tcp: TcpConnection,
  hostname: string,
  ca: string | undefined,
): Promise<Omit<Secured, "evidence">> {
  try {
    const caCerts = ca === undefined ? [] : [ca];
    const secured = await tcp.upgrade((conn) => Deno.startTls(conn, { hostname, caCerts }));
    await secured.handshake();
    return { transport: tcp, info: { peerCertificates: [] } };
  } catch (cause) {
    const { message } = toError(cause);
    if (!message.includes("invalid peer certificate")) throw tlsFailed(cause);
    throw new CertificateError(
      "invalid-certificate",
      `The certificate of ${hostname} was refused (${message}). With inspectTls it is shown.`,
    );
  }
}
