// The seam between the two TLS libraries. The runtime's own, as Deno.startTls, is light, but only a
// client that trusts its roots and shows nothing of the peer. node:tls does the rest, on need.
import { abortable } from "../../core/abortable.ts";
import { toError } from "../../core/errors.ts";
import { element } from "../../core/xml/element.ts";
import { invalidOption, tlsFailed } from "../errors.ts";
import { runtime } from "../runtime/current.ts";
import { loadNetwork } from "../runtime/network.ts";
import type { Network } from "../runtime/types.ts";
import { DEFAULT_PORT } from "../transport/address.ts";
import { TcpConnection } from "../transport/tcp_connection.ts";
import { type CertificateHost, judge } from "../transport/tls/trust.ts";
import { CertificateError, type Secured, type TlsInfo } from "../transport/tls/types.ts";
import type { Transport } from "../transport/transport.ts";
import type { XmppClientOptions, XmppServerOptions } from "./options.ts";
import type { AskUser } from "./sasl/authenticate.ts";
import { TLS_NAMESPACE } from "./security.ts";
import { XmlStream } from "./xml_stream.ts";

/** Moves the stream to TLS as a client, and resolves once the server's certificate is accepted. */
export async function startClientTls(
  stream: XmlStream,
  hostname: string,
  { trust, credentials, inspectTls = true }: XmppClientOptions,
  askUser: AskUser,
): Promise<TlsInfo> {
  const plain = stream.transport;
  const name = hostname.replace(/\.$|%.*/, "");
  const isSimple = !inspectTls && !credentials && trust === undefined;
  const { startTls } = await loadNetwork() ?? {};
  if (isSimple && startTls && plain instanceof TcpConnection && !plain.encrypted) {
    const { info } = await stream.upgrade(() => startNativeTls(plain, name, startTls));
    return info;
  }
  if (runtime === "workerd") {
    throw invalidOption(
      "In a worker only the runtime checks certificates, against its own roots. " +
        "For trust, credentials or inspectTls, go through a gateway",
    );
  }
  const { info, evidence } = await stream.upgrade(async () => {
    const { connectTls } = await import("../transport/tls/node_tls.ts");
    return connectTls(plain, {
      hostname: name,
      trust,
      credentials,
      onSecondLink: (use) => onSecondLink(stream, hostname, use),
    });
  });
  await askUser(() => judge(evidence, trust, { hostname, ...portsOf(plain) }));
  return info;
}

/** Moves the stream to TLS as a server, and judges the client's certificate if one is asked for. */
export async function startServerTls(
  stream: XmlStream,
  { trust, credentials, clientCertificate }: XmppServerOptions,
): Promise<TlsInfo> {
  const plain = stream.transport;
  const { info, evidence } = await stream.upgrade(async () => {
    const { acceptTls } = await import("../transport/tls/node_tls.ts");
    return acceptTls(plain, { credentials: credentials!, trust });
  });
  const excused = clientCertificate === "optional" && evidence.chain.length === 0;
  if (trust !== undefined && !excused) {
    const { hostname = "the client", port } = plain.remoteAddress ?? {};
    await stream.whileConnected(judge(evidence, trust, { hostname, port }));
  }
  return info;
}

/** Anyone on the path can forge an SRV record, so the port that answered must not name the peer. */
function portsOf(plain: Transport): Omit<CertificateHost, "hostname"> {
  const answered = plain.remoteAddress?.port;
  if (!(plain instanceof TcpConnection) || plain.hostname === undefined) return { port: answered };
  const { askedPort } = plain;
  return askedPort ? { port: askedPort } : { port: DEFAULT_PORT, resolvedPort: answered };
}

async function onSecondLink<Value>(
  { transport, limits, signal }: XmlStream,
  hostname: string,
  use: (tcp: TcpConnection) => Promise<Value>,
): Promise<Value> {
  const address = transport.remoteAddress!;
  // Permission for single hosts may cover only the name.
  const byName = { hostname: transport.hostname ?? address.hostname, port: address.port };
  const resolver = {
    async *resolve() {
      yield* [address, byName];
    },
  };
  const tcp = await TcpConnection.connect(byName.hostname, { resolver, signal });
  const stream = new XmlStream(tcp, limits);
  async function run(): Promise<Value> {
    stream.sendHeader({ to: hostname });
    await stream.expect("stream:stream");
    await stream.expect("stream:features");
    stream.send(element("starttls", { xmlns: TLS_NAMESPACE }));
    await stream.expect("proceed");
    await stream.writeBuffer.drained();
    return await use(tcp).catch((cause) => Promise.reject(tlsFailed(cause)));
  }
  return await abortable(run(), signal).finally(() => stream.destroy());
}

async function startNativeTls(
  tcp: TcpConnection,
  hostname: string,
  startTls: NonNullable<Network["startTls"]>,
): Promise<Omit<Secured, "evidence">> {
  try {
    const secured = await tcp.upgrade((conn) => startTls(conn, hostname));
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
