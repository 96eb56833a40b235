import { clearImmediate, setImmediate } from "node:timers";
import type { Mailbox } from "./mailbox.ts";

/**
 * Once in a turn of the event loop, writes the journals and only then the sockets. So no client
 * learns of an edit that the death of the process would undo, and a burst costs few system calls.
 */
export class Courier {
  readonly #journals = new Set<{ commit(): void }>();
  #mailboxes: Mailbox[] = [];
  #immediate: ReturnType<typeof setImmediate> | undefined;

  /** Has `journal` committed before anything else is sent. */
  commitFirst(journal: { commit(): void }): void {
    this.#journals.add(journal);
    this.#schedule();
  }

  /** Has the mailbox emptied in the next round. */
  collect(mailbox: Mailbox): void {
    this.#mailboxes.push(mailbox);
    this.#schedule();
  }

  /** Does the next round now. */
  readonly deliver = (): void => {
    clearImmediate(this.#immediate);
    this.#immediate = undefined;
    for (const journal of this.#journals) journal.commit();
    this.#journals.clear();
    const mailboxes = this.#mailboxes;
    this.#mailboxes = [];
    for (const mailbox of mailboxes) mailbox.empty();
  };

  #schedule(): void {
    this.#immediate ??= setImmediate(this.deliver);
  }
}
