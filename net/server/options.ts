import type { Limits } from "../../core/limits.ts";
import type { Credentials } from "../transport/tls/types.ts";
import type { PasswordCheck } from "../xmpp/sasl/types.ts";
import type { Security } from "../xmpp/security.ts";

/** What a client wants to do, as the `authorize` hook sees it. */
export interface AccessRequest {
  /**
   * `read` lists a folder or opens a note; `write` joins a note as a user. Removing a folder also
   * asks for each node in it.
   */
  action: "read" | "write" | "create" | "remove";
  /** The folder or note, such as `/notes/todo.txt`. The server's chat counts as `/`. */
  path: string;
  /** For `write`, the name that the client chose to appear under. Anyone can choose any. */
  user?: string;
  /** The name that the client logged in with. Only a `password` function can vouch for it. */
  username?: string;
  /** The IP address of the client, or of the proxy in front of the server. */
  address: string;
}

/** The HTTP listener of a server. */
export interface WebOptions {
  /** Default: 0, which picks a free port. */
  port?: number;
  /** The address to listen on. Default: that of the server. */
  hostname?: string;
  /** Whether to speak HTTPS. Default: only if `security` is `require-tls`. */
  tls?: boolean;
  /** Other sites whose pages may open a WebSocket, such as `https://example.org`; `*` for all. */
  origins?: readonly string[];
  /** Answers the requests that are not for a WebSocket. Without it they get status 404. */
  handler?: (request: Request) => Response | Promise<Response>;
}

/** Options of {@linkcode serve}. */
export interface ServeOptions {
  /** The folder that holds the notes, made if need be. Without it they live in memory. */
  root?: string | URL;
  /** The address to listen on. Default: `127.0.0.1`. */
  hostname?: string;
  /** Default: 0, which picks a free port. Gobby expects 6523. */
  port?: number;
  /** Whether to use TLS. Default: `require-tls`, but `no-tls` on loopback without `credentials`. */
  security?: Security;
  /** The certificate and key for TLS. Default: a self-signed pair, which is kept in `root`. */
  credentials?: Credentials;
  /** The password that clients need, or a function that checks a password and a user name. */
  password?: string | PasswordCheck;
  /** Decides what a client may do. Anything but `true`, an exception too, refuses. */
  authorize?: (request: AccessRequest) => boolean | Promise<boolean>;
  /** Also listens for HTTP, where a WebSocket on any path speaks the protocol. A number is the port. */
  web?: WebOptions | number;
  /** Bounds on what a client can make the server hold or wait for. */
  limits?: Partial<Limits>;
  /** How long a note stays in memory, with its undo history, once nobody has it open. Default: 60,000. */
  idleMs?: number;
  /**
   * For how many `days` a note's edits, and so the text that they erased, are kept. A client that
   * returns within that time resumes exactly. With 0 they go at the next save. Default: 30.
   */
  history?: { days?: number };
  /** Is told what the host should know: a damaged file, a full disk. Default: prints a line. */
  onError?: (error: Error) => void;
}

/** A running server. */
export interface Server extends AsyncDisposable {
  /** Where clients on this machine connect, such as `infinote://127.0.0.1:6523`. */
  readonly url: string;
  /** The TCP port of `url`. */
  readonly port: number;
  /** With `web`, the address of the page. With `ws` for `http` it is that of the WebSocket. */
  readonly webUrl: string | undefined;
  /** With TLS, the certificate in PEM, for a client's `trust: { ca }`. */
  readonly certificate: string | undefined;
  /** With TLS, the certificate's SHA-256 in hex, for a client's `trust: { fingerprint }`. */
  readonly fingerprint: string | undefined;
  /** Closes every connection and writes every note. Rejects if a note could not be written. */
  close(): Promise<void>;
}
