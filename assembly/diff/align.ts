// Where two rows of symbols differ. The exact way is quadratic in their distance, so it runs on a
// budget; past that the rows are split at landmarks, and compared in parts.
import { borrow } from "../heap";
import { findLandmarks, MAX_LANDMARKS } from "./landmarks";
import { compare, MAX_CELLS, spent } from "./myers";
import { addGap, after, alike, before, begin, gapsEnd, gapsStart, wordAt } from "./work";

const BASE_BUDGET = 3 * MAX_CELLS;
const BUDGET_PER_SYMBOL = 2;
/** The width of landmarks at each depth. */
const WIDTHS = memory.data<i32>([16, 8, 5]);
const DEPTHS = 3;
const LANDMARKS_SIZE: usize = MAX_LANDMARKS * 8;
const AREA_SIZE: usize = MAX_CELLS * 4;

/** The landmarks of each depth, and then an area that the two ways use in turn. */
let work: usize = 0;
let budget = 0;

/** Gives the address for both rows, one behind the other, or 0 if memory has run out. */
export function beginAlignment(n: i32, m: i32): usize {
  const fixed = LANDMARKS_SIZE * DEPTHS + AREA_SIZE;
  work = borrow(<u64> fixed + (<u64> n + <u64> m) * 4 + (<u64> min(n, m) + 1) * 16);
  if (work == 0) return 0;
  begin(work + fixed, n, m);
  return before;
}

/** Puts the gaps behind the two rows, ascending, and gives their number. */
export function align(n: i32, m: i32): i32 {
  budget = BASE_BUDGET + BUDGET_PER_SYMBOL * (n + m);
  refine(0, 0, n, m, 0);
  return <i32> ((gapsEnd - gapsStart) >> 4);
}

function refine(x: i32, y: i32, endX: i32, endY: i32, depth: i32): void {
  const same = alike(x, y, min(endX - x, endY - y));
  x += same;
  y += same;
  for (; x < endX && y < endY && wordAt(before, endX - 1) == wordAt(after, endY - 1); endX--) {
    endY--;
  }
  const n = endX - x, m = endY - y;
  if (n == 0 || m == 0) return addGap(x, y, n, m);

  const area = work + LANDMARKS_SIZE * DEPTHS;
  // However little is left, a part may take a few steps for each symbol.
  const isDone = compare(area, x, y, n, m, budget / 3 + n + m + 256);
  budget = max(budget - spent, 0);
  if (isDone) return;
  if (depth == DEPTHS) return addGap(x, y, n, m);

  const landmarks = work + LANDMARKS_SIZE * <usize> depth, width = wordAt(WIDTHS, depth);
  for (let index = findLandmarks(area, landmarks, x, y, n, m, width) - 1; index >= 0; index--) {
    const nextX = wordAt(landmarks, 2 * index), nextY = wordAt(landmarks, 2 * index + 1);
    refine(x, y, nextX, nextY, depth + 1);
    x = nextX + width;
    y = nextY + width;
  }
  refine(x, y, endX, endY, depth + 1);
}
