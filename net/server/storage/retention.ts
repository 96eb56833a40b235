// How long the entries of a log are kept.
import { clearInterval, setInterval } from "node:timers";

/** How much of its past a note keeps. */
export interface HistoryOptions {
  /** Edits, and so erased text, are kept for this many days. With 0 they go at the next save. */
  readonly days: number;
}

const DAY_MS = 24 * 60 * 60 * 1000;
const SWEEP_MS = 60 * 60 * 1000;
// Trimming copies what stays, so it waits until a good part can go.
const GRACE = 1 + 1 / 8;

/** Whether an entry that was made at `time` need not be kept. */
export function isExpired(time: number, { days }: HistoryOptions): boolean {
  return days === 0 || time < Date.now() - days * DAY_MS;
}

/** Whether a log whose oldest entry was made at `time` has to be trimmed. */
export function isOverdue(time: number | undefined, { days }: HistoryOptions): boolean {
  return time !== undefined && isExpired(time, { days: days * GRACE });
}

/** Calls `sweep` now and then, until the result is called. That keeps no process alive. */
export function sweepRegularly(sweep: () => void): () => void {
  const timer = setInterval(sweep, SWEEP_MS).unref();
  return () => clearInterval(timer);
}
