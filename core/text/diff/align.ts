import { outOfMemory } from "../segment_tree.ts";
import { wasm } from "../wasm.ts";

/** A stretch in which two sequences differ: `erased` symbols at `before` become `inserted` ones. */
export interface Gap {
  before: number;
  after: number;
  erased: number;
  inserted: number;
}

/**
 * Where two sequences differ, ascending. The gaps are the smallest possible up to a distance of
 * some thousand symbols, and small past that. The work is done in assembly/diff/.
 */
export function align(before: Uint32Array, after: Uint32Array): Gap[] {
  const address = wasm.beginAlignment(before.length, after.length);
  if (address === 0) throw outOfMemory();
  const cells = new Uint32Array(wasm.memory.buffer, address);
  cells.set(before);
  cells.set(after, before.length);
  const gaps: Gap[] = [];
  let at = before.length + after.length;
  for (let count = wasm.align(before.length, after.length); count > 0; count--) {
    gaps.push({
      before: cells[at++],
      after: cells[at++],
      erased: cells[at++],
      inserted: cells[at++],
    });
  }
  return gaps;
}
