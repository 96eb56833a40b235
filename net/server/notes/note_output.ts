import type { NoteLog } from "../../../core/log/note_log.ts";
import type { XmlElement } from "../../../core/xml/element.ts";
import { envelopeXml } from "../connections/connection.ts";
import type { SendQueue } from "../connections/send_queue.ts";
import { failureElement } from "../failures.ts";

/** An envelope, or by itself an answer that confirms. */
type Outgoing = readonly XmlElement[] | XmlElement;

/** What a note sends. No peer hears of an edit before the log has had its chance to store it. */
export class NoteOutput {
  /** Only a text note has one, and one that is being uploaded not yet. */
  log: NoteLog | undefined;
  readonly #group: string;
  /** What the session has sent during the envelope in hand, of which there is no entry yet. */
  #held: { queue: SendQueue; outgoing: Outgoing }[] | undefined;
  readonly #written = new Map<readonly XmlElement[], string>();

  constructor(group: string) {
    this.#group = group;
  }

  /** Sends for the log, which tells only of what is stored. */
  sendStored(queue: SendQueue, messages: readonly XmlElement[]): void {
    const xml = this.#xmlOf(messages);
    if (messages.every(({ name }) => name === "entry" || name === "users")) queue.relay(xml);
    else queue.post(xml);
  }

  /** Sends for the session. */
  send(queue: SendQueue, outgoing: Outgoing): void {
    if (this.#held) return void this.#held.push({ queue, outgoing });
    const { log } = this;
    if ("name" in outgoing) return this.#confirm(queue, outgoing);
    // While the store fails, those who type in Gobby go on: nothing could refuse their edits.
    if (log && !log.failure) queue.waitFor(log.settled());
    if (outgoing[0].name === "request") queue.relay(this.#xmlOf(outgoing));
    else queue.post(this.#xmlOf(outgoing));
  }

  /** Keeps back all that the session sends. */
  hold(): void {
    this.#held ??= [];
  }

  /** Sends what was kept back. */
  resume(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const { queue, outgoing } of held) this.send(queue, outgoing);
  }

  /** Gives what was kept back instead of sending it. */
  takeHeld(): XmlElement[] {
    const held = this.#held ?? [];
    this.#held = undefined;
    return held.flatMap(({ outgoing }) => outgoing);
  }

  #confirm(queue: SendQueue, answer: XmlElement): void {
    const { log } = this;
    const settled = log?.settled();
    const xml = (): string => {
      const { seq } = answer.attributes;
      const failure = settled && log?.failure;
      return envelopeXml(this.#group, [
        failure ? failureElement("request-failed", failure, { seq }) : answer,
      ]);
    };
    if (settled) queue.postLater(settled.then(xml));
    else queue.post(xml());
  }

  /** A broadcast hands each peer the same arrays, which so are written once. */
  #xmlOf(messages: readonly XmlElement[]): string {
    const written = this.#written;
    if (written.size === 0) queueMicrotask(() => written.clear());
    if (!written.has(messages)) written.set(messages, envelopeXml(this.#group, messages));
    return written.get(messages)!;
  }
}
