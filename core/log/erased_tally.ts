import { concatRuns, type Run, type Runs } from "../text/runs.ts";
import type { UserEdit } from "./entry.ts";

/** Counts in all. Past this the tally starts afresh, and older text comes back as its restorer's. */
const MAX_COUNTS = 65_536;

/**
 * Which characters of other authors each user has erased. An undo may give them back to those
 * authors; nothing else may be written in another's name.
 */
export class ErasedTally {
  readonly #counts = new Map<string, Map<number, number>>();
  #size = 0;

  /** Notes what an edit erases. */
  add({ type, user, runs }: UserEdit): void {
    if (type !== "erase") return;
    for (const { author, text } of runs) {
      if (author === user) continue;
      if (this.#size > MAX_COUNTS) this.#counts.clear(), this.#size = 0;
      const key = `${user} ${author}`;
      const counts = this.#counts.get(key) ?? new Map<number, number>();
      this.#counts.set(key, counts);
      this.#size -= counts.size;
      for (let index = 0; index < text.length; index++) {
        const unit = text.charCodeAt(index);
        counts.set(unit, (counts.get(unit) ?? 0) + 1);
      }
      this.#size += counts.size;
    }
  }

  /** The runs of an edit, with all that its user may not give back to another as its own. */
  vet({ runs, user }: UserEdit): Runs {
    const vetted: Run[] = [];
    for (const run of runs) {
      const author = this.#claim(user, run) ? run.author : user;
      vetted.push(...concatRuns(vetted.splice(-1), [{ ...run, author }]));
    }
    return vetted;
  }

  /** Whether `user` has erased all of `run`. What this finds is then used up. */
  #claim(user: number, { author, text }: Run): boolean {
    const counts = this.#counts.get(`${user} ${author}`);
    for (let index = 0; index < text.length; index++) {
      const unit = text.charCodeAt(index);
      const count = counts?.get(unit);
      if (!count) return false;
      counts!.set(unit, count - 1);
    }
    return true;
  }
}
