import { LimitError } from "../../core/limits.ts";
import type { XmppConnection } from "../xmpp_connection.ts";
import type { Courier } from "./courier.ts";

const MAX_STRING_LENGTH = 500_000_000;

/** A place in the order for XML that is not known yet. */
interface Gap {
  xml: string | undefined;
}

/** What is owed to one connection, strictly in order, until the courier takes it. */
export class Mailbox {
  readonly #connection: XmppConnection;
  readonly #courier: Courier;
  readonly #bound: number;
  #letters: (string | Gap)[] = [];
  #length = 0;
  #due: "now" | "soon" | undefined;
  #emptied: PromiseWithResolvers<void> | undefined;

  constructor(connection: XmppConnection, courier: Courier, queuedBytes: number) {
    this.#connection = connection;
    this.#courier = courier;
    this.#bound = queuedBytes;
  }

  /** Queues a top-level element. */
  post(xml: string): void {
    this.#letters.push(xml);
    this.#length += xml.length;
    this.#call();
  }

  /** Queues the edits of another client, which may wait a moment for more. */
  relay(xml: string): void {
    this.#letters.push(xml);
    this.#length += xml.length;
    if (this.#due !== undefined) return;
    this.#due = "soon";
    this.#courier.collectSoon(this);
  }

  /** Keeps a place for an element; all that is posted later waits behind it. */
  postLater(xml: Promise<string>): void {
    const gap: Gap = { xml: undefined };
    this.#letters.push(gap);
    xml.then((known) => {
      gap.xml = known;
      this.#length += known.length;
      this.#call();
    });
  }

  /** Resolves when the connection has been handed all that is queued. */
  async emptied(): Promise<void> {
    if (this.#letters.length > 0) await (this.#emptied ??= Promise.withResolvers()).promise;
  }

  /** Resolves when what is queued has been written, or the connection has closed. */
  async drained(): Promise<void> {
    await this.emptied();
    await this.#connection.drained();
  }

  /** Hands the connection everything up to the first gap. */
  empty(): void {
    this.#due = undefined;
    if (this.#length > MAX_STRING_LENGTH) this.#overflow();
    const letters = this.#letters;
    let xml = "";
    let count = 0;
    for (; count < letters.length; count++) {
      const letter = letters[count];
      const next = typeof letter === "string" ? letter : letter.xml;
      if (next === undefined) break;
      xml += next;
    }
    this.#letters = letters.slice(count);
    this.#length -= xml.length;
    if (xml !== "") this.#connection.sendXml(xml);
    if (this.#length > this.#bound) this.#overflow();
    if (this.#letters.length > 0) return;
    this.#emptied?.resolve();
    this.#emptied = undefined;
  }

  #overflow(): void {
    this.#letters = [];
    this.#length = 0;
    this.#connection.abort(new LimitError("queuedBytes", this.#bound, "Data owed to the peer"));
  }

  #call(): void {
    if (this.#due === "now") return;
    this.#due = "now";
    this.#courier.collect(this);
  }
}
