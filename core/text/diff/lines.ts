import { countCodePoints } from "../runs.ts";
import { align, type Gap } from "./align.ts";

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

/** {@linkcode diffLines} in code points. `paired` counts the lines that others come in place of. */
export function lineGaps(before: string, after: string): (Gap & { paired: number })[] {
  const old = linesOf(before);
  const lengthOf = (lines: string[]): number => countCodePoints(lines.join(""));
  let [done, offset, growth] = [0, 0, 0];
  return diffLines(old, linesOf(after)).map(({ start, end, lines }) => {
    offset += lengthOf(old.slice(done, start));
    const [erased, inserted] = [lengthOf(old.slice(start, end)), lengthOf(lines)];
    const gap = { before: offset, after: offset + growth, erased, inserted };
    done = start;
    growth += inserted - erased;
    return { ...gap, paired: Math.min(end - start, lines.length) };
  });
}
