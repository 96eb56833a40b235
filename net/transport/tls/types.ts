import { InfinoteError } from "../../../core/errors.ts";
import type { TcpConnection } from "../tcp_connection.ts";
import type { Transport } from "../transport.ts";

/** A certificate with its private key. */
export interface Credentials {
  /** The certificate in PEM, followed by those of its issuers. */
  cert: string;
  /** The private key in PEM. */
  key: string;
}

/** An X.509 certificate. Whoever made it chose its texts, so control characters are escaped. */
export interface Certificate {
  /** SHA-256 of the certificate, as 64 lower-case hexadecimal digits. */
  fingerprint: string;
  /** Whom it is for, such as `CN=pad.example.org`. */
  subject: string;
  /** Who signed it. */
  issuer: string;
  /** The host names and addresses that it is for. */
  names: string[];
  /** When it begins to be valid. */
  notBefore: Date;
  /** When it expires. */
  notAfter: Date;
  /** The whole certificate. */
  pem: string;
}

/** Why a certificate was not accepted. */
export type CertificateProblem =
  | "self-signed"
  | "unknown-issuer"
  | "expired"
  | "not-yet-valid"
  | "name-mismatch"
  | "invalid-certificate"
  | "no-certificate"
  | "fingerprint-mismatch"
  | "certificate-changed"
  | "certificate-rejected";

/** The peer's certificate was not accepted. Nothing secret has been sent to it. */
export class CertificateError extends InfinoteError<CertificateProblem> {
  /** The name of the class. */
  override name = "CertificateError";
  /** What the peer showed, its own certificate first. Empty if that is not known. */
  readonly chain: readonly Certificate[];
  /** The SHA-256 fingerprint of the peer's certificate, as `trust: { fingerprint }` takes it. */
  readonly fingerprint: string | undefined;

  /** Makes the error. */
  constructor(code: CertificateProblem, message: string, chain: readonly Certificate[] = []) {
    super(code, message);
    this.chain = chain;
    this.fingerprint = chain[0]?.fingerprint;
  }
}

/** What a {@linkcode TrustCallback} is told besides the chain. */
export interface TrustContext {
  /** For a client the name asked for; for a server the client's address. */
  hostname: string;
  /** For a client the port asked for, by default 6523; for a server the client's port, if known. */
  port: number | undefined;
  /** Where no port was asked for, the one that answered. Whoever can forge DNS chooses it. */
  resolvedPort?: number;
  /** What the default check finds wrong, or `undefined` if the system's roots vouch for the peer. */
  problem: CertificateError | undefined;
}

/** Decides on a chain, the peer's own certificate first. Only `true` accepts it. */
export type TrustCallback = (
  chain: Certificate[],
  context: TrustContext,
) => boolean | Promise<boolean>;

/**
 * Which certificates to accept: those issued by a CA (in PEM), the one with a SHA-256 fingerprint
 * (whatever its name and dates), or those that a callback accepts.
 */
export type Trust = { ca: string } | { fingerprint: string } | TrustCallback;

/** What STARTTLS settled. With `inspectTls: false` it can be empty. */
export interface TlsInfo {
  /** Such as `TLSv1.3`. */
  protocol?: string;
  /** The cipher suite, such as `TLS_AES_256_GCM_SHA384`. */
  cipher?: string;
  /** What the peer showed, its own certificate first. */
  peerCertificates: Certificate[];
  /** The certificate in our credentials. */
  ownCertificate?: Certificate;
}

/** What a client's TLS handshake needs. */
export interface ClientTlsOptions {
  hostname: string;
  trust: Trust | undefined;
  credentials: Credentials | undefined;
  /** Lends `use` another connection to the same peer, on which TLS is about to begin. */
  onSecondLink<Value>(use: (tcp: TcpConnection) => Promise<Value>): Promise<Value>;
}

/** What a server's TLS handshake needs. With `trust`, it asks the client for a certificate. */
export interface ServerTlsOptions {
  trust: Trust | undefined;
  credentials: Credentials;
}

/** What a chain is held against. */
export interface Expectation {
  /** The CAs to trust in place of the runtime's roots. */
  ca?: string;
  /** The name that a server's certificate must be for. A client's is for any. */
  hostname?: string;
}

/** How a chain measures up. */
export interface Findings {
  /** Why it does not lead to a trusted CA, if it does not: a code of OpenSSL's, or words. */
  chainFailure: string | undefined;
  nameMatches: boolean;
}

/** What the peer showed. Examining it is costly, and a pin has no need to. */
export interface Evidence {
  chain: Certificate[];
  examine(): Promise<Findings>;
}

/** A finished TLS handshake, whose peer has yet to be judged. */
export interface Secured {
  transport: Transport;
  info: TlsInfo;
  evidence: Evidence;
}
