import type { Limits } from "../../core/limits.ts";
import type { ParseXmlStream } from "../../core/xml/external_tokenizer.ts";
import type { Credentials, TlsInfo, Trust } from "../transport/tls/types.ts";
import type { ClientMechanism, Password, PasswordCheck, ServerMechanism } from "./sasl/types.ts";
import type { Security } from "./security.ts";

/** The options that both sites of an `XmppConnection` have. */
export interface XmppOptions {
  /** Whether to use TLS. Default: `require-tls`, but `prefer-tls` with a loopback peer. */
  security?: Security;
  /** Our own certificate. A server needs one for TLS; a client shows it if the server asks. */
  credentials?: Credentials;
  /** Our own name, for the stream header. */
  localHostname?: string;
  /** Bounds on messages, on the handshake and on what is queued for the peer. */
  limits?: Partial<Limits>;
  /** An XML parser to use in place of the built-in one, such as `parseXmlStream` of `@std/xml`. */
  parser?: ParseXmlStream;
  /** Ends the handshake. It has no effect on a connection that is open. */
  signal?: AbortSignal;
}

/** Options of `XmppConnection.connect`. */
export interface XmppClientOptions extends XmppOptions {
  /** The name that the server's certificate must have. Default: the host that was asked for. */
  hostname?: string;
  /** Which certificates to accept. Default: those that the system's roots vouch for. */
  trust?: Trust;
  /**
   * Whether `tls` must show the protocol, the cipher and the certificates. With false, the lighter
   * `Deno.startTls` is used where it is enough. Default: true, but false for `dial` and `connect`.
   */
  inspectTls?: boolean;
  /** The password, or a function that is asked for it, and asked again after a wrong one. */
  password?: Password;
  /** The account name for SASL. It is not a name in a document. Default: `infinote`. */
  username?: string;
  /** The SASL mechanisms to accept, best first. Default: PLAIN with a password, then ANONYMOUS. */
  mechanisms?: readonly ClientMechanism[];
}

/** Options of `XmppConnection.accept`. */
export interface XmppServerOptions extends XmppOptions {
  /** The password that clients need, or a function that checks one. */
  password?: string | PasswordCheck;
  /** The SASL mechanisms to offer. Default: PLAIN with a password, else ANONYMOUS. */
  mechanisms?: readonly ServerMechanism[];
  /** Asks clients for a certificate, and says which to accept. */
  trust?: Trust;
  /** With `trust`, whether a client may come without a certificate. Default: `required`. */
  clientCertificate?: "required" | "optional";
  /** For a WebSocket, which cannot tell: whether it came over TLS. Default: false. */
  encrypted?: boolean;
}

/** What a handshake has settled. */
export interface Negotiated {
  /** What STARTTLS settled, if it was used. */
  tls: TlsInfo | undefined;
  /** The SASL mechanism that succeeded. */
  mechanism: string;
  /** The account, if the mechanism has accounts. */
  username: string | undefined;
  /** The peer's name. */
  remoteHostname: string | undefined;
}
