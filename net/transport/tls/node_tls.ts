import tls from "node:tls";
import { tlsFailed } from "../../errors.ts";
import { isIpAddress } from "../address.ts";
import type { Transport } from "../transport.ts";
import { checkCredentials, readCertificate } from "./certificate.ts";
import { checkVersion, evidenceOf } from "./evidence.ts";
import { TlsTransport } from "./tls_transport.ts";
import { caOf } from "./trust.ts";
import type {
  Certificate,
  ClientTlsOptions,
  Credentials,
  Expectation,
  Secured,
  ServerTlsOptions,
} from "./types.ts";

const MAX_CHAIN = 16;
const IS_OLD_DENO = typeof Deno !== "undefined" && /^2\.[0-7]\./.test(Deno.version.deno);
/** Any certificate in `ca` is trusted, also one that is no root. Only Node needs telling. */
const ANY_ANCHOR = { allowPartialTrustChain: true };

/** Runs a client's TLS handshake. It accepts any certificate: the caller judges the evidence. */
export async function connectTls(plain: Transport, options: ClientTlsOptions): Promise<Secured> {
  const { hostname, credentials } = options;
  if (credentials) checkCredentials(credentials);
  if (IS_OLD_DENO) return (await import("./old_deno.ts")).connectOldTls(plain, options);
  const ca = caOf(options.trust);
  const transport = new TlsTransport(plain);
  const socket = await transport.handshake((carrier, done, fail) => {
    const socket = tls.connect({
      socket: carrier,
      host: hostname,
      servername: isIpAddress(hostname) ? undefined : hostname,
      ca,
      ...ANY_ANCHOR,
      cert: credentials?.cert,
      key: credentials?.key,
      rejectUnauthorized: false,
      checkServerIdentity: () => undefined,
    });
    socket.on("error", fail).once("secureConnect", () => done(socket));
  });
  return describe(transport, socket, credentials, { ca, hostname });
}

/** Runs a server's TLS handshake. It accepts any certificate: the caller judges the evidence. */
export async function acceptTls(plain: Transport, options: ServerTlsOptions): Promise<Secured> {
  const { credentials, trust } = options;
  checkCredentials(credentials);
  if (IS_OLD_DENO) {
    return (await import("./old_deno.ts")).acceptOldTls(plain, options);
  }
  const { cert, key } = credentials;
  const ca = caOf(trust);
  const settings = { cert, key, ca, ...ANY_ANCHOR, requestCert: trust !== undefined };
  const transport = new TlsTransport(plain);
  const socket = await transport.handshake((carrier, done, fail) => {
    tls.createServer({ ...settings, rejectUnauthorized: false }, done)
      .on("tlsClientError", fail)
      .emit("connection", carrier);
  });
  return describe(transport, socket, credentials, { ca });
}

async function describe(
  transport: Transport,
  socket: tls.TLSSocket,
  credentials: Credentials | undefined,
  expected: Expectation,
): Promise<Secured> {
  try {
    const chain = peerChain(socket);
    const info = {
      protocol: socket.getProtocol() ?? undefined,
      cipher: socket.getCipher()?.standardName,
      peerCertificates: chain,
      ownCertificate: credentials && readCertificate(credentials.cert),
    };
    const refusal = socket.authorized ? undefined : String(socket.authorizationError);
    if (chain.length > 0) await checkVersion(chain[0]);
    return { transport, info, evidence: evidenceOf(chain, refusal, expected) };
  } catch (cause) {
    transport.close();
    throw tlsFailed(cause);
  }
}

/** All that the runtime has gone by: a certificate left out here would escape our rules. */
function peerChain(socket: tls.TLSSocket): Certificate[] {
  const links = new Set<tls.DetailedPeerCertificate>();
  let link = socket.getPeerCertificate(true);
  for (; link?.raw && !links.has(link); link = link.issuerCertificate) {
    if (links.add(link).size > MAX_CHAIN) {
      throw new Error(`the peer's chain has more than ${MAX_CHAIN} certificates`);
    }
  }
  const chain = [...links].map(({ raw }) => readCertificate(raw));
  return [...new Map(chain.map((one) => [one.fingerprint, one])).values()];
}
