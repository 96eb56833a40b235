// A file shows only where its edits led. The smallest difference finds likenesses between lines that
// have nothing to do with each other, which would splice lines together and scatter their authors.
import { countCodePoints } from "../runs.ts";
import { align } from "./align.ts";
import { diffText, type Hunk } from "./diff.ts";

/** Fewer characters than this between two changes are alike by chance. */
const MIN_KEPT = 5;
/** So many changed lines in a row are a rewrite, in which nothing is worth finding. */
const REWRITE_LINES = 500;
/** Comparing characters costs the square of their difference. Past this, lines go whole. */
const WORK = 30_000_000;
const MAX_WORK_PER_CHANGE = 6_000_000;

/** A replacement of the lines from `start` up to `end`. */
export interface LineChange {
  /** The index of the first line that goes. */
  start: number;
  /** The index of the first line that stays. */
  end: number;
  /** The lines that come. */
  lines: string[];
}

/** The lines of a text, each with its end. */
export function linesOf(text: string): string[] {
  return text.match(/[^\n]*\n|[^\n]+/g) ?? [];
}

/** The whole lines to replace, ascending. */
export function diffLines(before: readonly string[], after: readonly string[]): LineChange[] {
  const symbols = new Map<string, number>();
  const symbolOf = (line: string): number =>
    symbols.get(line) ?? symbols.set(line, symbols.size).size - 1;
  return align(Uint32Array.from(before, symbolOf), Uint32Array.from(after, symbolOf)).map((
    gap,
  ) => ({
    start: gap.before,
    end: gap.before + gap.erased,
    lines: after.slice(gap.after, gap.after + gap.inserted),
  }));
}

/** The replacements that a person is likely to have made: by lines, and then within them. */
export function likelyEdits(before: string, after: string): Hunk[] {
  const lines = linesOf(before);
  const hunks: Hunk[] = [];
  let [done, position, work] = [0, 0, 0];
  for (const { start, end, lines: added } of diffLines(lines, linesOf(after))) {
    position += countCodePoints(lines.slice(done, start).join(""));
    const [erased, insert] = [lines.slice(start, end).join(""), added.join("")];
    const paired = Math.min(end - start, added.length);
    if (paired === 0 || paired >= REWRITE_LINES || work > WORK) {
      hunks.push({ offset: position, erase: countCodePoints(erased), insert });
    } else {
      let difference = 0;
      for (const hunk of diffWithin(erased, insert)) {
        hunks.push({ ...hunk, offset: position + hunk.offset });
        difference += hunk.erase + hunk.insert.length;
      }
      work += Math.min(difference ** 2, MAX_WORK_PER_CHANGE);
    }
    done = start;
  }
  return hunks;
}

function diffWithin(before: string, after: string): Hunk[] {
  const characters = Array.from(before);
  const hunks: Hunk[] = [];
  for (const hunk of diffText(before, after)) {
    const last = hunks.at(-1);
    if (last === undefined || hunk.offset - last.offset - last.erase >= MIN_KEPT) hunks.push(hunk);
    else {
      last.insert += characters.slice(last.offset + last.erase, hunk.offset).join("") + hunk.insert;
      last.erase = hunk.offset + hunk.erase - last.offset;
    }
  }
  return hunks;
}
