// Someone erases a word of mine, and undoes that. The word is mine again, and my own undo should
// take it back, although on the wire it was erased and another was inserted.
import { ChangeSet, type Step, withStarts } from "../text/change/change_set.ts";
import type { Edit } from "../text/edit.ts";
import { type Runs, runsText, sliceRuns } from "../text/runs.ts";

/** A stretch in which others have left nothing as it was. */
interface ChangedStretch {
  /** Where it began and ended before their edits, and where it begins now. */
  start: number;
  end: number;
  offset: number;
  /** What they have put there, with `FILLER` for each character that is not a restored one. */
  text: string;
}

/** No text has half a surrogate pair. */
const FILLER = "\ud800";

/**
 * The erasures, descending, of what others have restored of the text that `steps` are to erase.
 * `steps` are ascending, and of the text before `missed`, in which only restorations have runs.
 */
export function erasuresOfRestored(steps: readonly Step[], missed: readonly Step[]): Edit[] {
  if (!missed.some(({ runs }) => runs.length > 0)) return [];
  const gaps = gapsOf(missed);
  const erasures: Edit[] = [];
  let first = 0;
  for (const [step, start] of withStarts(steps)) {
    if (step.type !== "erase") continue;
    while (first < gaps.length && gaps[first].end <= start) first++;
    for (let index = first; gaps[index]?.start < start + step.length; index++) {
      const gap = gaps[index];
      const from = Math.max(gap.start, start);
      const gone = runsText(sliceRuns(step.runs, from - start, gap.end - start));
      for (const { index, text } of gone === "" ? [] : locate(gone, gap.text, from - gap.start)) {
        const before = gap.text.slice(0, index);
        const { length } = [...text];
        erasures.push({ type: "erase", offset: gap.offset + [...before].length, length, runs: [] });
        gap.text = before + FILLER.repeat(length) + gap.text.slice(index + text.length);
      }
    }
  }
  return erasures.sort((first, second) => second.offset - first.offset);
}

/** A restoration by `actor`, with filler for their own text in it, which is nobody else's to undo. */
export function withoutOwn(runs: Runs, actor: number): Runs {
  return runs.map((run) =>
    run.author === actor ? { ...run, text: FILLER.repeat(run.length) } : run
  );
}

/** The net effect of `missed`. A restoration is never joined with what has no runs. */
export function netOf(missed: readonly Step[]): Step[] {
  return ChangeSet.of(missed.map((step) => ({ ...step, owner: step.runs.length > 0 }))).steps();
}

function gapsOf(missed: readonly Step[]): ChangedStretch[] {
  const gaps: ChangedStretch[] = [];
  for (const [{ type, offset, length, runs }, start] of withStarts(netOf(missed))) {
    if (gaps.at(-1)?.end !== start) gaps.push({ start, end: start, offset, text: "" });
    const gap = gaps.at(-1)!;
    if (type === "erase") gap.end += length;
    else gap.text += runs.length > 0 ? runsText(runs) : FILLER.repeat(length);
  }
  return gaps;
}

/** Where `text` has `gone` near `expected`, or else the restored pieces of `gone`, descending. */
function locate(gone: string, text: string, expected: number): { index: number; text: string }[] {
  const start = [...text].slice(0, expected).join("").length;
  const after = text.indexOf(gone, start);
  const index = after < 0 ? text.lastIndexOf(gone, start) : after;
  if (index >= 0) return [{ index, text: gone }];
  const pieces = [];
  let done = 0;
  for (const { 0: piece, index } of text.matchAll(/\P{Cs}+/gu)) {
    const found = gone.indexOf(piece, done);
    if (found < 0) continue;
    pieces.push({ index, text: piece });
    done = found + piece.length;
  }
  return pieces.reverse();
}
