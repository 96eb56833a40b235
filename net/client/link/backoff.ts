import { abortable } from "../../../core/abortable.ts";

/** Timers take a longer wait for none at all. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** How long to wait between attempts. */
export interface BackoffOptions {
  /** The longest wait before the first new attempt. It doubles with each failure. Default: 100. */
  minDelayMs?: number;
  /** The longest wait of all. Default: 5,000. */
  maxDelayMs?: number;
}

/** The wait after `attempt` failures in a row, from 0. Jitter keeps clients from returning at once. */
export function backoffDelay(attempt: number, options: BackoffOptions = {}): number {
  const { minDelayMs = 100, maxDelayMs = 5_000 } = options;
  const ceiling = Math.min(maxDelayMs, minDelayMs * 2 ** Math.min(attempt, 30));
  return ceiling * (0.5 + Math.random() / 2);
}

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
