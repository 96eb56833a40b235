import { TEXT_TYPE } from "../../../core/directory/node.ts";
import { randomName, type Receipt } from "../../../core/directory/receipts.ts";
import { toError } from "../../../core/errors.ts";
import { LimitError, type Limits } from "../../../core/limits.ts";
import type { LogPosition } from "../../../core/log/entry.ts";
import { LogHost } from "../../../core/log/log_host.ts";
import type { Peer } from "../../../core/session/base/peer.ts";
import { ChatSession } from "../../../core/session/chat_session.ts";
import { Session } from "../../../core/session/text/session.ts";
import { SYSTEM_CLOCK } from "../../../core/timers.ts";
import { element, type XmlElement } from "../../../core/xml/element.ts";
import type { Connection, Membership } from "../connections/connection.ts";
import { failureElement, publicError } from "../failures.ts";
import { Mutex, type Work } from "../mutex.ts";
import type { NoteState, NoteStore } from "../storage/storage.ts";
import { TimeSlice } from "../time_slice.ts";
import type { TreeNode } from "../tree.ts";
import { NoteOutput } from "./note_output.ts";
import { NotePersister } from "./note_persister.ts";

/** What one of our own clients says when it subscribes. */
export interface Terms {
  /** The secret that it goes by. With it, it takes the place of its own earlier subscription. */
  readonly client?: string;
  /** Set if it speaks the log protocol, which needs `client`. */
  readonly log?: { since: LogPosition | undefined };
}

/** What a note knows of a subscriber. */
export interface NotePeer extends Peer, Membership {
  readonly client: Connection;
  readonly terms: Terms;
  /** The names that it has joined under. */
  readonly names: Set<string>;
  /** Whether it may join a user of this name. */
  mayJoin(name: string): boolean;
}

// A longer envelope is handled in parts, between which other notes get their turn.
const MESSAGES_AT_ONCE = 16;

// `num` must not let an envelope cost more than one that fills the limit with elements.
const BYTES_PER_REPEAT = 16;

function repeats(messages: readonly XmlElement[]): number {
  return messages.reduce(
    (sum, { attributes }) => sum + Math.max(Number(attributes.num) || 1, 1),
    0,
  );
}

/** A note that the server has loaded. An envelope is handled whole before anything of it leaves. */
export class HostedNote {
  readonly node: TreeNode;
  readonly group: string;
  readonly output: NoteOutput;
  /** Only a text note has one, and one that is being uploaded not yet. */
  persister: NotePersister | undefined;
  /** Held while an envelope is handled, and while the document is written. */
  readonly #lock = new Mutex();
  /** Those who are subscribed, or have been offered that. */
  readonly #members = new Set<NotePeer>();
  readonly #limits: Limits;
  readonly #onIdle: () => void;
  #host: LogHost | undefined;
  /** That of a chat or an upload. */
  #session: Session | ChatSession | undefined;
  #closed = false;

  constructor(node: TreeNode, group: string, limits: Limits, onIdle: () => void) {
    this.node = node;
    this.group = group;
    this.output = new NoteOutput(group);
    this.#limits = limits;
    this.#onIdle = onIdle;
  }

