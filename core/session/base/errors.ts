import { InfinoteError, ProtocolError } from "../../errors.ts";
import type { XmlElement } from "../../xml/element.ts";
import { quoted } from "../../xml/errors.ts";
import { RemoteError } from "../../xml/remote_error.ts";

/** Our own server's way to say that what came before was executed, but is not on its disk. */
export const STORAGE_DOMAIN = "INFINOTE_STORAGE_ERROR";

/** A session ended, could not be synchronised, or was asked for what its state does not allow. */
export class SessionError extends InfinoteError<
  | "session-closed"
  | "sync-failed"
  | "sync-cancelled"
  | "request-refused"
  | "invalid-state"
  | "invalid-user"
  | "invalid-record"
> {
  /** The name of this class. */
  override name = "SessionError";
}

/** The error for a message that has no place where it came; `where` ends the sentence. */
export function unexpected(message: XmlElement, where: string): ProtocolError {
  return new ProtocolError("unexpected-message", `Unexpected <${message.name}> ${where}`);
}

/** The error for a host's `session-close`. */
export function closedByHost(): SessionError {
  return new SessionError("session-closed", "The host closed the session");
}

/** The error for a name that an available user has. */
export function nameInUse(name: string): RemoteError {
  return new RemoteError("INF_USER_ERROR", 0, `The name ${quoted(name)} is already in use`);
}
