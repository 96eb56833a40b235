import { InfinoteError, toError } from "../core/errors.ts";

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

/** Throws unless `options` is an object, whose `signal` is one. */
export function checkOptions(options: object & { signal?: AbortSignal }): void {
  if (typeof options !== "object" || options === null) {
    throw invalidOption(`The options are an object, not ${String(options)}`);
  }
  if (options.signal != null && typeof options.signal.throwIfAborted !== "function") {
    throw invalidOption("signal is an AbortSignal, such as that of an AbortController");
  }
}

/** The error for a read or a write that the system refused. */
export function connectionLost(cause: unknown): InfinoteError {
  if (cause instanceof InfinoteError) return cause;
  const reason = cause instanceof Error ? cause.message : String(cause);
  return new ConnectionError("connection-lost", `The connection was lost: ${reason}`, { cause });
}

/** The error for a TLS handshake that failed before any certificate could be judged. */
export function tlsFailed(cause: unknown): ConnectionError {
  const message = `The TLS handshake failed: ${toError(cause).message}`;
  return new ConnectionError("tls-failed", message, { cause });
}
