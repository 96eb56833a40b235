// Two writers can erase the same character at once. Only the first of them removes it, so only that
// one's undo may bring it back: otherwise it would be there twice.
import type { Edit } from "../edit.ts";

/** One local erasure. It is shared by all that is left of it, and by whatever restores its text. */
export interface Erasure {
  /** Rises in the order of editing. */
  readonly serial: number;
  /** The ranges of its text that someone else erased first. */
  lost: { offset: number; length: number }[] | undefined;
}

/** Where in an erasure's text a piece begins. */
export interface Origin {
  readonly erasure: Erasure;
  readonly offset: number;
}

/** The origin of what lies `count` code points further on. */
export function originAfter(origin: Origin | undefined, count: number): Origin | undefined {
  return origin && count > 0 ? { erasure: origin.erasure, offset: origin.offset + count } : origin;
}

/** The erasures that take out again what ascending `steps` have no right to restore, descending. */
export function withdrawals(steps: readonly (Edit & { origin?: Origin })[]): Edit[] {
  const edits: Edit[] = [];
  for (const { type, offset, length, origin } of steps) {
    if (type !== "insert" || !origin?.erasure.lost) continue;
    for (const lost of origin.erasure.lost) {
      const from = Math.max(lost.offset - origin.offset, 0);
      const to = Math.min(lost.offset + lost.length - origin.offset, length);
      if (from < to) {
        edits.push({ type: "erase", offset: offset + from, length: to - from, runs: [] });
      }
    }
  }
  return edits.sort((first, second) => second.offset - first.offset);
}
