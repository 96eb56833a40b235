// The smallest edits, by E. W. Myers, "An O(ND) Difference Algorithm and Its Variations" (1986).
// Row `d` has a cell for each number of erasures among `d` edits: how far such a path gets in the
// first sequence.
import { addGap, alike, gapsEnd, setWord, wordAt } from "./work";

/** Enough for 2,000 edits. */
export const MAX_CELLS = 2_100_000;

/** The steps that the last call took. */
export let spent = 0;

/** Adds the smallest gaps between `n` symbols at `x0` and `m` at `y0`, unless that takes too long. */
export function compare(cells: usize, x0: i32, y0: i32, n: i32, m: i32, allowance: i32): bool {
  // A row's start is that of its cell for no erasure, also where it lacks that one.
  let row = 0, previous = 0, used = 0, steps = 0;
  for (let d = 0; steps <= allowance; d++) {
    const low = max(d - m, 0), high = min(d, n);
    if (used + high - low >= MAX_CELLS) break;
    previous = row;
    row = used - low;
    used += high - low + 1;
    for (let erased = low; erased <= high; erased++) {
      const byErasing = erased > 0 ? wordAt(cells, previous + erased - 1) + 1 : 0;
      const x = max(byErasing, erased < d ? wordAt(cells, previous + erased) : 0);
      const y = x + d - 2 * erased;
      const run = inline.always(alike(x0 + x, y0 + y, min(n - x, m - y)));
      setWord(cells, row + erased, x + run);
      steps += 1 + (run >> 3);
      if (x + run >= n && y + run >= m) {
        spent = steps;
        trace(cells, row + low, d, erased, x0, y0, n, m);
        return true;
      }
    }
  }
  spent = steps;
  return false;
}

/** Follows the path back from the last row, whose first cell is at `start`. */
function trace(
  cells: usize,
  start: i32,
  d: i32,
  erased: i32,
  x0: i32,
  y0: i32,
  n: i32,
  m: i32,
): void {
  const first = gapsEnd;
  // The gap that is being gathered.
  let x = n, y = m, endX = n, endY = m;
  for (; d > 0; d--) {
    const low = max(d - 1 - m, 0);
    start -= min(d - 1, n) - low + 1;
    const byErasing = erased > 0 ? wordAt(cells, start - low + erased - 1) + 1 : -1;
    const byInserting = erased < d ? wordAt(cells, start - low + erased) : -1;
    const reached = max(byErasing, byInserting);
    if (reached < x) {
      addGap(x0 + x, y0 + y, endX - x, endY - y);
      endY = y -= x - reached;
      endX = x = reached;
    }
    if (byErasing > byInserting) {
      x--;
      erased--;
    } else y--;
  }
  addGap(x0 + x, y0 + y, endX - x, endY - y);
  for (let left = first, right = gapsEnd - 16; left < right; left += 16, right -= 16) {
    const gap = v128.load(left);
    v128.store(left, v128.load(right));
    v128.store(right, gap);
  }
}
