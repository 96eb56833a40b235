import { toError } from "../../errors.ts";
import { element, type XmlElement } from "../../xml/element.ts";
import { errorToElement, RemoteError } from "../../xml/remote_error.ts";
import { closedByHost, SessionError } from "./errors.ts";
import type { Member } from "./group.ts";
import { checkNameLength } from "./relayable.ts";
import type { SessionParts, SyncProgress } from "./session_parts.ts";
import { syncError, syncFailure, SyncReader } from "./sync_reader.ts";

/** A synchronisation that we receive, and our answer to it. */
export class Download {
  readonly sender: Member;
  /** Whether the sender uploads, and we go on as the host. */
  readonly hosted: boolean;
  /** To be told once how it ended. */
  readonly settle: (error?: Error) => void;
  readonly #parts: SessionParts;
  readonly #reader: SyncReader;

  constructor(
    parts: SessionParts,
    sender: Member,
    hosted: boolean,
    settle: (error?: Error) => void,
  ) {
    this.sender = sender;
    this.hosted = hosted;
    this.settle = settle;
    this.#parts = parts;
    this.#reader = new SyncReader(parts.users, parts.content.restorer(hosted));
  }

  get progress(): SyncProgress {
    return { peer: this.sender.peer, done: this.#reader.done, total: this.#reader.total };
  }

  /** Takes the next message, and tells whether all is done. What it throws ends the session. */
  take(message: XmlElement): boolean {
    const { group } = this.#parts;
    if (message.name === "session-close") throw closedByHost();
    if (message.name === "sync-cancel") {
      throw new SessionError("sync-cancelled", "The sender cancelled the synchronisation");
    }
    try {
      // A listener of the users or the buffer may have closed the session.
      if (!this.#reader.take(message) || !group.has(this.sender)) return false;
      if (this.hosted) this.#adoptUsers();
    } catch (thrown) {
      const error = toError(thrown);
      this.#refuse(error instanceof RemoteError ? error : syncError("other", error.message));
      throw syncFailure(error);
    }
    group.send(this.sender, element("sync-ack"));
    if (!this.sender.subscribed) group.remove(this.sender);
    return true;
  }

  cancel(): void {
    this.#refuse(syncError("receiverCancelled", "The receiver cancelled"));
  }

  #adoptUsers(): void {
    const { users, group } = this.#parts;
    for (const { name } of users) checkNameLength(name);
    if (!this.sender.subscribed && users.available.length > 0) {
      throw syncError("other", "An upload without a subscription cannot have available users");
    }
    for (const user of users.available) group.owners.set(user, this.sender);
  }

  #refuse(error: RemoteError): void {
    this.#parts.group.send(this.sender, errorToElement("sync-error", error));
  }
}
