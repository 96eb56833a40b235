// Landmarks for texts too far apart for an exact diff: short passages that occur once in each, in
// the same order. This is patience diff with sampled passages for lines, so it needs no line breaks.
import { after, alike, before, setWord, wordAt } from "./work";

/** About so many passages are sampled, and never more than twice as many. */
const SAMPLES = 16384;
export const MAX_LANDMARKS = 2 * SAMPLES;

const HASH_BASE = 0x01000193;
const ABSENT = 0;
const REPEATED = -1;

/** A sampled passage, with one more than its start in each text. */
@unmanaged
export class Passage {
  hash: i32;
  x: i32;
  y: i32;
  /** The address of the landmark before it in the longest chain that ends with it, or 0. */
  previous: i32;
}

// The work area has a hash table of passages, and then a list of them in the second text's order.
const LIST: usize = 4 * SAMPLES * offsetof<Passage>();

let table: usize = 0;
let slotShift: u32 = 0;
let listed = 0;

/** Notes the passages of one text whose hash is at most `threshold`, which picks alike in both. */
function sample(row: usize, start: i32, length: i32, width: i32, threshold: u32): void {
  let leavingWeight = 1, rolling = 0, room = 1 << (31 - slotShift);
  for (let count = 0; count < width; count++) leavingWeight *= HASH_BASE;
  for (let end = 0; end < length; end++) {
    const leaving = end >= width ? wordAt(row, start + end - width) * leavingWeight : 0;
    rolling = rolling * HASH_BASE + (wordAt(row, start + end) - leaving);
    if (<u32> rolling * 0x9e3779b1 > threshold || end + 1 < width) continue;
    let slot = <u32> rolling * 0x85ebca6b;
    let passage: Passage;
    do {
      passage = changetype<Passage>(table + (slot >> slotShift) * offsetof<Passage>());
      slot += 1 << slotShift;
    } while (passage.x != ABSENT && passage.hash != rolling);
    const place = start + end + 2 - width;
    if (row == before) {
      if (passage.x != ABSENT) passage.x = REPEATED;
      else if (room-- > 0) {
        passage.hash = rolling;
        passage.x = place;
      }
    } else if (passage.y != ABSENT) passage.x = REPEATED;
    else if (passage.x != ABSENT) {
      passage.y = place;
      setWord(table + LIST, listed++, changetype<i32>(passage));
    }
  }
}

/** Writes the two starts of each landmark to `out`, descending, and gives their number. */
export function findLandmarks(
  area: usize,
  out: usize,
  x: i32,
  y: i32,
  n: i32,
  m: i32,
  width: i32,
): i32 {
  table = area;
  slotShift = clz(min(n, SAMPLES - 1)) - 2;
  listed = 0;
  memory.fill(table, 0, offsetof<Passage>() << (32 - slotShift));
  const threshold = u32.MAX_VALUE / <u32> (n / SAMPLES + 1);
  sample(before, x, n, width, threshold);
  sample(after, y, m, width, threshold);

  // The ends of the best chains of each length take the place of the list, as that is read.
  const list = table + LIST;
  let longest = 0;
  for (let index = 0; index < listed; index++) {
    const passage = changetype<Passage>(wordAt(list, index));
    if (passage.x == REPEATED || alike(passage.x - 1, passage.y - 1, width) < width) continue;
    let low = 0;
    for (let high = longest; low < high;) {
      const middle = (low + high) >> 1;
      if (changetype<Passage>(wordAt(list, middle)).x < passage.x) low = middle + 1;
      else high = middle;
    }
    if (low > 0) passage.previous = wordAt(list, low - 1);
    setWord(list, low, changetype<i32>(passage));
    longest = max(longest, low + 1);
  }

  let count = 0;
  let next = longest > 0 ? wordAt(list, longest - 1) : 0;
  for (x += n, y += m; next != 0;) {
    const passage = changetype<Passage>(next);
    next = passage.previous;
    if (passage.x - 1 + width > x || passage.y - 1 + width > y) continue;
    setWord(out, 2 * count, x = passage.x - 1);
    setWord(out, 2 * count + 1, y = passage.y - 1);
    count++;
  }
  return count;
}
