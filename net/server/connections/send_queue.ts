import { clearImmediate, setImmediate } from "node:timers";
import { LimitError } from "../../../core/limits.ts";
import type { XmppConnection } from "../../xmpp/xmpp_connection.ts";

// A write to a socket costs far more than the edit in it. So after relaying to a crowd we let the
// next edits gather, for about ten times as long as those writes took. A lone edit never waits.
const PAUSE_MS_PER_READER = 0.1;
const MAX_PAUSE_MS = 15;
const MAX_STRING_LENGTH = 500_000_000;

/** A place in the order for XML that is not known yet. */
interface ReservedSlot {
  xml: string | undefined;
}

/** What is owed to one connection, strictly in order, until the scheduler takes it. */
export class SendQueue {
  readonly #connection: XmppConnection;
  readonly #scheduler: SendScheduler;
  readonly #bound: number;
  #parts: (string | ReservedSlot)[] = [];
  #length = 0;
  #awaited: Promise<void> | undefined;
  /** Whether an answer is among what is queued. */
  #isUrgent = false;
  #due: "now" | "soon" | undefined;
  #emptied: PromiseWithResolvers<void> | undefined;

  constructor(connection: XmppConnection, scheduler: SendScheduler, queuedBytes: number) {
    this.#connection = connection;
    this.#scheduler = scheduler;
    this.#bound = queuedBytes;
  }

  /** Queues a top-level element. */
  post(xml: string): void {
    this.#parts.push(xml);
    this.#length += xml.length;
    this.#call();
  }

  /** Queues the edits of another client, which may wait a moment for more. */
  relay(xml: string): void {
    this.#parts.push(xml);
    this.#length += xml.length;
    this.#callSoon();
  }

  /** Makes all that is queued from now on wait for `condition`, which must not reject. */
  waitFor(condition: Promise<void> | undefined): void {
    if (condition === undefined || condition === this.#awaited) return;
    const gap = { xml: undefined as string | undefined };
    this.#parts.push(gap);
    (this.#awaited = condition).then(() => {
      gap.xml = "";
      if (this.#isUrgent) this.#call();
      else this.#callSoon();
    });
  }

  /** Keeps a place for an element; all that is posted later waits behind it. */
  postLater(xml: Promise<string>): void {
    const gap: ReservedSlot = { xml: undefined };
    this.#parts.push(gap);
    xml.then((known) => {
      gap.xml = known;
      this.#length += known.length;
      this.#call();
    });
  }

  /** Resolves when the connection has been handed all that is queued. */
  async emptied(): Promise<void> {
    if (this.#parts.length > 0) await (this.#emptied ??= Promise.withResolvers()).promise;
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
    const parts = this.#parts;
    let xml = "";
    let count = 0;
    for (; count < parts.length; count++) {
      const part = parts[count];
      const next = typeof part === "string" ? part : part.xml;
      if (next === undefined) break;
      xml += next;
    }
    this.#parts = parts.slice(count);
    this.#length -= xml.length;
    if (xml !== "") this.#connection.sendXml(xml);
    if (this.#length > this.#bound) this.#overflow();
    if (this.#parts.length > 0) return;
    this.#isUrgent = false;
    this.#emptied?.resolve();
    this.#emptied = undefined;
  }

  #overflow(): void {
    this.#parts = [];
    this.#length = 0;
    this.#connection.abort(new LimitError("queuedBytes", this.#bound, "Data owed to the peer"));
  }

  #callSoon(): void {
    if (this.#due !== undefined) return;
    this.#due = "soon";
    this.#scheduler.collectSoon(this);
  }

  #call(): void {
    this.#isUrgent = true;
    if (this.#due === "now") return;
    this.#due = "now";
    this.#scheduler.collect(this);
  }
}

/** Empties the queues in rounds, so that a burst costs few system calls. */
export class SendScheduler {
  #waiting: SendQueue[] = [];
  #readers: SendQueue[] = [];
  #nextRelay = 0;
  #immediate: ReturnType<typeof setImmediate> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** Has the queue of a client who waits for an answer emptied in this turn of the event loop. */
  collect(queue: SendQueue): void {
    this.#waiting.push(queue);
    this.#schedule();
  }

  /** Has a queue with the edits of others emptied soon. */
  collectSoon(queue: SendQueue): void {
    this.#readers.push(queue);
    if (this.#timer === undefined) this.#schedule();
  }

  /** Delivers everything now, which leaves no timer. */
  readonly finish = (): void => {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#nextRelay = 0;
    this.#deliver();
  };

  readonly #deliver = (): void => {
    clearImmediate(this.#immediate);
    this.#immediate = undefined;
    for (const queue of this.#waiting.splice(0)) queue.empty();
    if (this.#readers.length === 0 || this.#timer !== undefined) return;
    const now = performance.now();
    if (this.#nextRelay - now >= 1) {
      this.#timer = setTimeout(this.finish, this.#nextRelay - now);
      return;
    }
    this.#nextRelay = now + Math.min(this.#readers.length * PAUSE_MS_PER_READER, MAX_PAUSE_MS);
    for (const queue of this.#readers.splice(0)) queue.empty();
  };

  #schedule(): void {
    this.#immediate ??= setImmediate(this.#deliver);
  }
}
