// A client numbers its batches. The last number that was stored tells it, after a restart has taken
// the session's logs, whether a batch arrived that it never saw confirmed.
import type { XmlElement } from "../xml/element.ts";

/** The last batch of one subscription. */
export interface Receipt {
  readonly client: string;
  readonly batch: number;
}

/** Batches by client, the latest last. */
export type Receipts = Map<string, number>;

/** The element that holds one in a document. infinoted ignores it. */
export const RECEIPT_ELEMENT = "infinote-receipt-1";

const KEPT = 64;

/** Reads `CLIENT:BATCH`. Anything else is no receipt. */
export function parseReceipt(text: unknown): Receipt | undefined {
  const match = typeof text === "string" && /^([0-9a-z-]{1,40}):(\d{1,15})$/.exec(text);
  return match ? { client: match[1], batch: Number(match[2]) } : undefined;
}

/** Whether a client can go by this name. */
export function isClientName(text: string | undefined): text is string {
  return text !== undefined && parseReceipt(`${text}:0`) !== undefined;
}

/** What {@linkcode parseReceipt} reads. */
export function formatReceipt({ client, batch }: Receipt): string {
  return `${client}:${batch}`;
}

/** Adds a receipt, and forgets the client that has been silent for longest if there are many. */
export function keepReceipt(receipts: Receipts, { client, batch }: Receipt): void {
  receipts.delete(client);
  receipts.set(client, batch);
  if (receipts.size > KEPT) receipts.delete(receipts.keys().next().value!);
}

/**
 * Numbers one subscription's batches. Our server stores the last number with the note, which tells
 * after a restart whether an unconfirmed batch arrived. Other servers ignore the attribute.
 */
export class BatchCounter {
  /** What the server knows this subscription by. It is a secret: who has it can take over. */
  readonly id: string;
  /** The number of the latest batch. */
  count: number;

  /** Starts a new series, or goes on with one. */
  constructor(id: string = randomName(3), count: number = 0) {
    this.id = id;
    this.count = count;
  }

  /** The number for a new batch. */
  next(): number {
    return ++this.count;
  }

  /** The `receipt` attribute for an envelope, if that is a batch of requests with its probe. */
  stamp(messages: readonly XmlElement[]): string | undefined {
    const isBatch = messages.some(({ name }) => name === "request") &&
      messages.some(({ name }) => name === "user-join");
    return isBatch ? formatReceipt({ client: this.id, batch: this.next() }) : undefined;
  }

  /** Whether the last batch arrived, if the answer to `subscribe-session` says. */
  lastArrived({ attributes: { receipt } }: XmlElement): boolean | undefined {
    return receipt === undefined ? undefined : receipt === `${this.count}`;
  }
}

/** A random name for a note, a mark or a client: 32 bits in at most 8 characters for each `word`. */
export function randomName(words: number): string {
  return [...crypto.getRandomValues(new Uint32Array(words))].map((it) => it.toString(36)).join("-");
}
