import type { AuthenticationError } from "../../errors.ts";
import type { TlsInfo } from "../../transport/tls/types.ts";

/**
 * A password, or a function that gives one when the server needs it. After a wrong password the
 * function is called again with the error; `undefined` gives up.
 */
export type Password =
  | string
  | ((failure?: AuthenticationError) => string | undefined | Promise<string | undefined>);

/** Decides whether a password is right. To give the client a reason, throw a `RemoteError`. */
export type PasswordCheck = (password: string, username: string) => boolean | Promise<boolean>;

/** What a SASL mechanism knows of the connection. */
export interface SaslContext {
  /** For a client the server's name; for a server the client's address, if known. */
  hostname: string | undefined;
  /** What STARTTLS settled, if it was used. */
  tls: TlsInfo | undefined;
}

/** The client's side of one attempt to authenticate. */
export interface ClientExchange {
  /** The first message, for a mechanism in which the client speaks first. */
  initial?: Uint8Array;
  /** Answers a challenge. */
  respond?(challenge: Uint8Array): Uint8Array | Promise<Uint8Array>;
  /** Takes the data in the server's `<success>`, and throws if it does not prove the server. */
  finish?(data: Uint8Array): void | Promise<void>;
}

/** A SASL mechanism for a client. */
export interface ClientMechanism {
  /** The name that servers list, such as `PLAIN`. */
  name: string;
  /**
   * Begins an attempt, or gives `undefined` to make none. After the server has refused one, it is
   * called again with that `failure`.
   */
  start(
    context: SaslContext,
    failure?: AuthenticationError,
  ): ClientExchange | undefined | Promise<ClientExchange | undefined>;
}

/** A SASL mechanism for a server. */
export interface ServerMechanism {
  /** The name to list. */
  name: string;
  /**
   * Runs one attempt, and gives the account's name, if the mechanism has such a thing. `ask` sends
   * a challenge and gives the response; without an argument it gives the client's first message.
   * To refuse, throw an `AuthenticationError` or a `RemoteError`; other errors are not disclosed.
   */
  authenticate(
    ask: (challenge?: Uint8Array) => Promise<Uint8Array>,
    context: SaslContext,
  ): Promise<string | undefined>;
}
