import type { XmlElement } from "../../../core/xml/element.ts";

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
    return isBatch ? `${this.id}:${++this.#count}` : undefined;
  }

  /** Whether the last batch arrived, if the answer to `subscribe-session` says. */
  lastArrived({ attributes: { receipt } }: XmlElement): boolean | undefined {
    return receipt === undefined ? undefined : receipt === `${this.#count}`;
  }
}
