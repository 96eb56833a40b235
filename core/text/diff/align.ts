import { diffArrays } from "npm:diff@9.0.0/lib/diff/array.js";
import { findAnchors } from "./anchors.ts";

/** A stretch in which two sequences differ: `erased` symbols at `before` become `inserted` ones. */
export interface Gap {
  before: number;
  after: number;
  erased: number;
  inserted: number;
}

// Myers' algorithm is quadratic in the distance, so it runs on a budget of comparisons.
const BASE_BUDGET = 6_000_000;
const BUDGET_PER_SYMBOL = 16;
const ANCHOR_WIDTHS = [16, 8, 5];
// No Error: taking a stack while the package loads makes V8 parse its whole file again.
const OVER_BUDGET = Symbol("over budget");

/**
 * Where two sequences differ, ascending. The gaps are the smallest possible up to a distance of
 * some thousand symbols; past that the sequences are split at anchors, and compared in parts.
 */
export function align(before: Uint32Array, after: Uint32Array): Gap[] {
  const gaps: Gap[] = [];
  let budget = BASE_BUDGET + BUDGET_PER_SYMBOL * (before.length + after.length);

  function exactly(from: Uint32Array, to: Uint32Array, start: Gap): boolean {
    const floor = budget * 2 / 3;
    const comparator = (left: number, right: number): boolean => {
      if (--budget < floor) throw OVER_BUDGET;
      return left === right;
    };
    let parts;
    try {
      // The library only indexes and slices, which typed arrays do as well.
      parts = diffArrays(from as unknown as number[], to as unknown as number[], { comparator });
    } catch (error) {
      if (error === OVER_BUDGET) return false;
      throw error;
    }
    let gap = { ...start, erased: 0, inserted: 0 };
    for (
      const { added, removed, count } of [...parts, { added: false, removed: false, count: 0 }]
    ) {
      if (added) gap.inserted += count;
      else if (removed) gap.erased += count;
      else {
        if (gap.erased + gap.inserted > 0) gaps.push(gap);
        const before = gap.before + gap.erased + count;
        gap = { before, after: gap.after + gap.inserted + count, erased: 0, inserted: 0 };
      }
    }
    return true;
  }

  function refine(rough: Gap, depth: number): void {
    const gap = trim(before, after, rough);
    if (gap.erased === 0 || gap.inserted === 0) {
      if (gap.erased + gap.inserted > 0) gaps.push(gap);
      return;
    }
    const from = before.subarray(gap.before, gap.before + gap.erased);
    const to = after.subarray(gap.after, gap.after + gap.inserted);
    if (exactly(from, to, gap)) return;
    const width = ANCHOR_WIDTHS[depth];
    if (width === undefined) return void gaps.push(gap);
    let done = { before: 0, after: 0 };
    for (
      const next of [...findAnchors(from, to, width), { before: from.length, after: to.length }]
    ) {
      refine({
        before: gap.before + done.before,
        after: gap.after + done.after,
        erased: next.before - done.before,
        inserted: next.after - done.after,
      }, depth + 1);
      done = { before: next.before + width, after: next.after + width };
    }
  }

  refine({ before: 0, after: 0, erased: before.length, inserted: after.length }, 0);
  return gaps;
}

/** `gap` without the symbols at its two ends that are the same in both sequences. */
function trim(from: Uint32Array, to: Uint32Array, gap: Gap): Gap {
  let { before, after, erased, inserted } = gap;
  for (; erased > 0 && inserted > 0 && from[before] === to[after]; erased--, inserted--) {
    before++;
    after++;
  }
  while (erased > 0 && inserted > 0 && from[before + erased - 1] === to[after + inserted - 1]) {
    erased--;
    inserted--;
  }
  return { before, after, erased, inserted };
}
