// Where a log begins, and what may follow what.
import { randomBytes } from "node:crypto";
import type { LogEntry, LogPosition, Revision } from "../../../core/log/entry.ts";

/** A mark that no other entry has. */
export function newMark(): string {
  return randomBytes(4).toString("hex");
}

/** The position of a note that has just been made. */
export function newPosition(): LogPosition {
  return { identity: randomBytes(12).toString("hex"), revision: 0, mark: newMark() };
}

/** The position of a document without a log. It is the same as long as the file's `hash` is. */
export function positionOfHash(hash: string): LogPosition {
  return { identity: hash.slice(0, 24), revision: 0, mark: hash.slice(24, 32) };
}

/** Throws unless `entries` are the ones that come after `head`. */
export function checkOrder(head: Revision, entries: readonly LogEntry[]): void {
  entries.forEach(({ revision }, index) => checkRevision(revision, head.revision + index + 1));
}

/** Throws unless both are the same: anything else would spoil the log. */
export function checkRevision(given: number, expected: number): void {
  if (given !== expected) throw new RangeError(`Expected revision ${expected}, but got ${given}`);
}
