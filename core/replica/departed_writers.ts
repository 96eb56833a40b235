import type { Step } from "../text/change/change_set.ts";
import type { LocalUser } from "./local_user.ts";
import { netOf } from "./restored_text.ts";

const KEPT_EDITS = 16_384;

/**
 * The edits that the undo histories of writers who have left have yet to hear of. A relay can have
 * thousands of those, so they share one list, and read it only if they come back.
 */
export class DepartedWriters {
  /** How much of the list each had heard when it left. */
  readonly #heard = new Map<LocalUser, number>();
  #edits: Step[] = [];

  /** From now on keeps the edits for `writer`, unless it does already. */
  add(writer: LocalUser): void {
    if (!this.#heard.has(writer)) this.#heard.set(writer, this.#edits.length);
  }

  /** Tells `writer` what it has missed, if it had left. */
  remove(writer: LocalUser): void {
    if (this.#heard.size === 0 || !this.#heard.has(writer)) return;
    for (const edit of this.#edits.slice(this.#heard.get(writer))) writer.history.rebase(edit);
    this.#heard.delete(writer);
    if (this.#heard.size === 0) this.#edits = [];
  }

  /** Notes an edit, in the form that a history takes. */
  follow(edit: Step): void {
    if (this.#heard.size === 0 || this.#edits.push(edit) < KEPT_EDITS) return;
    const net = netOf(this.#edits);
    for (const [writer, heard] of this.#heard) {
      for (const edit of heard === 0 ? net : this.#edits.slice(heard)) writer.history.rebase(edit);
      this.#heard.set(writer, 0);
    }
    this.#edits = [];
  }
}
