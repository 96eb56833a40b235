import type { Limits } from "../limits.ts";
import type { Peer } from "../session/base/peer.ts";
import { envelopeWeight, weigh } from "../session/base/snapshot.ts";
import type { User } from "../session/base/user_table.ts";
import { element, type XmlElement } from "../xml/element.ts";
import { errorToElement } from "../xml/remote_error.ts";
import type { LogEntry } from "./entry.ts";
import type { LogSubscriber } from "./log_subscriber.ts";
import { editElements, jsonElement, userItem } from "./log_wire.ts";
import type { NoteLog } from "./note_log.ts";

/** Escaped, a control character takes six bytes, and some characters a whole element. */
const MESSAGES_PER_ENVELOPE = 4;

/** Tells a note's subscribers of each entry once it is stored, and of its users in step with that. */
export class LogFeed {
  readonly subscribers: Map<Peer, LogSubscriber> = new Map();
  /** About how long an envelope may be, and a message. */
  readonly envelopeWeight: number;
  readonly messageWeight: number;
  readonly #log: NoteLog;
  readonly #publicError: (error: Error) => Error;
  /** By revision that is not stored yet: the users as they were left after it. */
  readonly #laterUsers = new Map<number, Map<number, unknown[]>>();
  #mark: string;

  /** `publicError` gives what a client may know of a failure to store. */
  constructor(log: NoteLog, limits: Limits, publicError: (error: Error) => Error) {
    this.envelopeWeight = envelopeWeight(limits);
    this.messageWeight = Math.ceil(this.envelopeWeight / MESSAGES_PER_ENVELOPE);
    this.#log = log;
    this.#publicError = publicError;
    this.#mark = log.stored.mark;
    log.on("stored", (entries) => this.#relay(entries));
    log.on("failed", (error) => this.#reportFailure(error));
  }

  /** Tells of users as they are now, behind the latest entry. */
  announce(users: readonly User[]): void {
    const { head, stored } = this.#log;
    if (head.revision === stored.revision) {
      const messages = [jsonElement("users", {}, users.map(userItem))];
      for (const subscriber of this.subscribers.values()) subscriber.send(messages);
      return;
    }
    const later = this.#laterUsers.get(head.revision) ?? new Map();
    for (const user of users) later.set(user.id, userItem(user));
    this.#laterUsers.set(head.revision, later);
  }

  /** Answers a `<ping>` behind the latest entry. One who waits for the store has it tried again. */
  answerPing(subscriber: LogSubscriber): void {
    const log = this.#log;
    if (log.head.revision === log.stored.revision || (log.failure && !subscriber.flight)) {
      return subscriber.send([element("pong")]);
    }
    subscriber.pings.push(log.head.revision);
    log.settled();
  }

  #relay(entries: readonly LogEntry[]): void {
    if (entries.length === 0) return;
    const marks = entries.map(({ mark }) => mark === this.#mark ? undefined : this.#mark = mark);
    const users = entries.map(({ revision }) => {
      const later = this.#laterUsers.get(revision);
      this.#laterUsers.delete(revision);
      return later ? [jsonElement("users", {}, [...later.values()])] : [];
    });
    const spell = (name: "entry" | "ack", index: number): XmlElement[] => {
      const { edits } = entries[index];
      const reverts = name === "entry" && entries[index].reverts;
      const attributes = { mark: marks[index], reverts: reverts ? "yes" : undefined };
      return [...editElements(name, attributes, edits, this.messageWeight), ...users[index]];
    };
    // Made once, and the same arrays for all but the senders, so that they are written once.
    const spelled: XmlElement[][] = [];
    const entryAt = (index: number): XmlElement[] => spelled[index] ??= spell("entry", index);
    let common: XmlElement[][] | undefined;
    const { revision } = this.#log.stored;
    for (const subscriber of this.subscribers.values()) {
      const { flight, pings } = subscriber;
      let envelopes: XmlElement[][];
      if (flight && flight.revision <= revision) {
        subscriber.flight = undefined;
        envelopes = this.#envelopes(entries.flatMap((entry, index) => {
          if (entry.revision !== flight.revision) return entryAt(index);
          if (flight.spelledOut) return spell("ack", index);
          return [element("ack", { mark: marks[index] }), ...users[index]];
        }));
      } else envelopes = common ??= this.#envelopes(entries.flatMap((_, index) => entryAt(index)));
      for (const envelope of envelopes) subscriber.send(envelope);
      for (; pings[0] <= revision; pings.shift()) subscriber.send([element("pong")]);
    }
  }

  #envelopes(messages: XmlElement[]): XmlElement[][] {
    if (messages.length === 1) return [messages];
    const envelopes: XmlElement[][] = [];
    let filled = Infinity;
    for (const message of messages) {
      if (filled >= this.envelopeWeight) envelopes.push([]), filled = 0;
      envelopes.at(-1)!.push(message);
      filled += weigh(message);
    }
    return envelopes;
  }

  #reportFailure(error: Error): void {
    const failure = [errorToElement("unstored", this.#publicError(error))];
    for (const subscriber of this.subscribers.values()) {
      const pongs = subscriber.pings.splice(0).map(() => element("pong"));
      if (subscriber.flight) subscriber.send(failure);
      if (pongs.length > 0) subscriber.send(pongs);
    }
  }
}
