import { runsOf, runsText } from "../runs.ts";
import { diffText, type Hunk, runsReader } from "./diff.ts";

/**
 * Merges two texts that both stem from `base`. All that either side inserted is kept, ours first
 * where they meet, and all that either erased is gone. A change made alike on both counts once.
 */
export function mergeTexts(base: string, ours: string, theirs: string): string {
  if (ours === theirs || theirs === base) return ours;
  if (ours === base) return theirs;
  const hunks = [...diffText(base, ours), ...diffText(base, theirs)];
  hunks.sort((first, second) => first.offset - second.offset);
  const read = runsReader(runsOf(base, 0));
  let merged = "";
  let position = 0;
  let previous: Hunk | undefined;
  for (const hunk of hunks) {
    if (hunk.offset > position) merged += runsText(read(position, hunk.offset - position));
    if (previous?.offset !== hunk.offset || previous.insert !== hunk.insert) merged += hunk.insert;
    position = Math.max(position, hunk.offset + hunk.erase);
    previous = hunk;
  }
  return merged + runsText(read(position, Infinity));
}
