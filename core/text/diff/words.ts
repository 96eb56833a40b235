// The smallest edits spell a new word with letters of the old one, which then keep their author.
import type { Gap } from "./align.ts";

/** A gap that may be a correction. Then `word` is where its word lies in the first text. */
export interface WordGap extends Gap {
  word?: { start: number; end: number };
}

/** A longer row of letters is no word. */
const MAX_WORD = 32;
/** The scripts from here on put no blanks between words. */
const FIRST_IDEOGRAPH = 0x2e80;
/** What is kept between two replacements is alike by chance if both are so many times longer. */
const CHANCE_RATIO = 16;
const MAX_CHANCE = 32;

function isLetter(code: number | undefined = 0): boolean {
  if (code < 0x80) return ((code | 0x20) - 0x61) >>> 0 < 26 || (code - 0x30) >>> 0 < 10;
  return code < FIRST_IDEOGRAPH && /[\p{L}\p{N}\p{M}]/u.test(String.fromCharCode(code));
}

/** Widens the gaps between two rows of code points, so that a word is corrected or goes whole. */
export function wordGaps(gaps: readonly Gap[], from: Uint32Array, to: Uint32Array): WordGap[] {
  const result: WordGap[] = [];
  const add = (gap: WordGap): void => {
    const last = result.at(-1);
    if (last && isChance(last, gap)) result[result.length - 1] = spanning(last, gap, 0, 0);
    else result.push(gap);
  };
  /** The letters from `start` on in a direction, or 0 if they are too many for a word. */
  const letters = (start: number, step: number, most: number): number => {
    let count = 0;
    while (count < most && isLetter(from[start + count * step])) if (++count > MAX_WORD) return 0;
    return count;
  };
  /** Whether a word goes on across these offsets, in either text. */
  const isInWord = (before: number, after: number): boolean =>
    (isLetter(from[before - 1]) && isLetter(from[before])) ||
    (isLetter(to[after - 1]) && isLetter(to[after]));

  for (let index = 0, done = 0; index < gaps.length;) {
    const start = index;
    const first = gaps[start];
    const left = isInWord(first.before, first.after)
      ? letters(first.before - 1, -1, first.before - done)
      : 0;
    let [last, right, kept] = [first, 0, left];
    for (let goesOn = true; goesOn; kept += right) {
      last = gaps[index++];
      const end = last.before + last.erased;
      const room = (gaps[index]?.before ?? Infinity) - end;
      right = isInWord(end, last.after + last.inserted) ? letters(end, 1, room) : 0;
      goesOn = right === room;
    }
    const whole = spanning(first, last, left, right);
    done = whole.before + whole.erased;
    const isPlain = first === last && (first.erased === 0 || first.inserted === 0);
    if (!isPlain && 2 * kept <= Math.max(whole.erased, whole.inserted)) {
      add(whole);
      continue;
    }
    const word = kept > 0 ? { start: whole.before, end: done } : undefined;
    for (let at = start; at < index; at++) {
      let { before, after, erased, inserted } = gaps[at];
      // A caret behind the word would stay before letters that are only added to it.
      if (at > start && at === index - 1 && right === 0 && erased === 0) {
        before--, after--, erased++, inserted++;
      }
      add({ before, after, erased, inserted, word });
    }
  }
  return result;
}

function isChance(first: WordGap, second: WordGap): boolean {
  const kept = second.before - first.before - first.erased;
  const least = Math.min(first.erased, first.inserted, second.erased, second.inserted);
  return kept === 0 || (kept <= MAX_CHANCE && kept * CHANCE_RATIO <= least);
}

/** One gap from `left` before the start of `first` to `right` behind the end of `last`. */
function spanning(first: WordGap, last: WordGap, left: number, right: number): WordGap {
  const [before, after] = [first.before - left, first.after - left];
  const erased = last.before + last.erased + right - before;
  const inserted = last.after + last.inserted + right - after;
  const word = first.word === last.word ? first.word : undefined;
  return { before, after, erased, inserted, word };
}
