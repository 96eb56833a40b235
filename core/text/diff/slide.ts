// "the cat" becomes "the cow the cat" by inserting "the cow " or "ow the c" alike. A merge goes well
// only with the form that a person would have typed, so gaps move to the most natural borders.
import type { Gap } from "./align.ts";

const MAX_SLIDE = 1024;
const BLANK = /\s/u;

// No constant, which would take over a millisecond of each start to build.
function isInWord(character: string): boolean {
  return /[\p{L}\p{N}\p{M}]/u.test(character);
}

/** Moves each gap that only inserts or only erases to where its ends best meet line and word ends. */
export function slideGaps(
  gaps: Gap[],
  before: Uint32Array,
  after: Uint32Array,
  characterOf: (symbol: number) => string,
): Gap[] {
  function borderScore(symbols: Uint32Array, offset: number): number {
    if (offset === 0 || offset === symbols.length) return 5;
    const [left, right] = [characterOf(symbols[offset - 1]), characterOf(symbols[offset])];
    if (left === "\n") return 4;
    if (BLANK.test(left)) return 3;
    return Number(!isInWord(left)) + Number(!isInWord(right));
  }

  const slid: Gap[] = [];
  gaps.forEach((gap, index) => {
    const previous = slid.at(-1);
    const roomLeft = gap.before - (previous ? previous.before + previous.erased : 0);
    let shift = 0;
    if (gap.erased === 0 || gap.inserted === 0) {
      const roomRight = (gaps[index + 1]?.before ?? before.length) - gap.before - gap.erased;
      const [symbols, start] = gap.erased > 0 ? [before, gap.before] : [after, gap.after];
      const end = start + gap.erased + gap.inserted;
      let [low, high] = [0, 0];
      const [lowest, highest] = [-Math.min(roomLeft, MAX_SLIDE), Math.min(roomRight, MAX_SLIDE)];
      while (low > lowest && symbols[start + low - 1] === symbols[end + low - 1]) low--;
      while (high < highest && symbols[start + high] === symbols[end + high]) high++;
      for (let candidate = low, best = -1; low < high && candidate <= high; candidate++) {
        // Joining a neighbour makes one edit of two, which beats any border.
        const joins = (previous && candidate === -roomLeft) ||
          (index + 1 < gaps.length && candidate === roomRight);
        const score = joins
          ? Infinity
          : borderScore(symbols, start + candidate) + borderScore(symbols, end + candidate);
        if (score >= best) [best, shift] = [score, candidate];
      }
    }
    if (previous && roomLeft + shift === 0) {
      previous.erased += gap.erased;
      previous.inserted += gap.inserted;
    } else slid.push({ ...gap, before: gap.before + shift, after: gap.after + shift });
  });
  return slid;
}
