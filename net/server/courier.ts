import { clearImmediate, setImmediate } from "node:timers";
import type { Mailbox } from "./mailbox.ts";

// A write to a socket costs far more than the edit in it. So after relaying to a crowd we let the
// next edits gather, for about ten times as long as those writes took. A lone edit never waits.
const PAUSE_MS_PER_READER = 0.1;
const MAX_PAUSE_MS = 15;

/**
 * Works in rounds, each of which writes the journals and only then the sockets. So no client learns
 * of an edit that the death of the process would undo, and a burst costs few system calls.
 */
export class Courier {
  readonly #journals = new Set<{ commit(): void }>();
  #waiting: Mailbox[] = [];
  #readers: Mailbox[] = [];
  #nextRelay = 0;
  #immediate: ReturnType<typeof setImmediate> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** Has `journal` committed before anything else is sent. */
  commitFirst(journal: { commit(): void }): void {
    this.#journals.add(journal);
    if (this.#timer === undefined) this.#schedule();
  }

  /** Has the mailbox of a client who waits for an answer emptied in this turn of the event loop. */
  collect(mailbox: Mailbox): void {
    this.#waiting.push(mailbox);
    this.#schedule();
  }

  /** Has a mailbox with the edits of others emptied soon. */
  collectSoon(mailbox: Mailbox): void {
    this.#readers.push(mailbox);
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
    for (const journal of this.#journals) journal.commit();
    this.#journals.clear();
    for (const mailbox of this.#waiting.splice(0)) mailbox.empty();
    if (this.#readers.length === 0 || this.#timer !== undefined) return;
    const now = performance.now();
    if (this.#nextRelay - now >= 1) {
      this.#timer = setTimeout(this.finish, this.#nextRelay - now);
      return;
    }
    this.#nextRelay = now + Math.min(this.#readers.length * PAUSE_MS_PER_READER, MAX_PAUSE_MS);
    for (const mailbox of this.#readers.splice(0)) mailbox.empty();
  };

  #schedule(): void {
    this.#immediate ??= setImmediate(this.#deliver);
  }
}
