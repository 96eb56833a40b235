import { LONGEST_TIMER_MS } from "../../core/timers.ts";

/** A time limit whose clock can stand still, as while a person answers a question. */
export class Deadline {
  readonly #expire: () => void;
  #remainingMs: number;
  #since = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #cancelled = false;

  constructor(ms: number, expire: () => void) {
    this.#remainingMs = Math.min(ms, LONGEST_TIMER_MS);
    this.#expire = expire;
    this.#run();
  }

  /** Runs `work` with the clock stopped. */
  async excluding<Value>(work: () => Value | Promise<Value>): Promise<Value> {
    clearTimeout(this.#timer);
    this.#remainingMs -= performance.now() - this.#since;
    try {
      return await work();
    } finally {
      if (!this.#cancelled) this.#run();
    }
  }

  cancel(): void {
    this.#cancelled = true;
    clearTimeout(this.#timer);
  }

  #run(): void {
    this.#since = performance.now();
    this.#timer = setTimeout(this.#expire, Math.max(0, this.#remainingMs));
  }
}
