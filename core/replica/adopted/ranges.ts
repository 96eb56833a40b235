import { ChangeSet, withStarts } from "../../text/change/change_set.ts";
import { type Edit, invert } from "../../text/edit.ts";

/** Starts and ends in a text, ascending. No two touch. */
export type Ranges = readonly (readonly [start: number, end: number])[];

/** What `edits` erase of the text before them. */
export function erasedRanges(edits: readonly Edit[]): Ranges {
  const ranges: [number, number][] = [];
  for (const [step, start] of withStarts(ChangeSet.of(edits).steps())) {
    if (step.type !== "erase") continue;
    const last = ranges.at(-1);
    if (last?.[1] === start) last[1] += step.length;
    else ranges.push([start, start + step.length]);
  }
  return ranges;
}

/** What `edits` have inserted of the text after them. */
export function insertedRanges(edits: readonly Edit[]): Ranges {
  return erasedRanges(invert(edits));
}

/** Whether `outer` covers all of `inner`. */
export function isWithin(inner: Ranges, outer: Ranges): boolean {
  let index = 0;
  return inner.every(([start, end]) => {
    while (outer[index]?.[1] < end) index++;
    return outer[index]?.[0] <= start;
  });
}
