// Blanks between elements mean nothing to a server, but two kinds of them spare infinoted trouble.
import type { XmlElement } from "../../../core/xml/element.ts";

/** What this needs of a connection. */
export interface BlankSink {
  readonly receivedBytes: number;
  sendXml(xml: string): void;
}

const ANSWER_DUE_MS = 500;
/** infinoted parses this much at a time. */
const SPACER = " ".repeat(2048);

/** Sends those blanks, told of each envelope of a link. */
export class InfinotedWorkarounds {
  readonly #connection: BlankSink;
  /** Recognises the start of the answer to the last envelope, while that is awaited. */
  #isAnswer: ((group: string, message: XmlElement) => boolean) | undefined;
  #askedAt = -Infinity;
  #hurriedAt = 0;

  constructor(connection: BlankSink) {
    this.#connection = connection;
  }

  /**
   * infinoted aborts if it answers into a socket that was reset, and then finds another element in
   * the same read. So an envelope keeps its distance from one that may not have been read yet.
   */
  beforeSending(group: string, messages: readonly XmlElement[], sequenceId: number): void {
    if (this.#isAnswer) this.#connection.sendXml(SPACER);
    const asking = messages.findLast(({ name, attributes }) =>
      "seq" in attributes || name === "subscribe-ack"
    );
    this.#isAnswer = undefined;
    if (!asking) return;
    this.#askedAt = performance.now();
    const seq = `${sequenceId}/${asking.attributes.seq}`;
    // The answer to an acknowledgement names neither it nor the note, so it always gets its spacer.
    this.#isAnswer = (from, { attributes }) => from === group && attributes.seq === seq;
  }

  /**
   * infinoted holds a small write back until its last is acknowledged, and TCP here delays that for
   * 40 ms unless it has data to go with. So while an answer may be due, a blank follows each read.
   */
  afterReceiving(group: string, messages: readonly XmlElement[]): void {
    const isAnswer = this.#isAnswer;
    if (isAnswer && messages.some((message) => isAnswer(group, message))) {
      this.#isAnswer = undefined;
    }
    const { receivedBytes } = this.#connection;
    if (receivedBytes === this.#hurriedAt) return;
    this.#hurriedAt = receivedBytes;
    if (performance.now() - this.#askedAt < ANSWER_DUE_MS) this.#connection.sendXml(" ");
  }
}
