import type { Edit } from "../edit.ts";
import { type Run, type Runs, runsLength, runsOf, runsText, sliceRuns } from "../runs.ts";
import { align, type Gap } from "./align.ts";
import { slideGaps } from "./slide.ts";

/** One replacement in a text. */
export interface Hunk {
  /** Where, in code points of the text before any hunk. */
  offset: number;
  /** The number of code points that go. */
  erase: number;
  /** The text that comes. */
  insert: string;
}

/** Options of {@linkcode diffRuns}. */
export interface DiffOptions {
  /** By default characters of different authors differ, which tells apart much that looks alike. */
  ignoreAuthors?: boolean;
}

// A symbol is a code point with, above it, the low bits of its author's id.
const CODE_POINT_BITS = 21;

/** The smallest replacements that turn `before` into `after`, ascending. */
export function diffText(before: string, after: string): Hunk[] {
  if (before === after) return [];
  const target = runsOf(after, 0);
  const read = runsReader(target);
  return findGaps(runsOf(before, 0), target, {}).map((gap) => ({
    offset: gap.before,
    erase: gap.erased,
    insert: runsText(read(gap.after, gap.inserted)),
  }));
}

/** The smallest edits that, made in order, turn `before` into `after`. */
export function diffRuns(before: Runs, after: Runs, options: DiffOptions = {}): Edit[] {
  const [readBefore, readAfter] = [runsReader(before), runsReader(after)];
  const edits: Edit[] = [];
  for (const gap of findGaps(before, after, options)) {
    const { after: offset, erased, inserted } = gap;
    if (erased > 0) {
      edits.push({
        type: "erase",
        offset,
        length: erased,
        runs: detach(readBefore(gap.before, erased)),
      });
    }
    if (inserted > 0) {
      edits.push({
        type: "insert",
        offset,
        length: inserted,
        runs: detach(readAfter(offset, inserted)),
      });
    }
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
function detach(runs: Runs): Runs {
  // Slicing a concatenation copies it, which `structuredClone` does not.
  return runs.map(({ text, author, length }) => ({ text: ` ${text}`.slice(1), author, length }));
}

function findGaps(before: Runs, after: Runs, options: DiffOptions): Gap[] {
  const [from, to] = [toSymbols(before, options), toSymbols(after, options)];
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
