import { LimitError, type Limits } from "../../limits.ts";
import type { XmlElement } from "../../xml/element.ts";
import type { Group, Member } from "./group.ts";
import type { Peer } from "./peer.ts";
import { weigh } from "./snapshot.ts";

/** What the inbox tells its session. None of it may throw. */
export interface InboxListener {
  take(message: XmlElement, from: Member): void;
  /** An envelope is done. */
  taken(): void;
  failed(member: Member, error: Error): void;
}

interface Held {
  readonly member: Member;
  readonly messages: readonly XmlElement[];
  readonly weight: number;
  next: number;
}

/** Hands on what arrives, in order, and keeps it while the session is busy with a costly merge. */
export class Inbox {
  readonly #group: Group;
  readonly #bound: number;
  readonly #listener: InboxListener;
  readonly #held: Held[] = [];
  readonly #heldWeights = new Map<Member, number>();
  #paused = false;
  #idle: PromiseWithResolvers<void> | undefined;

  constructor(group: Group, limits: Limits, listener: InboxListener) {
    this.#group = group;
    this.#bound = limits.queuedBytes;
    this.#listener = listener;
  }

  /** Gives a promise only if there is a pause; it resolves when nothing is kept any more. */
  receive(peer: Peer, messages: readonly XmlElement[]): Promise<void> | undefined {
    this.#group.enqueue(() => {
      const member = this.#group.members.get(peer);
      if (member === undefined) return;
      const next = this.#deliver(member, messages, 0);
      if (next < messages.length) this.#hold(member, messages.slice(next));
    });
    return this.#paused ? (this.#idle ??= Promise.withResolvers()).promise : undefined;
  }

  get paused(): boolean {
    return this.#paused;
  }

  pause(): void {
    this.#paused = true;
  }

  /** Hands on what was kept, until the next pause. To be called within a batch. */
  resume(): void {
    this.#paused = false;
    while (this.#held.length > 0) {
      const held = this.#held[0];
      held.next = this.#deliver(held.member, held.messages, held.next);
      if (held.next < held.messages.length) return;
      // Closing the session resumes from within, and may have taken this one off already.
      if (this.#held[0] !== held) continue;
      this.#held.shift();
      this.#addWeight(held.member, -held.weight);
    }
    if (this.#paused) return;
    this.#idle?.resolve();
    this.#idle = undefined;
  }

  /** Gives the index of the first message that has to wait. */
  #deliver(member: Member, messages: readonly XmlElement[], from: number): number {
    for (let index = from; index < messages.length && this.#group.has(member); index++) {
      if (this.#paused) return index;
      this.#listener.take(messages[index], member);
    }
    this.#listener.taken();
    return messages.length;
  }

  #hold(member: Member, messages: readonly XmlElement[]): void {
    const weight = messages.reduce((sum, message) => sum + weigh(message), 0);
    this.#held.push({ member, messages, weight, next: 0 });
    if (this.#addWeight(member, weight) <= this.#bound) return;
    const subject = "What the peer sent during a costly merge";
    this.#listener.failed(member, new LimitError("queuedBytes", this.#bound, subject));
  }

  #addWeight(member: Member, added: number): number {
    const weight = (this.#heldWeights.get(member) ?? 0) + added;
    if (weight > 0) this.#heldWeights.set(member, weight);
    else this.#heldWeights.delete(member);
    return weight;
  }
}
