import type { Edit } from "../edit.ts";
import { type Run, type Runs, runsLength, runsOf, runsText, sliceRuns } from "../runs.ts";
import { align, type Gap } from "./align.ts";
import { lineGaps } from "./lines.ts";
import { slideGaps } from "./slide.ts";
import { type WordGap, wordGaps } from "./words.ts";

/** Options of {@linkcode diffRuns}. */
export interface DiffOptions {
  /** By default characters of different authors differ, which tells apart much that looks alike. */
  ignoreAuthors?: boolean;
  /**
   * Finds the edits that a person is likely to have made: by lines, and then within them. The
   * smallest ones find likenesses between unrelated lines, splice those and scatter their authors.
   */
  likely?: boolean;
}

// A symbol is a code point with, above it, the low bits of its author's id.
const CODE_POINT_BITS = 21;
/** Fewer characters than this between two changes are alike by chance. */
const MIN_KEPT = 5;
/** So many changed lines in a row are a rewrite, in which nothing is worth finding. */
const REWRITE_LINES = 500;
/** Comparing characters costs the square of their difference. Past this, lines go whole. */
const WORK = 30_000_000;
const MAX_WORK_PER_CHANGE = 6_000_000;

/** {@linkcode diffRuns} for texts without authors. */
export function diffText(before: string, after: string, options: DiffOptions = {}): Edit[] {
  return before === after ? [] : diffRuns(runsOf(before, 0), runsOf(after, 0), options);
}

/** The edits that, made in order, turn `before` into `after`: by default the smallest. */
export function diffRuns(before: Runs, after: Runs, options: DiffOptions = {}): Edit[] {
  const [readBefore, readAfter] = [runsReader(before), runsReader(after)];
  const edits: Edit[] = [];
  const add = (type: Edit["type"], offset: number, runs: Runs): void => {
    const copies = runs.map(({ text, author, length }) => ({ text: detach(text), author, length }));
    if (runs.length > 0) edits.push({ type, offset, length: runsLength(runs), runs: copies });
  };
  for (const gap of findGaps(before, after, options)) {
    add("erase", gap.after, readBefore(gap.before, gap.erased));
    add("insert", gap.after, readAfter(gap.after, gap.inserted));
  }
  return edits;
}

/** A function that cuts ascending ranges out of `runs`, passing over each character once. */
export function runsReader(runs: Runs): (offset: number, length: number) => Runs {
  let index = 0;
  let head: Run | undefined = runs[0];
  let position = 0;
  function take(length: number): Run[] {
    const taken: Run[] = [];
    position += length;
    for (; head && head.length <= length; head = runs[++index]) {
      taken.push(head);
      length -= head.length;
    }
    if (head && length > 0) {
      taken.push(sliceRuns([head], 0, length)[0]);
      head = sliceRuns([head], length)[0];
    }
    return taken;
  }
  return (offset, length) => {
    take(offset - position);
    return take(length);
  };
}

/** A slice keeps its whole string alive, and edits stay in logs and histories by the thousand. */
export function detach(text: string): string {
  // Slicing a concatenation copies it, which `structuredClone` does not.
  return ` ${text}`.slice(1);
}

/** The smallest gaps between two texts without authors, but for words that are mostly new. */
export function gapsByWord(before: Runs, after: Runs): WordGap[] {
  const [from, to] = [toSymbols(before, {}), toSymbols(after, {})];
  return wordGaps(smallestGaps(from, to), from, to);
}

/** Where {@linkcode diffRuns} makes its edits, ascending. */
export function findGaps(before: Runs, after: Runs, options: DiffOptions = {}): Gap[] {
  const [from, to] = [toSymbols(before, options), toSymbols(after, options)];
  if (!options.likely) return smallestGaps(from, to);
  let work = 0;
  return lineGaps(runsText(before), runsText(after)).flatMap(({ paired, ...lines }) => {
    if (paired === 0 || paired >= REWRITE_LINES || work > WORK) return lines;
    const gaps: Gap[] = [];
    const erased = from.subarray(lines.before, lines.before + lines.erased);
    for (
      const gap of smallestGaps(erased, to.subarray(lines.after, lines.after + lines.inserted))
    ) {
      gap.before += lines.before;
      gap.after += lines.after;
      const last = gaps.at(-1);
      if (!last || gap.before - last.before - last.erased >= MIN_KEPT) gaps.push(gap);
      else {
        last.erased = gap.before + gap.erased - last.before;
        last.inserted = gap.after + gap.inserted - last.after;
      }
    }
    const difference = gaps.reduce((sum, gap) => sum + gap.erased + gap.inserted, 0);
    work += Math.min(difference ** 2, MAX_WORK_PER_CHANGE);
    return gaps;
  });
}

function smallestGaps(from: Uint32Array, to: Uint32Array): Gap[] {
  const characterOf = (symbol: number): string =>
    String.fromCodePoint(symbol & ((1 << CODE_POINT_BITS) - 1));
  return slideGaps(align(from, to), from, to, characterOf);
}

function toSymbols(runs: Runs, { ignoreAuthors }: DiffOptions): Uint32Array {
  const symbols = new Uint32Array(runsLength(runs));
  let count = 0;
  for (const { text, author } of runs) {
    const mark = ignoreAuthors ? 0 : author << CODE_POINT_BITS;
    for (let index = 0; index < text.length; index++) {
      const codePoint = text.codePointAt(index)!;
      if (codePoint > 0xffff) index++;
      symbols[count++] = codePoint | mark;
    }
  }
  return symbols;
}
