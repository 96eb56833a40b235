import { element, type XmlAttributes, type XmlElement } from "../../xml/element.ts";
import { errorFromElement } from "../../xml/remote_error.ts";
import { nameInUse, STORAGE_DOMAIN, unexpected } from "./errors.ts";
import type { Member } from "./group.ts";
import { rejectedRequest } from "./host.ts";
import type { SessionParts } from "./session_parts.ts";
import { announceStatus, applyJoin, readStatus, readUser } from "./user_messages.ts";
import type { User, UserChanges } from "./user_table.ts";

/** What to do with the answer to a `user-join`, the only message that gets one. */
interface Question {
  joined(message: XmlElement): void;
  refused(message: XmlElement): void;
  reject(error: unknown): void;
}

/** A rejoin that is overtaken this often has a rival for the name. */
const JOIN_ATTEMPTS = 5;

/** Follows a session that another site hosts. What it throws ends the session. */
export class Subscriber {
  readonly host: Member;
  readonly #parts: SessionParts;
  readonly #questions = new Map<string, Question>();
  #nextNumber = 0;

  constructor(parts: SessionParts, host: Member) {
    this.#parts = parts;
    this.host = host;
  }

  take(message: XmlElement): void {
    const { users, content } = this.#parts;
    if (content.take(message, this.host)) return;
    const { seq } = message.attributes;
    const question = this.#questions.get(seq);
    switch (message.name) {
      case "user-join":
      case "user-rejoin":
        if (question === undefined) applyJoin(this.#parts, message, false);
        else question.joined(message);
        return void this.#questions.delete(seq);
      case "request-failed":
        if (question === undefined) return this.#warn(message, errorFromElement(message));
        question.refused(message);
        return void this.#questions.delete(seq);
      case "user-status-change": {
        const user = readUser(users, message, "id");
        const status = readStatus(message);
        if (user.status === "unavailable" && status !== "unavailable") {
          throw unexpected(message, `for user ${user.id}, who has left`);
        }
        return users.update(user, { status });
      }
      case "invalid-request":
        throw rejectedRequest(message);
      default: {
        const error = unexpected(message, "in a running session");
        if (message.name.startsWith("sync-")) throw error;
        this.#warn(message, error);
      }
    }
  }

  /**
   * Sends a nameless `user-join`. Its refusal marks the place of our earlier messages in the host's
   * order, and `arrived` is called there.
   */
  roundTrip(arrived?: () => void): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#probe((message) => {
        arrived?.();
        if (message.attributes.domain === STORAGE_DOMAIN) reject(errorFromElement(message));
        else resolve();
      }, reject);
    });
  }

  /** Joins a user. If `signal` is aborted by the time of the answer, the user leaves again. */
  join(name: string, values: UserChanges, signal?: AbortSignal): Promise<User> {
    const { users, content } = this.#parts;
    const isPresent = (): boolean => users.available.some((user) => user.name === name);
    let attempts = 0;
    return new Promise((resolve, reject) => {
      const ask = (): void => {
        if (signal?.aborted) return reject(signal.reason);
        if (isPresent()) return reject(nameInUse(name));
        const { status = "active" } = values;
        const refused = (message: XmlElement): void => reject(errorFromElement(message));
        this.#ask({ name, status, ...content.proposeJoin(values) }, { joined, refused, reject });
      };
      const joined = (message: XmlElement): void => {
        const user = applyJoin(this.#parts, message, true);
        if (!signal?.aborted && !content.isStale(user)) return resolve(user);
        if (user.local) announceStatus(this.#parts, user, "unavailable");
        if (++attempts < JOIN_ATTEMPTS) ask();
        else reject(signal?.reason ?? nameInUse(name));
      };
      // A rejoin that misses any of the user's requests makes infinoted abort at the next edit. So
      // if more of them may be under way, catch up first.
      if (isPresent() || (users.byName(name) && this.#questions.size > 0)) this.#probe(ask, reject);
      else ask();
    });
  }

  /** Rejects whatever still waits for an answer. */
  stop(error: Error): void {
    for (const question of this.#questions.values()) question.reject(error);
    this.#questions.clear();
  }

  #probe(refused: Question["refused"], reject: Question["reject"]): void {
    const joined = (message: XmlElement): never => {
      throw unexpected(message, "in answer to a join without a name");
    };
    this.#ask({}, { joined, refused, reject });
  }

  #ask(attributes: XmlAttributes, question: Question): void {
    const seq = this.#nextNumber;
    this.#nextNumber = (seq + 1) >>> 0;
    this.#questions.set(`${this.host.peer.sequenceId}/${seq}`, question);
    this.#parts.group.broadcast(element("user-join", { seq, ...attributes }));
  }

  #warn(message: XmlElement, error: Error): void {
    this.#parts.emit("warning", { peer: this.host.peer, message, error });
  }
}