  /** The session for those who speak libinfinity's protocol, made if need be. */
  get session(): Session | ChatSession {
    if (this.#host) return this.#host.text.session;
    if (this.#session) return this.#session;
    const options = { limits: this.#limits, mayJoin: this.#mayJoin };
    const session = this.node.type === TEXT_TYPE ? new Session(options) : new ChatSession(options);
    (session as Session).on("unsubscribe", ({ peer }) => this.release(peer as NotePeer));
    return this.#session = session;
  }

  /** Whether nobody is subscribed, or about to be. */
  get idle(): boolean {
    return this.#members.size === 0;
  }

  /** The number of the last batch that this client is known to have sent. */
  lastBatchOf(client: string): number | undefined {
    return this.#host?.log.receipts.get(client);
  }

  /** Gives a text note its log. An upload keeps its session, which has the same text. */
  load(state: NoteState, store: NoteStore, report: (error: Error) => void): void {
    const host = this.#host = new LogHost(state, {
      store,
      clock: SYSTEM_CLOCK,
      mark: randomName(2),
      limits: this.#limits,
      session: this.#session as Session | undefined,
      mayJoin: this.#mayJoin,
      onLeft: (peer) => this.release(peer as NotePeer),
      publicError,
    });
    this.#session = undefined;
    this.output.log = host.log;
    this.persister = new NotePersister(host, store, this.#lock, report);
  }

  /** Keeps the note loaded for a member, until it is released. */
  retain(member: NotePeer): void {
    this.#members.add(member);
  }

  /** Forgets a member that is not subscribed, or no longer. */
  release(member: NotePeer): void {
    const { groups } = member.client;
    if (groups.get(this.group) === member) groups.delete(this.group);
    if (this.#members.delete(member) && this.idle) this.#onIdle();
  }

  /** Starts a subscription; a client that has just made the note needs no synchronisation. */
  async subscribe(member: NotePeer, { isNew }: { isNew: boolean }): Promise<void> {
    const { client, log } = member.terms;
    try {
      // Reading a long log takes a while, for which the note must not be held.
      const known = log?.since && await this.#host!.log.since(log.since, member.client.gone);
      await this.#transact(undefined, () => {
        if (this.#closed) return member.send([element("session-close")]);
        member.client.groups.set(this.group, member);
        if (log) return this.#host!.subscribe(member, client!, log.since, known);
        this.#subscribeToSession(member, { isNew });
      });
    } catch (error) {
      this.release(member);
      member.send([failureElement("session-close", error)]);
    }
  }

  /** Ends the subscription of a connection that is gone. */
  unsubscribe(member: NotePeer): Work {
    return this.#transact(undefined, () => {
      if (this.#members.has(member)) {
        (member.terms.log ? this.#host! : this.session).unsubscribe(member);
      }
    });
  }

  /** Handles an envelope. */
  receive(from: NotePeer, messages: readonly XmlElement[], receipt?: Receipt): Work {
    return this.#transact(receipt, () => {
      if (!this.#members.has(from)) return;
      const receiver = from.terms.log ? this.#host! : this.session;
      try {
        if (!from.terms.log && messages.some(({ name }) => name === "request")) {
          this.#host?.checkRoom();
        }
        if (messages.length <= MESSAGES_AT_ONCE) return receiver.receive(from, messages);
        const bound = this.#limits.messageBytes;
        if (repeats(messages) * BYTES_PER_REPEAT <= bound) {
          return receiveInParts(receiver, from, messages);
        }
        throw new LimitError("messageBytes", bound, "The message, with its repeats written out,");
      } catch (error) {
        receiver.dismiss(from, toError(error));
      }
    });
  }

  /** Resolves when the envelopes that have arrived so far are handled. */
  settled(): Work {
    return this.#lock.run(() => {});
  }

  /** Ends the note, telling its subscribers, and lets go of its files without saving. */
  close(): Promise<void> {
    return this.#lock.run(async () => {
      this.#closed = true;
      this.#session?.close();
      const closing = this.persister?.close();
      for (const member of this.#members) this.release(member);
      await closing;
    });
  }

  #subscribeToSession(member: NotePeer, { isNew }: { isNew: boolean }): void {
    const { session } = this;
    const { client } = member.terms;
    for (const earlier of this.#members) {
      if (client && earlier.terms.client === client && earlier !== member) session.dismiss(earlier);
    }
    if (isNew) session.subscribe(member);
    // A failure ends the subscription, which the event "unsubscribe" tells.
    else session.synchronizeTo(member).catch(() => {});
  }

  /** One who holds a name that another asks for may be gone without a word, so it is checked on. */
  readonly #mayJoin = (peer: Peer, name: string): boolean => {
    const member = peer as NotePeer;
    if (!member.mayJoin(name)) return false;
    const holder = (this.#host?.text ?? this.session).users.byName(name);
    const isFree = !holder || holder.status === "unavailable";
    for (const other of this.#members) {
      if (isFree) other.names.delete(name);
      else if (other !== member && other.names.has(name)) other.client.checkAlive();
    }
    if (isFree) member.names.add(name);
    return true;
  };

  #transact(receipt: Receipt | undefined, work: () => Work): Work {
    return this.#lock.run(() => {
      const end = (): void => {
        this.#host?.end(receipt);
        this.output.resume();
      };
      this.#host?.begin();
      this.output.hold();
      let pending: Work = undefined;
      try {
        pending = work();
      } finally {
        if (!pending) end();
      }
      return pending?.finally(end);
    });
  }
}

async function receiveInParts(
  receiver: { receive(from: Peer, messages: readonly XmlElement[]): Work },
  from: Peer,
  messages: readonly XmlElement[],
): Promise<void> {
  const slice = new TimeSlice();
  for (let start = 0; start < messages.length; start += MESSAGES_AT_ONCE) {
    slice.begin();
    await (receiver.receive(from, messages.slice(start, start + MESSAGES_AT_ONCE)) ?? slice.end());
  }
}
