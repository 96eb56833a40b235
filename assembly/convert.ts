// Conversion between the units of `counts.ts`: one descent, and one scan of a leaf.
// deno-lint-ignore-file verbatim-module-syntax -- AssemblyScript has no `import type`.
import { charsOf, countIn, countsOfCharacter, sizeOfCharacter } from "./counts";
import { skipMarker } from "./marker";
import { measure } from "./scan";
import { Tree } from "./tree";

/** The size of the whole text in `unit`. */
export function total(tree: Tree, unit: i32): i32 {
  return countIn(tree.total, unit);
}

/** The size in `unit` of the first `offset` characters. */
export function countBefore(tree: Tree, unit: i32, offset: i32): i32 {
  tree.seekOffset(offset);
  return countIn(i32x4.add(tree.before, tree.leaf.measureTo(offset - tree.leafOffset)), unit);
}

/** Adds characters of a span to `counts` until they reach `target` in `unit`, or the span ends. */
function countUntil(at: usize, end: usize, counts: v128, unit: i32, target: i32): v128 {
  for (let stride: usize = 256; stride >= 16; stride >>= 2) {
    while (at + stride < end) {
      let to = at + stride;
      while ((load<u8>(to) & 0xc0) == 0x80) to--;
      const further = i32x4.add(counts, measure(at, to));
      if (countIn(further, unit) >= target) break;
      counts = further;
      at = to;
    }
  }
  while (at < end && countIn(counts, unit) < target) {
    at = skipMarker(at);
    const lead = load<u8>(at), size = sizeOfCharacter(lead);
    counts = i32x4.add(counts, countsOfCharacter(lead, size));
    at += size;
  }
  return counts;
}

/** The first offset at which the count in `unit` is `target`; -1 if a character straddles it. */
export function offsetAt(tree: Tree, unit: i32, target: i32): i32 {
  tree.descend(unit, target);
  const leaf = tree.leaf;
  let counts = countUntil(leaf.start, leaf.gapStart, tree.before, unit, target);
  counts = countUntil(leaf.gapEnd, leaf.end, counts, unit, target);
  return countIn(counts, unit) == target ? charsOf(counts) : -1;
}
