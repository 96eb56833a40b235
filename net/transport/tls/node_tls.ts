import tls from "node:tls";
import { tlsFailed } from "../../errors.ts";
import { isIpAddress } from "../address.ts";
import type { Transport } from "../transport.ts";
import { checkCredentials, readCertificate } from "./certificate.ts";
import { isSignedBy, isVersion3 } from "./chain.ts";
import { TlsTransport } from "./tls_transport.ts";
import type { Certificate, Credentials, Secured } from "./types.ts";

const MAX_CHAIN = 10;

/** Runs a client's TLS handshake. It accepts any certificate: the caller judges the evidence. */
export async function connectTls(
  plain: Transport,
  { hostname, ca, credentials }: { hostname: string; ca?: string; credentials?: Credentials },
): Promise<Secured> {
  if (credentials) checkCredentials(credentials);
  const transport = new TlsTransport(plain);
  const socket = await transport.handshake((carrier, done, fail) => {
    const socket = tls.connect({
      socket: carrier,
      host: hostname,
      servername: isIpAddress(hostname) ? undefined : hostname,
      // This replaces the roots. Adding to them, as Deno.startTls does, would need --allow-sys.
      ca,
      cert: credentials?.cert,
      key: credentials?.key,
      rejectUnauthorized: false,
      checkServerIdentity: () => undefined,
    });
    socket.on("error", fail).once("secureConnect", () => done(socket));
  });
  const nameMatches = !tls.checkServerIdentity(hostname, socket.getPeerCertificate());
  return describe(transport, socket, { credentials, ca }, nameMatches);
}

/** Runs a server's TLS handshake. It accepts any certificate: the caller judges the evidence. */
export async function acceptTls(
  plain: Transport,
  options: { credentials: Credentials; ca?: string; requestCert: boolean },
): Promise<Secured> {
  const { credentials: { cert, key }, ca, requestCert } = options;
  checkCredentials(options.credentials);
  const transport = new TlsTransport(plain);
  const socket = await transport.handshake((carrier, done, fail) => {
    tls.createServer({ cert, key, ca, requestCert, rejectUnauthorized: false }, done)
      .on("tlsClientError", fail)
      .emit("connection", carrier);
  });
  return describe(transport, socket, options, true);
}

function describe(
  transport: Transport,
  socket: tls.TLSSocket,
  { credentials, ca }: { credentials?: Credentials; ca?: string },
  nameMatches: boolean,
): Secured {
  try {
    const chain = peerChain(socket);
    if (chain.length > 0 && !isVersion3(chain[0])) {
      throw new Error(
        "the peer's certificate is older than X.509 version 3, so it cannot prove to be its owner. " +
          "It needs a new one, with a subjectAltName",
      );
    }
    const info = {
      protocol: socket.getProtocol() ?? undefined,
      cipher: socket.getCipher()?.standardName,
      peerCertificates: chain,
      ownCertificate: credentials && readCertificate(credentials.cert),
    };
    let chainFailure = socket.authorized ? undefined : String(socket.authorizationError);
    if (socket.authorized && ca !== undefined && chain.length > 0 && !isSignedBy(chain, ca)) {
      chainFailure = "UNABLE_TO_VERIFY_LEAF_SIGNATURE";
    }
    return { transport, info, evidence: { chain, chainFailure, nameMatches } };
  } catch (cause) {
    transport.close();
    throw tlsFailed(cause);
  }
}

function peerChain(socket: tls.TLSSocket): Certificate[] {
  const chain: Certificate[] = [];
  let link = socket.getPeerCertificate(true);
  for (; link?.raw && chain.length < MAX_CHAIN; link = link.issuerCertificate) {
    const certificate = readCertificate(link.raw);
    if (chain.some(({ fingerprint }) => fingerprint === certificate.fingerprint)) break;
    chain.push(certificate);
  }
  return chain;
}
