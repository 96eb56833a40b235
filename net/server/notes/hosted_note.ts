import type { Receipt } from "../../../core/directory/receipts.ts";
import { LimitError, type Limits } from "../../../core/limits.ts";
import type { Peer } from "../../../core/session/base/peer.ts";
import type { ChatSession } from "../../../core/session/chat_session.ts";
import type { Session } from "../../../core/session/text/session.ts";
import { element, type XmlElement } from "../../../core/xml/element.ts";
import { type Connection, envelopeXml, type Membership } from "../connections/connection.ts";
import { failureElement } from "../failures.ts";
import { Mutex, type Work } from "../mutex.ts";
import { TimeSlice } from "../time_slice.ts";
import type { TreeNode } from "../tree.ts";
import { NameOwners } from "./name_owners.ts";
import type { NotePersister } from "./note_persister.ts";

/** What a note knows of a subscriber. */
export interface NotePeer extends Peer, Membership {
  readonly client: Connection;
}

// A longer envelope goes to the session in parts, between which other notes get their turn.
const MESSAGES_AT_ONCE = 16;

// `num` must not let an envelope cost more than one that fills the limit with elements.
const BYTES_PER_REPEAT = 16;

function repeats(messages: readonly XmlElement[]): number {
  return messages.reduce(
    (sum, { attributes }) => sum + Math.max(Number(attributes.num) || 1, 1),
    0,
  );
}

/** The answer to a nameless `user-join`, which clients take to mean that their edits are safe. */
function isConfirmation({ name, attributes }: XmlElement): boolean {
  return name === "request-failed" && attributes.code === "3" &&
    attributes.domain === "INF_REQUEST_ERROR";
}

/** A session that the server hosts. An envelope is handled whole before anything of it leaves. */
export class HostedNote {
  readonly node: TreeNode;
  readonly group: string;
  readonly session: Session | ChatSession;
  readonly owners: NameOwners;
  /** Held while an envelope is handled, and while the document is written. */
  readonly lock: Mutex = new Mutex();
  /** Only a text note has one, and one that is being uploaded not yet. */
  persister: NotePersister | undefined;
  /** Those who are subscribed, or have been offered that. */
  readonly #members = new Set<NotePeer>();
  readonly #messageBytes: number;
  readonly #onIdle: () => void;
  #holding = false;
  #heldPeers: NotePeer[] = [];
  #heldMessages: (readonly XmlElement[])[] = [];
  #lastMessages: readonly XmlElement[] | undefined;
  #lastXml = "";

  constructor(
    node: TreeNode,
    group: string,
    session: Session | ChatSession,
    limits: Limits,
    onIdle: () => void,
  ) {
    this.#messageBytes = limits.messageBytes;
    this.node = node;
    this.group = group;
    this.session = session;
    this.owners = new NameOwners(session.users);
    this.#onIdle = onIdle;
    (session as Session).on("unsubscribe", ({ peer }) => this.release(peer as NotePeer));
  }

  /** Whether nobody is subscribed, or about to be. */
  get idle(): boolean {
    return this.#members.size === 0;
  }

  /** Keeps the note loaded for a member, until it is released. */
  retain(member: NotePeer): void {
    this.#members.add(member);
  }

  /** Forgets a member that the session does not have, or no longer has. */
  release(member: NotePeer): void {
    const { groups } = member.client;
    if (groups.get(this.group) === member) groups.delete(this.group);
    if (this.#members.delete(member) && this.idle) this.#onIdle();
  }

  /** Starts a subscription; a client that has just made the note needs no synchronisation. */
  subscribe(member: NotePeer, { isNew }: { isNew: boolean }): Work {
    return this.#transact(() => {
      if (this.session.status === "closed") return member.send([element("session-close")]);
      member.client.groups.set(this.group, member);
      if (isNew) this.session.subscribe(member);
      // A failure ends the subscription, which the event "unsubscribe" tells.
      else this.session.synchronizeTo(member).catch(() => {});
    });
  }

  /** Ends the subscription of a connection that is gone. */
  unsubscribe(member: NotePeer): Work {
    return this.#transact(() => this.session.unsubscribe(member));
  }

  /** Handles an envelope. */
  receive(from: NotePeer, messages: readonly XmlElement[], receipt?: Receipt): Work {
    return this.#transact(() => {
      if (this.persister) this.persister.receipt = receipt;
      if (messages.length <= MESSAGES_AT_ONCE) return this.session.receive(from, messages);
      if (repeats(messages) * BYTES_PER_REPEAT <= this.#messageBytes) {
        return this.#receiveInParts(from, messages);
      }
      const subject = "The message, with its repeats written out,";
      this.session.dismiss(from, new LimitError("messageBytes", this.#messageBytes, subject));
    });
  }

  /** Resolves when the envelopes that have arrived so far are handled. */
  settled(): Work {
    return this.lock.run(() => {});
  }

  /** Sends for the session. */
  send(to: NotePeer, messages: readonly XmlElement[]): void {
    if (!this.#holding) return this.#post(to, messages);
    this.#heldPeers.push(to);
    this.#heldMessages.push(messages);
  }

  /** Keeps back all that the session sends. */
  hold(): void {
    this.#holding = true;
  }

  /** Gives what was kept back instead of sending it. */
  takeHeld(): XmlElement[] {
    this.#holding = false;
    this.#heldPeers = [];
    return this.#heldMessages.splice(0).flat();
  }

  /** Sends what was kept back. */
  #resume(): void {
    this.persister?.endEnvelope();
    const peers = this.#heldPeers;
    const messages = this.#heldMessages;
    this.#holding = false;
    this.#heldPeers = [];
    this.#heldMessages = [];
    for (let index = 0; index < peers.length; index++) this.#post(peers[index], messages[index]);
    this.#lastMessages = undefined;
    this.#lastXml = "";
  }

  /** Ends the session, telling its subscribers, and lets go of its files without saving. */
  close(): Promise<void> {
    return this.lock.run(async () => {
      this.session.close();
      for (const member of this.#members) this.release(member);
      await this.persister?.close();
    });
  }

  #transact(work: () => Work): Work {
    return this.lock.run(() => {
      this.hold();
      let pending: Work = undefined;
      try {
        pending = work();
      } finally {
        if (!pending) this.#resume();
      }
      return pending?.finally(() => this.#resume());
    });
  }

  async #receiveInParts(from: NotePeer, messages: readonly XmlElement[]): Promise<void> {
    const slice = new TimeSlice();
    for (let start = 0; start < messages.length; start += MESSAGES_AT_ONCE) {
      slice.begin();
      const part = messages.slice(start, start + MESSAGES_AT_ONCE);
      await (this.session.receive(from, part) ?? slice.end());
    }
  }

  #post({ client: { sendQueue } }: NotePeer, messages: readonly XmlElement[]): void {
    if (messages !== this.#lastMessages) this.#lastXml = envelopeXml(this.group, messages);
    this.#lastMessages = messages;
    const xml = this.#lastXml;
    const [first] = messages;
    const stored = isConfirmation(first) ? this.persister?.stored() : this.persister?.written();
    if (stored) {
      const { seq } = first.attributes;
      const refusal = (error: unknown): string =>
        envelopeXml(this.group, [failureElement("request-failed", error, { seq })]);
      sendQueue.postLater(stored.then(() => xml, refusal));
    } else if (first.name === "request") sendQueue.relay(xml);
    else sendQueue.post(xml);
  }
}
