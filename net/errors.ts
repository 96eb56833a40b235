import { InfinoteError } from "../core/errors.ts";
import type { Certificate, CertificateProblem } from "./tls/types.ts";

/** A connection could not be made, or ended badly. */
export class ConnectionError extends InfinoteError<
  | "invalid-url"
  | "name-not-found"
  | "connection-refused"
  | "connection-failed"
  | "connection-lost"
  | "connection-closed"
  | "timeout"
  | "tls-required"
  | "tls-unavailable"
  | "tls-failed"
  | "stream-error"
> {
  /** The name of the class. */
  override name = "ConnectionError";
}

/** The `<stream:error>` with which one end tells the other why it closes. */
export class StreamError extends ConnectionError {
  /** The name of the class. */
  override name = "StreamError";
  /** A condition of RFC 6120, section 4.9.3, such as `system-shutdown`. */
  readonly condition: string;

  /** Makes the error. Given to `XmppConnection.close`, condition and message go to the peer. */
  constructor(condition: string, message: string) {
    super("stream-error", message);
    this.condition = condition;
  }
}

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

/** SASL failed. If the server gave a reason, `cause` holds it as a `RemoteError`. */
export class AuthenticationError extends InfinoteError<
  "password-required" | "wrong-password" | "no-mechanism" | "authentication-failed"
> {
  /** The name of the class. */
  override name = "AuthenticationError";
  /** The SASL condition on the wire, such as `not-authorized`, if there was one. */
  readonly condition: string | undefined;

  /** Makes the error. */
  constructor(
    code: AuthenticationError["code"],
    message: string,
    options: ErrorOptions & { condition?: string } = {},
  ) {
    super(code, message, options);
    this.condition = options.condition;
  }
}

/** The error for an option that cannot be used. */
export function invalidOption(message: string, options?: ErrorOptions): InfinoteError {
  return new InfinoteError("invalid-option", message, options);
}

/** The error for a read or a write that the system refused. */
export function connectionLost(cause: unknown): InfinoteError {
  if (cause instanceof InfinoteError) return cause;
  const reason = cause instanceof Error ? cause.message : String(cause);
  return new ConnectionError("connection-lost", `The connection was lost: ${reason}`, { cause });
}
