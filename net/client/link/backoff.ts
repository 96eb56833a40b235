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
