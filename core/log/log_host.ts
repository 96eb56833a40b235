import type { Receipt, Receipts } from "../directory/receipts.ts";
import { toError } from "../errors.ts";
import { LimitError } from "../limits.ts";
import { unexpected } from "../session/base/errors.ts";
import type { Peer } from "../session/base/peer.ts";
import { checkNameLength } from "../session/base/relayable.ts";
import { readStatus } from "../session/base/user_messages.ts";
import type { Session } from "../session/text/session.ts";
import { readHue } from "../session/text/text_users.ts";
import type { Buffer } from "../text/buffer.ts";
import type { Clock } from "../timers.ts";
import { requiredString, requiredUint } from "../xml/attributes.ts";
import { element, type XmlElement } from "../xml/element.ts";
import { quoted } from "../xml/errors.ts";
import { errorToElement, RemoteError } from "../xml/remote_error.ts";
import { EditIntake } from "./edit_intake.ts";
import type { LogPosition, LogStore, StoredUser } from "./entry.ts";
import { HostedText, type HostedTextOptions } from "./hosted_text.ts";
import { LogFeed } from "./log_feed.ts";
import { lastEntryOf, openingOf, recollectionOf } from "./log_opening.ts";
import { LogSubscriber } from "./log_subscriber.ts";
import { readPosition, readRevision } from "./log_wire.ts";
import { type MissedEntries, NoteLog } from "./note_log.ts";

/** What a {@linkcode LogHost} needs. `onLeft` is told of peers of both kinds. */
export interface LogHostOptions extends HostedTextOptions {
  store: LogStore;
  clock: Clock;
  /** The mark of the entries that this host adds. */
  mark: string;
  /** What a client may know of a failure to store. */
  publicError(error: Error): Error;
  /** The session that has received the note as an upload, and has the same text. */
  session?: Session;
}

/** A note as it was stored. */
export interface HostedState extends LogPosition {
  readonly buffer: Buffer;
  readonly users: readonly StoredUser[];
  readonly receipts?: Receipts;
}

/** As many as a client has flushes under way, many times over. */
const MAX_WAITING_PINGS = 1024;

/**
 * Serves one note to our own clients. Their batches become entries of its log, and so does what
 * adOPTed peers do in `text.session`. Calls must not overlap.
 */
export class LogHost {
  readonly log: NoteLog;
  readonly text: HostedText;
  readonly #options: LogHostOptions;
  readonly #feed: LogFeed;
  readonly #intake: EditIntake;
  readonly #changedUsers = new Set<number>();
  #isInEnvelope = false;

