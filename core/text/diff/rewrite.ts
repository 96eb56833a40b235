// Turns "make the text this" into replacements, also when the text has moved on meanwhile.
import { growthOf } from "../change/change_set.ts";
import type { Edit } from "../edit.ts";
import { checkText } from "../errors.ts";
import { countCodePoints, runsOf, runsText } from "../runs.ts";
import { detach, gapsByWord, runsReader } from "./diff.ts";
import type { WordGap } from "./words.ts";

/** `text` in place of `length` code points. Those of one list ascend, with offsets in one text. */
export interface Replacement extends Pick<WordGap, "word"> {
  offset: number;
  length: number;
  text: string;
  /** The number of code points in `text`. */
  inserted: number;
}

/** UTF-16 units that are compared at once. */
const BLOCK = 1024;

/** What turns `before` into `after`: each word is kept, corrected, or replaced whole. */
export function replacementsOf(before: string, after: string): Replacement[] {
  checkText(before);
  checkText(after);
  if (before === after) return [];
  const [head, tail] = sharedEnds(before, after);
  const skipped = countCodePoints(before.slice(0, head));
  const [source, target] = [before, after].map((text) =>
    runsOf(text.slice(head, text.length - tail), 0)
  );
  const read = runsReader(target);
  return gapsByWord(source, target).map(({ before, after, erased, inserted, word }) => (
    {
      offset: skipped + before,
      length: erased,
      text: detach(runsText(read(after, inserted))),
      inserted,
      word: word && { start: skipped + word.start, end: skipped + word.end },
    }
  ));
}

/** UTF-16 units at the start and the end that both texts share, less a margin for gaps to slide in. */
function sharedEnds(first: string, second: string): [number, number] {
  const most = Math.min(first.length, second.length);
  const alike = (start: number, end?: number): boolean =>
    first.slice(start, end) === second.slice(start, end);
  let [head, tail] = [0, 0];
  while (head + BLOCK <= most && alike(head, head + BLOCK)) head += BLOCK;
  while (head + tail + BLOCK <= most && alike(-tail - BLOCK, -tail || undefined)) tail += BLOCK;
  [head, tail] = [Math.max(head - BLOCK, 0), Math.max(tail - BLOCK, 0)];
  const splitsPair = (index: number): number =>
    Number((first.charCodeAt(index) & 0xfc00) === 0xdc00);
  return [head - splitsPair(head), tail - splitsPair(first.length - tail)];
}

/** Ascending edits as replacements, without those that put back the same text. */
export function asReplacements(edits: readonly Edit[]): Replacement[] {
  const all: (Replacement & { old: string })[] = [];
  let growth = 0;
  for (const edit of edits) {
    const offset = edit.offset - growth;
    growth += growthOf(edit);
    let last = all.at(-1);
    if (!last || last.offset + last.length < offset) {
      all.push(last = { offset, length: 0, text: "", inserted: 0, old: "" });
    }
    const isErasure = edit.type === "erase";
    last[isErasure ? "old" : "text"] += runsText(edit.runs);
    last[isErasure ? "length" : "inserted"] += edit.length;
  }
  return all.filter(({ old, text }) => old !== text);
}

/**
 * `ours` for the text that `theirs` leave. All that they inserted stays, and all that they erased
 * stays away. Left out are a change that they made too, and a correction in a word that they changed.
 */
export function rebased(
  ours: readonly Replacement[],
  theirs: readonly Replacement[],
): Replacement[] {
  const result: Replacement[] = [];
  const endOf = ({ offset, length }: Replacement): number => offset + length;
  let [first, passed] = [0, 0];
  for (const own of ours) {
    const [start, end] = [own.offset, endOf(own)];
    const [from, to] = [Math.min(own.word?.start ?? start, start), own.word?.end ?? end];
    for (; first < theirs.length && endOf(theirs[first]) < from; first++) {
      passed += theirs[first].inserted - theirs[first].length;
    }
    const pieces: Replacement[] = [];
    let [done, growth, isMoot, isMade] = [start, passed, false, false];
    const eraseUpTo = (offset: number): void => {
      if (offset <= done) return;
      pieces.push({ offset: done + growth, length: offset - done, text: "", inserted: 0 });
    };
    for (let index = first; index < theirs.length && theirs[index].offset <= to; index++) {
      const other = theirs[index];
      isMoot ||= own.word !== undefined && other.offset < to && endOf(other) > from;
      if (other.offset > end) continue;
      const meets = other.offset === start || (other.offset < end && endOf(other) > start);
      isMade ||= meets && other.text === own.text;
      // What we only insert goes behind what they inserted there, and before what they replaced.
      if (other.offset === end && other.length > 0) break;
      eraseUpTo(other.offset);
      done = Math.max(done, endOf(other));
      growth += other.inserted - other.length;
    }
    if (isMoot) continue;
    eraseUpTo(end);
    if (!isMade) {
      const last = pieces.pop() ?? { offset: done + growth, length: 0 };
      pieces.push({ ...last, text: own.text, inserted: own.inserted });
    }
    for (const piece of pieces) result.push(piece);
  }
  return result;
}
