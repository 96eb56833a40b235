import { runsOf, runsText } from "../runs.ts";
import type { Gap } from "./align.ts";
import { type DiffOptions, findGaps, runsReader } from "./diff.ts";

/** A gap with the text that is inserted there. */
export type FilledGap = Gap & { text: string };

/** Where two texts differ, and what the second has there. */
export function filledGaps(before: string, after: string, options?: DiffOptions): FilledGap[] {
  const target = runsOf(after, 0);
  const read = runsReader(target);
  return findGaps(runsOf(before, 0), target, options)
    .map((gap) => ({ ...gap, text: runsText(read(gap.after, gap.inserted)) }));
}

/**
 * Merges two texts that both stem from `base`. All that either side inserted is kept, ours first
 * where they meet, and all that either erased is gone. A change made alike on both counts once.
 */
export function mergeTexts(base: string, ours: string, theirs: string): string {
  if (ours === theirs || theirs === base) return ours;
  if (ours === base) return theirs;
  const gaps = [...filledGaps(base, ours), ...filledGaps(base, theirs)];
  gaps.sort((first, second) => first.before - second.before);
  const read = runsReader(runsOf(base, 0));
  let merged = "";
  let position = 0;
  let previous: FilledGap | undefined;
  for (const gap of gaps) {
    if (gap.before > position) merged += runsText(read(position, gap.before - position));
    if (previous?.before !== gap.before || previous.text !== gap.text) merged += gap.text;
    position = Math.max(position, gap.before + gap.erased);
    previous = gap;
  }
  return merged + runsText(read(position, Infinity));
}
