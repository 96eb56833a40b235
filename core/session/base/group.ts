import { toError } from "../../errors.ts";
import { LimitError, type Limits } from "../../limits.ts";
import type { XmlElement } from "../../xml/element.ts";
import type { Peer } from "./peer.ts";
import { envelopesOf, envelopeWeight, type Snapshot, weigh } from "./snapshot.ts";
import type { User } from "./user_table.ts";

/** A synchronisation that we send, until it is acknowledged. */
export interface Upload {
  readonly total: number;
  done: number;
  /** What is still to be sent. It holds a copy of the text, so it goes when the member does. */
  envelopes: Iterator<XmlElement[]> | undefined;
  /** Live traffic that has to wait for `sync-end`; undefined once that is sent. */
  held: XmlElement[][] | undefined;
  heldWeight: number;
  /** Told once how it ended. */
  readonly settle: (error?: Error) => void;
}

/** A peer in the group. */
export interface Member {
  readonly peer: Peer;
  /** Whether it gets live traffic, and not just a copy. */
  readonly subscribed: boolean;
  upload: Upload | undefined;
  /** Envelopes, and by themselves the answers that confirm. */
  outbox: (XmlElement[] | XmlElement)[];
}

/** What the group tells its session. */
export interface GroupListener {
  progress(member: Member, upload: Upload): void;
  /** The member cannot be served any longer. */
  failed(member: Member, error: Error): void;
  /** The last chance to add to the messages that are about to leave. */
  beforeFlush(): void;
}

/**
 * The peers of a session, and what is on its way to each. Work is done in batches: messages leave
 * when the outermost batch ends, and envelopes that arrive meanwhile wait. So every peer sees one
 * order, even if a listener calls back into the session or a peer answers from within `send`.
 */
export class Group {
  readonly members: Map<Peer, Member> = new Map();
  /** As host: the member that each available remote user was joined by. */
  readonly owners: Map<User, Member> = new Map();
  readonly #limits: Limits;
  readonly #listener: GroupListener;
  #busy = false;
  #deferred: (() => void)[] = [];
  #unsent: Member[] = [];
  #holding = new Set<Member>();
  /** The latest broadcast, which is in the outboxes already but can still grow. */
  #open: XmlElement[] | undefined;
  #openOrigin: Member | undefined;

  constructor(limits: Limits, listener: GroupListener) {
    this.#limits = limits;
    this.#listener = listener;
  }

  add(peer: Peer, subscribed: boolean): Member {
    const member: Member = { peer, subscribed, upload: undefined, outbox: [] };
    this.members.set(peer, member);
    this.#open = undefined;
    return member;
  }

  /** Sends the member nothing new; what it is owed still leaves. */
  remove(member: Member): void {
    this.members.delete(member.peer);
    if (member.upload) member.upload.envelopes = undefined;
    this.#holding.delete(member);
    this.#open = undefined;
  }

  has(member: Member): boolean {
    return this.members.get(member.peer) === member;
  }

  /** Runs `work` now, as a batch or as part of the current one. */
  batch<Result>(work: () => Result): Result {
    if (this.#busy) return work();
    this.#busy = true;
    try {
      return work();
    } finally {
      this.#finish();
    }
  }

  /** Runs `work`, which must not throw, as a batch of its own once the current one is over. */
  enqueue(work: () => void): void {
    if (this.#busy) this.#deferred.push(work);
    else this.batch(work);
  }

  /** Sends to every subscribed member but `origin`. */
  broadcast(message: XmlElement, origin?: Member): void {
    if (this.#open !== undefined && this.#openOrigin === origin) this.#open.push(message);
    else {
      const envelope = this.#open = [message];
      this.#openOrigin = origin;
      for (const member of this.members.values()) {
        if (member === origin || !member.subscribed) continue;
        if (member.upload?.held) member.upload.held.push(envelope);
        else this.#post(member, envelope);
      }
    }
    if (this.#holding.size > 0) this.#countHeld(weigh(message));
  }

  /** Whether `message` is the latest broadcast and has not left, so that it may still change. */
  isLatest(message: XmlElement | undefined): boolean {
    return this.#open !== undefined && this.#open[this.#open.length - 1] === message;
  }

  /** Sends to one member, ahead of anything that a synchronisation holds back. */
  send(member: Member, message: XmlElement): void {
    this.#open = undefined;
    this.#post(member, [message]);
  }

  /** Like `send`, for an answer that the member takes to mean that its edits are safe. */
  confirm(member: Member, answer: XmlElement): void {
    this.#open = undefined;
    this.#post(member, answer);
  }

  /** Starts to send a snapshot, each envelope when the one before has left. */
  upload(member: Member, snapshot: Snapshot, settle: Upload["settle"]): void {
    const { total } = snapshot;
    const envelopes = envelopesOf(snapshot, envelopeWeight(this.#limits));
    const upload = member.upload = { total, done: 0, envelopes, held: [], heldWeight: 0, settle };
    if (member.subscribed) this.#holding.add(member);
    this.#pump(member, upload);
  }

  #pump(member: Member, upload: Upload): void {
    if (upload.envelopes === undefined) return;
    const envelope: XmlElement[] = upload.envelopes.next().value;
    const last = envelope[envelope.length - 1].name === "sync-end";
    upload.done += envelope.length - Number(envelope[0].name === "sync-begin") - Number(last);
    this.#post(member, envelope);
    if (last) {
      for (const held of upload.held ?? []) this.#post(member, held);
      upload.held = upload.envelopes = undefined;
      this.#holding.delete(member);
    } else {
      const next = (): void => this.enqueue(() => this.#pump(member, upload));
      const { peer } = member;
      // Deferred, so that this envelope has been handed over when the peer is asked.
      this.#deferred.push(() => {
        if (peer.drained === undefined) return next();
        new Promise((resolve) => resolve(peer.drained?.()))
          .then(next, (error) => this.#fail(member, toError(error)));
      });
    }
    this.#listener.progress(member, upload);
  }

  #countHeld(weight: number): void {
    const bound = this.#limits.queuedBytes;
    for (const member of this.#holding) {
      if ((member.upload!.heldWeight += weight) <= bound) continue;
      this.#holding.delete(member);
      this.#fail(member, new LimitError("queuedBytes", bound, "Traffic behind a synchronisation"));
    }
  }

  #fail(member: Member, error: Error): void {
    this.enqueue(() => {
      if (this.has(member)) this.#listener.failed(member, error);
    });
  }

  #post(member: Member, envelope: XmlElement[] | XmlElement): void {
    if (member.outbox.push(envelope) === 1) this.#unsent.push(member);
  }

  #finish(): void {
    try {
      this.#flush();
      while (this.#deferred.length > 0) {
        for (const work of this.#deferred.splice(0)) {
          work();
          this.#flush();
        }
      }
    } finally {
      this.#busy = false;
    }
  }

  #flush(): void {
    this.#listener.beforeFlush();
    while (this.#unsent.length > 0) {
      const members = this.#unsent;
      this.#unsent = [];
      for (const member of members) {
        const envelopes = member.outbox;
        member.outbox = [];
        this.#open = undefined;
        try {
          const { peer } = member;
          for (const envelope of envelopes) {
            if (Array.isArray(envelope)) peer.send(envelope);
            else if (peer.confirm) peer.confirm(envelope);
            else peer.send([envelope]);
          }
        } catch (error) {
          this.#fail(member, toError(error));
        }
      }
    }
    this.#open = undefined;
  }
}
