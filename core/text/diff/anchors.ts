// Landmarks for texts too far apart for an exact diff: short passages that occur once in each, in
// the same order. This is patience diff with sampled passages for lines, so it needs no line breaks.

/** A passage that both texts have, by its start in each. */
export interface Anchor {
  before: number;
  after: number;
}

const MAX_SAMPLES = 200_000;
const REPEATED = -1;
const HASH_BASE = 0x01000193;

/** Passages of `width` symbols that split both texts alike: ascending, and not overlapping. */
export function findAnchors(before: Uint32Array, after: Uint32Array, width: number): Anchor[] {
  const stride = Math.ceil(Math.max(before.length, after.length) / MAX_SAMPLES);
  const inAfter = samplePassages(after, width, stride);
  const shared: Anchor[] = [];
  for (const [hash, start] of samplePassages(before, width, stride)) {
    const other = inAfter.get(hash) ?? REPEATED;
    if (start === REPEATED || other === REPEATED) continue;
    const passage = before.subarray(start, start + width);
    if (passage.every((symbol, index) => symbol === after[other + index])) {
      shared.push({ before: start, after: other });
    }
  }
  let last = { before: -width, after: -width };
  return longestAscending(shared).filter((anchor) => {
    if (anchor.before < last.before + width || anchor.after < last.after + width) return false;
    last = anchor;
    return true;
  });
}

/** Maps a passage's hash to its start. Sampling by hash picks the same passages in both texts. */
function samplePassages(symbols: Uint32Array, width: number, stride: number): Map<number, number> {
  let leavingWeight = 1;
  for (let count = 0; count < width; count++) leavingWeight = Math.imul(leavingWeight, HASH_BASE);
  const starts = new Map<number, number>();
  let rolling = 0;
  for (let end = 0; end < symbols.length; end++) {
    const leaving = end >= width ? Math.imul(symbols[end - width], leavingWeight) : 0;
    rolling = (Math.imul(rolling, HASH_BASE) + symbols[end] - leaving) | 0;
    if (end + 1 < width || (Math.imul(rolling, 0x9e3779b1) >>> 8) % stride !== 0) continue;
    starts.set(rolling, starts.has(rolling) ? REPEATED : end + 1 - width);
  }
  return starts;
}

/** The longest chain of `anchors`, which ascend in one text, that ascends in the other too. */
function longestAscending(anchors: Anchor[]): Anchor[] {
  const chainEnds: number[] = [];
  const previous: (number | undefined)[] = [];
  anchors.forEach((anchor, index) => {
    let low = 0;
    for (let high = chainEnds.length; low < high;) {
      const middle = (low + high) >> 1;
      if (anchors[chainEnds[middle]].after < anchor.after) low = middle + 1;
      else high = middle;
    }
    previous.push(low > 0 ? chainEnds[low - 1] : undefined);
    chainEnds[low] = index;
  });
  const chain: Anchor[] = [];
  for (let index = chainEnds.at(-1); index !== undefined; index = previous[index]) {
    chain.push(anchors[index]);
  }
  return chain.reverse();
}
