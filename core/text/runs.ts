// Authored text as plain values. Operations carry these, so a keystroke needs no WASM handle.
import { checkText } from "./errors.ts";

/** A piece of text by one author. */
export interface Run {
  /** The characters. */
  readonly text: string;
  /** The id of the user who wrote them, or 0 for nobody. */
  readonly author: number;
  /** The number of code points in `text`. */
  readonly length: number;
}

/** Authored text: runs in order, none empty, and no two neighbours by one author. */
export type Runs = readonly Run[];

const SURROGATE = /[\ud800-\udfff]/;

/** The number of code points in `text`. Throws a `TextError` on half a surrogate pair. */
export function countCodePoints(text: string): number {
  if (typeof text === "string") {
    if (text.length === 1 ? (text.charCodeAt(0) & 0xf800) !== 0xd800 : !SURROGATE.test(text)) {
      return text.length;
    }
  }
  checkText(text);
  let count = text.length;
  for (let index = 0; index < text.length; index++) {
    if ((text.charCodeAt(index) & 0xfc00) === 0xd800) count--;
  }
  return count;
}

/** `text` as written by `author`: one run, or none if it is empty. */
export function runsOf(text: string, author: number): Runs {
  const length = countCodePoints(text);
  return length === 0 ? [] : [{ text, author, length }];
}

/** The number of code points in `runs`. */
export function runsLength(runs: Runs): number {
  let length = 0;
  for (const run of runs) length += run.length;
  return length;
}

/** The text of `runs`, without authors. */
export function runsText(runs: Runs): string {
  let text = "";
  for (const run of runs) text += run.text;
  return text;
}

/** The UTF-16 index of an offset. From the nearer end, since a long run is cut there again and again. */
function indexOf({ text, length }: Run, offset: number): number {
  if (text.length === length) return offset;
  const isPair = (index: number): boolean => (text.charCodeAt(index) & 0xfc00) === 0xd800;
  let index = 0;
  if (2 * offset <= length) {
    for (let count = offset; count > 0; count--) index += isPair(index) ? 2 : 1;
  } else {
    index = text.length;
    for (let count = length - offset; count > 0; count--) index -= isPair(index - 2) ? 2 : 1;
  }
  return index;
}

/** The code points of `run` from `from` up to `to`. */
export function sliceRun(run: Run, from: number, to: number): Run {
  if (to - from === run.length) return run;
  const text = run.text.slice(indexOf(run, from), indexOf(run, to));
  return { text, author: run.author, length: to - from };
}

/** The code points of `runs` from `from` up to `to`, or to the end. */
export function sliceRuns(runs: Runs, from: number, to: number = Infinity): Runs {
  if (runs.length === 1 && from >= 0 && from < Math.min(to, runs[0].length)) {
    return [sliceRun(runs[0], from, Math.min(to, runs[0].length))];
  }
  const slice: Run[] = [];
  let start = 0;
  for (const run of runs) {
    if (start >= to) break;
    const first = Math.max(from - start, 0);
    const last = Math.min(to - start, run.length);
    if (first < last) slice.push(sliceRun(run, first, last));
    start += run.length;
  }
  return slice;
}

/** `first` followed by `second`, with one run at the seam where the authors are the same. */
export function concatRuns(first: Runs, second: Runs): Runs {
  if (first.length === 0) return second;
  if (second.length === 0) return first;
  const left = first[first.length - 1];
  const right = second[0];
  if (left.author !== right.author) return first.concat(second);
  const runs = first.slice();
  runs[runs.length - 1] = {
    text: left.text + right.text,
    author: left.author,
    length: left.length + right.length,
  };
  for (let index = 1; index < second.length; index++) runs.push(second[index]);
  return runs;
}

/** Whether both hold the same text by the same authors. */
export function runsEqual(first: Runs, second: Runs): boolean {
  return first.length === second.length &&
    first.every((run, index) =>
      run.author === second[index].author && run.text === second[index].text
    );
}
