// TLS on a Deno before 2.8, such as Deno Deploy's, whose node:tls is a thin cover for Deno.startTls.
// It is no server, calls every peer authorized, and with `rejectUnauthorized: false` does not even
// check that the peer has the key of the certificate that it shows.
import { once } from "node:events";
import net from "node:net";
import process from "node:process";
import tls from "node:tls";
import { toError } from "../../../core/errors.ts";
import { printable } from "../../../core/xml/errors.ts";
import { invalidOption, tlsFailed } from "../../errors.ts";
import type { Socket } from "../../runtime/types.ts";
import { TcpConnection } from "../tcp_connection.ts";
import type { Transport } from "../transport.ts";
import { readCertificate } from "./certificate.ts";
import { ParsedCertificate } from "./chain.ts";
import { checkVersion, evidenceOf } from "./evidence.ts";
import { caOf, judge } from "./trust.ts";
import {
  type Certificate,
  CertificateError,
  type ClientTlsOptions,
  type Credentials,
  type Secured,
  type ServerTlsOptions,
} from "./types.ts";

/** How long a closed connection's last bytes may take to leave. */
const LINGER_MS = 2000;

/**
 * Runs a client's handshake, in which Deno must accept the chain. So it first looks at the
 * certificate on a connection of its own, and makes a self-signed one its own CA.
 */
export async function connectOldTls(plain: Transport, options: ClientTlsOptions): Promise<Secured> {
  const { hostname, trust, credentials } = options;
  // The last releases of 2.7 have a new node:tls, with this method, which stalls or panics.
  if ("getProtocol" in tls.TLSSocket.prototype) throw needsNewDeno("Looking at a certificate");
  if (!(plain instanceof TcpConnection) || plain.encrypted) throw needsNewDeno("TLS on this link");
  const ca = caOf(trust);
  const caFlaw = flawAsAnchor(ca);
  if (caFlaw) throw invalidOption(`Deno ${Deno.version.deno} cannot use trust.ca (${caFlaw})`);
  const seen = await options.onSecondLink((tcp) => {
    return startTls(tcp, { host: hostname, rejectUnauthorized: false });
  });
  await checkVersion(seen).catch((cause) => Promise.reject(tlsFailed(cause)));
  const vouchesForItself = trust !== undefined && ca === undefined &&
    seen.subject === seen.issuer && flawAsAnchor(seen.pem) === undefined;
  let leaf: Certificate;
  try {
    const anchor = vouchesForItself ? seen.pem : ca;
    leaf = await startTls(plain, { host: hostname, ca: anchor, ...credentials });
  } catch (cause) {
    const reason = refusalIn(cause);
    if (reason === undefined) throw tlsFailed(cause);
    const refusal = reason === "UnknownIssuer" ? "UNKNOWN_ISSUER" : reason;
    // A callback must not be asked about, nor record, a certificate that anyone could have shown.
    if (typeof trust !== "function" && !(ca && reason.includes("CaUsedAsEndEntity"))) {
      await judge(evidenceOf([seen], refusal, { hostname }), trust, { hostname, port: undefined });
    }
    const message = `Deno ${Deno.version.deno} cannot check that ${hostname} has the key of its ` +
      `certificate (${reason}). That takes Deno 2.8 or later`;
    throw new CertificateError("invalid-certificate", message, [seen]);
  }
  const refusal = vouchesForItself ? "SELF_SIGNED" : undefined;
  return {
    transport: plain,
    info: { peerCertificates: [leaf], ownCertificate: credentials && describe(credentials.cert) },
    evidence: evidenceOf([leaf], refusal, { ca, hostname }, { leafOnly: true }),
  };
}

/** Runs a server's handshake. Deno has that only in a listener, so it goes by way of loopback. */
export async function acceptOldTls(plain: Transport, options: ServerTlsOptions): Promise<Secured> {
  if (options.trust !== undefined) throw needsNewDeno("Asking clients for a certificate");
  const [outer, conn] = await loopbackPair(options.credentials);
  const inner = new TcpConnection(conn);
  copy(plain, outer).then(() => outer.close());
  copy(outer, plain).then(() => plain.close());
  const transport: Transport = {
    encrypted: true,
    remoteAddress: plain.remoteAddress,
    read: () => inner.read(),
    write: (bytes) => inner.write(bytes),
    close(): void {
      inner.close();
      Deno.unrefTimer(Number(setTimeout(() => (plain.close(), outer.close()), LINGER_MS)));
    },
  };
  try {
    await conn.handshake();
  } catch (cause) {
    transport.close();
    throw tlsFailed(cause);
  }
  const info = { peerCertificates: [], ownCertificate: describe(options.credentials.cert) };
  return { transport, info, evidence: evidenceOf([], undefined, {}) };
}

/** Puts TLS on `tcp`, and gives the peer's certificate, whatever name that is for. */
async function startTls(tcp: TcpConnection, options: tls.ConnectionOptions): Promise<Certificate> {
  let socket!: tls.TLSSocket;
  const secured = await tcp.upgrade(async (conn) => {
    // Only node:tls takes these options. We lend it our socket, and take back the one that it makes.
    const { binding } = process as unknown as {
      binding(name: "tcp_wrap"): { TCP: new (type: 0, conn: Socket) => Record<symbol, unknown> };
    };
    const handle = Object.assign(new (binding("tcp_wrap").TCP)(0, conn), { pauseOnCreate: true });
    const slot = Object.getOwnPropertySymbols(handle).find((key) => handle[key] === conn)!;
    const idle = { handle, manualStart: true, pauseOnCreate: true };
    const carrier = new net.Socket(idle as net.SocketConstructorOpts);
    socket = tls.connect({ ...options, socket: carrier, checkServerIdentity: () => undefined });
    await once(socket, "secureConnect");
    return handle[slot] as Deno.TlsConn;
  });
  // node:tls swallows a failure of the handshake, which this reports again.
  await secured.handshake();
  return describe(socket.getPeerCertificate().raw);
}

/** Why Deno cannot take these certificates for CAs. Its node:tls would swallow that, and stall. */
function flawAsAnchor(pem: string | undefined): string | undefined {
  try {
    if (pem !== undefined) Deno.createHttpClient({ caCerts: [pem] }).close();
  } catch (cause) {
    return refusalIn(cause);
  }
}

function refusalIn(cause: unknown): string | undefined {
  return /invalid peer certificate: (.*)/.exec(toError(cause).message)?.[1];
}

function describe(source: string | Uint8Array): Certificate {
  const certificate = readCertificate(source);
  const names = new ParsedCertificate(certificate.pem).names("dns", "ip");
  return { ...certificate, names: names.map((name) => printable(name)) };
}

async function loopbackPair({ cert, key }: Credentials): Promise<[TcpConnection, Deno.TlsConn]> {
  using listener = Deno.listenTls({ hostname: "127.0.0.1", port: 0, cert, key });
  const outer = await Deno.connect({ hostname: "127.0.0.1", port: listener.addr.port });
  for (;;) {
    const conn = await listener.accept();
    const { hostname, port } = conn.remoteAddr;
    const isOurs = hostname === outer.localAddr.hostname && port === outer.localAddr.port;
    if (isOurs) return [new TcpConnection(outer), conn];
    conn.close();
  }
}

async function copy(from: Transport, to: Transport): Promise<void> {
  try {
    for (let bytes; (bytes = await from.read());) await to.write(bytes);
  } catch {
    // Closing the other end tells whoever reads there.
  }
}

function needsNewDeno(what: string): Error {
  return invalidOption(`${what} needs Deno 2.8 or later, and this is ${Deno.version.deno}`);
}
