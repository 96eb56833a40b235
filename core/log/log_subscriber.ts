import { ProtocolError, toError } from "../errors.ts";
import { LimitError } from "../limits.ts";
import type { Peer } from "../session/base/peer.ts";
import { weigh } from "../session/base/snapshot.ts";
import type { XmlElement } from "../xml/element.ts";

/** Messages that are made as they are read. `undefined` is a moment for others to have their turn. */
export type Opening = Iterable<XmlElement | undefined>;

/** One of our own clients in a note, as the host knows it. */
export class LogSubscriber {
  readonly peer: Peer;
  /** The secret that its receipts go by. */
  readonly client: string;
  /** The ids of the users that it has joined. */
  readonly users = new Set<number>();
  /** Its batch that is not stored yet, and whether the `<ack>` must spell out its edits. */
  flight: { revision: number; spelledOut: boolean } | undefined;
  /** The revision that its opening led to. It has not been shown what was erased before. */
  firstRevision = 0;
  /** The number of its latest batch. */
  batch = 0;
  /** For each `<ping>` that waits, the revision that must be stored first. */
  pings: number[] = [];
  readonly #bound: number;
  readonly #fail: (error: Error) => void;
  /** Live traffic that waits behind the opening. */
  #held: (readonly XmlElement[])[] | undefined;
  #heldWeight = 0;
  readonly #stopping = new AbortController();

  /** `fail` is called if more than `queuedBytes` wait for it, or it cannot be sent to. */
  constructor(peer: Peer, client: string, queuedBytes: number, fail: (error: Error) => void) {
    this.peer = peer;
    this.client = client;
    this.#bound = queuedBytes;
    this.#fail = fail;
  }

  /** Aborted when its subscription has ended. */
  get stopped(): AbortSignal {
    return this.#stopping.signal;
  }

  /** Whether an opening is being sent. */
  get isOpening(): boolean {
    return this.#held !== undefined;
  }

  /** Gives the id of a user that it has joined, and throws on any other. */
  ownUser(id: number): number {
    if (this.users.has(id)) return id;
    throw new ProtocolError("invalid-request", `User ${id} was not joined over this connection`);
  }

  /** Sends the opening in envelopes of about `weight`, each when the one before has left. */
  open(messages: Opening | Promise<Opening>, weight: number): void {
    this.#held = [];
    this.#heldWeight = 0;
    this.#sendOpening(messages, weight).catch((error) => this.#fail(toError(error)));
  }

  /** Sends live traffic. */
  send(messages: readonly XmlElement[]): void {
    if (!this.#held) return this.peer.send(messages);
    this.#held.push(messages);
    for (const message of messages) this.#heldWeight += weigh(message);
    if (this.#heldWeight <= this.#bound) return;
    this.#fail(new LimitError("queuedBytes", this.#bound, "Traffic behind the opening of a note"));
  }

  /** Sends no more of the opening. */
  stop(): void {
    this.#stopping.abort();
    this.#held &&= [];
  }

  async #sendOpening(opening: Opening | Promise<Opening>, weight: number): Promise<void> {
    const messages = opening instanceof Promise ? await opening : opening;
    if (this.stopped.aborted) return;
    let envelope: XmlElement[] = [];
    let filled = 0;
    for (const message of messages) {
      if (message && envelope.push(message) && (filled += weigh(message)) < weight) continue;
      if (envelope.length > 0) this.peer.send(envelope);
      [envelope, filled] = [[], 0];
      await this.peer.drained?.();
      if (this.stopped.aborted) return;
    }
    for (const held of [envelope, ...this.#held!]) if (held.length > 0) this.peer.send(held);
    this.#held = undefined;
  }
}
