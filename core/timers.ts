import { abortable } from "./abortable.ts";

/** Timers take a longer wait for none at all. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Resolves after `ms` milliseconds, or rejects with the reason of `signal`. */
export function delay(ms: number, signal?: AbortSignal): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  const elapsed = new Promise<void>((resolve) =>
    timer = setTimeout(resolve, Math.min(ms, LONGEST_TIMER_MS))
  );
  return abortable(elapsed, signal).finally(() => clearTimeout(timer));
}

/** Settles as `promise` does, or rejects with what `late` gives after `ms` milliseconds. */
export function within<Value>(
  promise: Promise<Value>,
  ms: number,
  late: () => Error,
): Promise<Value> {
  if (ms > LONGEST_TIMER_MS) return promise;
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(late()), ms);
    promise.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}

/** Time, as something that can be given: a simulation has its own. */
export interface Clock {
  /** Milliseconds from any start. They never go back. */
  now(): number;
  /** Milliseconds since 1970. They also pass while the machine sleeps. */
  date(): number;
  /** Calls `action` after `ms` milliseconds, unless the returned function is called first. */
  after(ms: number, action: () => void): () => void;
}

/** The real time. */
export const SYSTEM_CLOCK: Clock = {
  now: () => performance.now(),
  date: () => Date.now(),
  after(ms, action) {
    const timer = setTimeout(action, ms);
    return () => clearTimeout(timer);
  },
};
