import { setTimeout as sleep } from "node:timers/promises";

const SLICE_MS = 5;

/** Keeps one client from holding the only thread: its work is done in slices of time. */
export class TimeSlice {
  #start = 0;
  #used = 0;

  /** Starts the clock for a piece of work, and gives the time. */
  begin(): number {
    return this.#start = performance.now();
  }

  /** Ends a piece of work. If the slice is used up, gives a promise for after the others' turn. */
  end(): Promise<void> | undefined {
    this.#used += performance.now() - this.#start;
    if (this.#used < SLICE_MS) return undefined;
    this.#used = 0;
    // Not setImmediate: Deno runs a chain of those without looking at its sockets.
    return sleep(0);
  }
}
