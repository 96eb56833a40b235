/** Work that is done either now or when the promise settles. */
export type Work = void | Promise<void>;

/** Lets jobs run one after another, in order. A job that need not wait runs synchronously. */
export class Mutex {
  #last: Promise<unknown> | undefined;

  /** Whether a job is running or waiting. */
  get held(): boolean {
    return this.#last !== undefined;
  }

  /** Runs `job` when the earlier ones have settled. */
  run<Result>(job: () => Promise<Result>): Promise<Result>;
  run(job: () => Work): Work;
  run(job: () => unknown): unknown {
    const result = this.#last === undefined ? job() : this.#last.then(job);
    if (!(result instanceof Promise)) return result;
    const release = (): void => {
      if (this.#last === settled) this.#last = undefined;
    };
    const settled: Promise<void> = result.then(release, release);
    this.#last = settled;
    return result;
  }
}
