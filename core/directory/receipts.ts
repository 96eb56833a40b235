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
  /** What the server knows this subscription by. */
  readonly id: string = [...crypto.getRandomValues(new Uint32Array(3))]
    .map((part) => part.toString(36)).join("-");
  #count = 0;

  /** The `receipt` attribute for an envelope, if that is a batch of requests with its probe. */
  stamp(messages: readonly XmlElement[]): string | undefined {
    const isBatch = messages.some(({ name }) => name === "request") &&
      messages.some(({ name }) => name === "user-join");
    return isBatch ? formatReceipt({ client: this.id, batch: ++this.#count }) : undefined;
  }

  /** Whether the last batch arrived, if the answer to `subscribe-session` says. */
  lastArrived({ attributes: { receipt } }: XmlElement): boolean | undefined {
    return receipt === undefined ? undefined : receipt === `${this.#count}`;
  }
}