  constructor(state: HostedState, options: LogHostOptions) {
    this.#options = options;
    this.log = new NoteLog(state, options);
    this.text = new HostedText(options.session ?? state, options);
    this.#feed = new LogFeed(this.log, options.limits, options.publicError);
    this.#intake = new EditIntake(this.log, this.text, options.limits);
    this.text.on("user", ({ user, isStored }) => {
      if (isStored) this.log.addUser(user);
      this.#changedUsers.add(user.id);
      if (!this.#isInEnvelope) this.#announceUsers();
    });
  }

  /** Throws if the store has failed for so long that no more edits can be kept waiting. */
  checkRoom(): void {
    const bound = this.#options.limits.queuedBytes;
    if (!this.log.failure || this.log.backlog <= bound) return;
    throw new LimitError("queuedBytes", bound, "What the server could not store");
  }

  /** Says that an envelope begins, of a peer of either kind. */
  begin(): void {
    this.#isInEnvelope = true;
  }

  /** Makes one entry of what has been done in `text.session` since `begin`. */
  end(receipt?: Receipt): void {
    this.#isInEnvelope = false;
    const edits = this.text.takeEdits();
    if (edits.length > 0) this.log.add(edits, receipt);
    this.#announceUsers();
  }

  /**
   * Adds one of our own clients, and sends it the note or what it has missed `since`. An earlier
   * subscription of the same client ends first, so that nothing more of that one can arrive.
   * `known` is what `log.since` has given before, while the note went on.
   */
  async subscribe(
    peer: Peer,
    client: string,
    since?: LogPosition,
    known: MissedEntries = [],
  ): Promise<void> {
    const { log, text } = this;
    const { subscribers, envelopeWeight, messageWeight: weight } = this.#feed;
    this.#fence(client);
    const missed = since && await log.restOf(since, known);
    const unstored = log.recentSince(log.stored.revision)!;
    if (typeof missed !== "object" && unstored.some(({ receipt }) => receipt?.client === client)) {
      // With the whole note there is no `<ack>`, so to hear of its batch would confirm it.
      await log.settled();
      if (log.failure) throw log.failure;
    }
    const { queuedBytes, messageBytes } = this.#options.limits;
    const subscriber = new LogSubscriber(peer, client, queuedBytes, (error) => {
      // Not at once: the feed may be in the middle of a round, or the note of an envelope.
      subscriber.stop();
      queueMicrotask(() => this.dismiss(peer, this.#options.publicError(error)));
    });
    const own = lastEntryOf(client, missed);
    subscriber.batch = own?.receipt?.batch ?? log.receipts.get(client) ?? 0;
    if (own && own.revision > log.stored.revision) {
      subscriber.flight = { revision: own.revision, spelledOut: true };
    }
    subscriber.firstRevision = log.stored.revision;
    subscribers.set(peer, subscriber);
    subscriber.open(openingOf({ log, text, client, missed, messageBytes, weight }), envelopeWeight);
  }

  /** Handles an envelope of such a client. Never throws: a fault ends that one's subscription. */
  receive(peer: Peer, messages: readonly XmlElement[]): void {
    for (const message of messages) {
      const subscriber = this.#feed.subscribers.get(peer);
      if (!subscriber) return;
      try {
        this.#take(message, subscriber);
      } catch (error) {
        this.dismiss(peer, toError(error));
      }
    }
  }

  /** Forgets such a client, and sends it nothing. Its users leave. */
  unsubscribe(peer: Peer): void {
    const subscriber = this.#feed.subscribers.get(peer);
    if (!subscriber) return;
    this.#feed.subscribers.delete(peer);
    subscriber.stop();
    for (const id of subscriber.users) this.text.update(id, { status: "unavailable" });
    this.#options.onLeft(peer);
  }

  /** Ends the subscription of such a client, and tells it so. */
  dismiss(peer: Peer, error?: Error): void {
    if (!this.#feed.subscribers.has(peer)) return;
    peer.send([error ? errorToElement("session-close", error) : element("session-close")]);
    this.unsubscribe(peer);
  }

  /** Ends every subscription, and resolves when the store is no longer in use. */
  close(): Promise<void> {
    for (const peer of this.#feed.subscribers.keys()) this.dismiss(peer);
    this.text.close();
    return this.log.close();
  }

  #fence(client: string): void {
    for (const earlier of this.#feed.subscribers.values()) {
      if (earlier.client === client) this.dismiss(earlier.peer);
    }
  }

  /** Ends the subscription of another client, and tells what that one would have missed. */
  #recall(message: XmlElement, subscriber: LogSubscriber): void {
    const [since, until] = [readPosition(message), readRevision(message, "until")];
    const client = requiredString(message, "client");
    if (subscriber.isOpening || client === subscriber.client) throw unexpected(message, "here");
    if (until < subscriber.firstRevision) {
      throw unexpected(message, `that ends before revision ${subscriber.firstRevision}`);
    }
    this.#fence(client);
    const last = Math.min(until, this.log.stored.revision);
    const { envelopeWeight, messageWeight } = this.#feed;
    // The note goes on while the log is read.
    const recollection = this.log.since(since, subscriber.stopped).then((all) => {
      const missed = typeof all === "string" ? all : all.filter(({ revision }) => revision <= last);
      return recollectionOf(missed, client, messageWeight);
    });
    subscriber.open(recollection, envelopeWeight);
  }

  #announceUsers(): void {
    if (this.#changedUsers.size === 0) return;
    const users = [...this.#changedUsers].map((id) => this.text.users.get(id)!);
    this.#changedUsers.clear();
    this.#feed.announce(users);
  }

  #take(message: XmlElement, subscriber: LogSubscriber): void {
    switch (message.name) {
      case "batch":
        this.checkRoom();
        return this.#intake.takeBatch(message, subscriber);
      case "select":
        return this.#intake.takeSelection(message, subscriber);
      case "ping":
        if (subscriber.pings.length >= MAX_WAITING_PINGS) {
          throw unexpected(message, "among so many");
        }
        return this.#feed.answerPing(subscriber);
      case "user-join":
        return this.#join(message, subscriber);
      case "user-color-change": {
        const id = subscriber.ownUser(requiredUint(message, "id"));
        return this.text.update(id, { hue: readHue(message) });
      }
      case "user-status-change": {
        const id = subscriber.ownUser(requiredUint(message, "id"));
        const status = readStatus(message);
        if (status === "unavailable") subscriber.users.delete(id);
        return this.text.update(id, { status });
      }
      case "recall":
        return this.#recall(message, subscriber);
      case "session-unsubscribe":
        return this.unsubscribe(subscriber.peer);
      default:
        throw unexpected(message, "from a subscriber of the log");
    }
  }

  #join(message: XmlElement, subscriber: LogSubscriber): void {
    const seq = requiredUint(message, "seq");
    try {
      const name = requiredString(message, "name");
      checkNameLength(name);
      if (!this.#options.mayJoin(subscriber.peer, name)) {
        throw new RemoteError(
          "INF_REQUEST_ERROR",
          6,
          `Joining as ${quoted(name)} is not permitted`,
        );
      }
      const { id, hue } = this.text.join(name, readHue(message));
      subscriber.users.add(id);
      subscriber.send([element("user-join", { seq, id, name, hue })]);
    } catch (error) {
      subscriber.send([errorToElement("request-failed", toError(error), { seq })]);
    }
  }
}
