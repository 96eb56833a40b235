import { toError } from "../../errors.ts";
import { LimitError } from "../../limits.ts";
import { requiredString, requiredUint } from "../../xml/attributes.ts";
import type { XmlElement } from "../../xml/element.ts";
import { quoted } from "../../xml/errors.ts";
import { RemoteError } from "../../xml/remote_error.ts";
import { SessionError } from "./errors.ts";
import type { Restorer } from "./session_parts.ts";
import { readStatus } from "./user_messages.ts";
import type { UserTable } from "./user_table.ts";

/** The numbers of the domain `INF_SESSION_SYNC_ERROR`. */
const SYNC_ERRORS = {
  unexpected: 1,
  idMissing: 2,
  idInUse: 3,
  nameMissing: 4,
  nameInUse: 5,
  receiverCancelled: 8,
  secondBegin: 9,
  totalMissing: 10,
  earlyEnd: 11,
  beginExpected: 12,
  endExpected: 13,
  other: 14,
};

/** A failure of a synchronisation, in the form that a `sync-error` carries. */
export function syncError(kind: keyof typeof SYNC_ERRORS, text: string): RemoteError {
  return new RemoteError("INF_SESSION_SYNC_ERROR", SYNC_ERRORS[kind], text);
}

/** What callers get for whatever broke a synchronisation. */
export function syncFailure(thrown: unknown): Error {
  if (thrown instanceof LimitError) return thrown;
  const cause = toError(thrown);
  return new SessionError("sync-failed", `The synchronisation failed: ${cause.message}`, { cause });
}

/** Reads one synchronisation, from `sync-begin` to `sync-end`. */
export class SyncReader {
  done = 0;
  total = 0;
  #begun = false;
  readonly #users: UserTable;
  readonly #restorer: Restorer;

  constructor(users: UserTable, restorer: Restorer) {
    this.#users = users;
    this.#restorer = restorer;
  }

  /** Takes the next message, and tells whether it was the last. Throws on bad input. */
  take(message: XmlElement): boolean {
    const { name } = message;
    if (name === "sync-begin") this.#begin(message);
    else if (!this.#begun) throw syncError("beginExpected", `Expected <sync-begin>, not <${name}>`);
    else if (name === "sync-end") {
      if (this.done < this.total) {
        throw syncError("earlyEnd", `<sync-end> came after ${this.done} of ${this.total} messages`);
      }
      this.#restorer.finish();
      return true;
    } else if (this.done === this.total) {
      throw syncError("endExpected", `Expected <sync-end> after ${this.total} messages: <${name}>`);
    } else {
      if (name === "sync-user") this.#addUser(message);
      else this.#restorer.take(message);
      this.done++;
    }
    return false;
  }

  #begin(message: XmlElement): void {
    if (this.#begun) throw syncError("secondBegin", "<sync-begin> came twice");
    if (message.attributes["num-messages"] === undefined) {
      throw syncError("totalMissing", "<sync-begin> lacks the attribute num-messages");
    }
    this.total = requiredUint(message, "num-messages");
    this.#begun = true;
  }

  #addUser(message: XmlElement): void {
    const { attributes } = message;
    if (attributes.id === undefined) throw syncError("idMissing", "<sync-user> lacks an id");
    if (attributes.name === undefined) throw syncError("nameMissing", "<sync-user> lacks a name");
    const id = requiredUint(message, "id");
    const name = requiredString(message, "name");
    if (this.#users.get(id)) throw syncError("idInUse", `Two users have the id ${id}`);
    if (this.#users.byName(name)) throw syncError("nameInUse", `Two users are ${quoted(name)}`);
    const status = readStatus(message, "unavailable");
    this.#users.add({ id, name, status, ...this.#restorer.user(message, id) });
  }
}
