// A file shows only where its edits led. The smallest difference finds likenesses between lines that
// have nothing to do with each other, which would splice lines together and scatter their authors.
import { align } from "../core/text/diff/align.ts";
import { diffText, type Hunk } from "../core/text/diff/diff.ts";
import { countCodePoints } from "../core/text/runs.ts";
import type { Document } from "../net/client/document.ts";

/** Fewer characters than this between two changes are alike by chance. */
const MIN_KEPT = 5;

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
  let [done, position] = [0, 0];
  for (const { start, end, lines: added } of diffLines(lines, linesOf(after))) {
    position += countCodePoints(lines.slice(done, start).join(""));
    for (const hunk of diffWithin(lines.slice(start, end).join(""), added.join(""))) {
      hunks.push({ ...hunk, offset: position + hunk.offset });
    }
    done = start;
  }
  return hunks;
}

/** Gives a note this text by {@linkcode likelyEdits}. */
export function editInto(doc: Document, text: string): void {
  let shift = 0;
  for (const { offset, erase, insert } of likelyEdits(doc.text, text)) {
    // Inserting first loses nothing if the note refuses to grow.
    doc.insert(offset + shift + erase, insert);
    doc.erase(offset + shift, erase);
    shift += countCodePoints(insert) - erase;
  }
}

function diffWithin(before: string, after: string): Hunk[] {
  if (before === "" || after === "") {
    return [{ offset: 0, erase: countCodePoints(before), insert: after }];
  }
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
