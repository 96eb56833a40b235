// What lies between two outcomes of the same requests: the foreseen one, and the server's.
import { ChangeSet, growthOf, type OwnedStep } from "../../text/change/change_set.ts";
import { originAfter } from "../../text/change/erasure.ts";
import type { Move } from "../../text/change/move.ts";
import { diffRuns } from "../../text/diff/diff.ts";
import { type Edit, invert } from "../../text/edit.ts";
import { concatRuns, type Runs, runsLength, runsText, sliceRuns } from "../../text/runs.ts";

/** Reads a range of a text. */
export type RangeReader = (offset: number, length: number) => Runs;

/**
 * Given two lists of edits on the same text, the edits that turn the result of `foreseen` into that
 * of `actual`. Characters that only differ in their author are left alone.
 */
export function correction(foreseen: readonly Edit[], actual: readonly Edit[]): Edit[] {
  const net = ChangeSet.of([...invert(foreseen), ...actual]).steps();
  return ChangeSet.of(trimmed(net, byDiff)).edits();
}

/** Ascending `steps` without the text that they erase and put back in the same place. */
export function trimmed<Owner>(
  steps: readonly OwnedStep<Owner>[],
  compare: (before: Runs, after: Runs) => Edit[],
): OwnedStep<Owner>[] {
  const kept: OwnedStep<Owner>[] = [];
  for (let index = 0; index < steps.length;) {
    const { offset } = steps[index];
    const sides: Record<Edit["type"], OwnedStep<Owner>[]> = { erase: [], insert: [] };
    for (let end = offset; steps[index]?.offset === end; index++) {
      sides[steps[index].type].push(steps[index]);
      end += Math.max(growthOf(steps[index]), 0);
    }
    const [before, after] = [sides.erase, sides.insert].map((side) =>
      side.reduce<Runs>((all, { runs }) => concatRuns(all, runs), [])
    );
    let growth = 0;
    for (const edit of compare(before, after)) {
      const isErasure = edit.type === "erase";
      let at = offset + edit.offset;
      const start = edit.offset - (isErasure ? growth : 0);
      for (const piece of sliceSteps(sides[edit.type], start, start + edit.length)) {
        kept.push({ ...piece, offset: at });
        if (!isErasure) at += piece.length;
      }
      growth += growthOf(edit);
    }
  }
  return kept;
}

/** The same result as `move` gives, by moving the text that it passes. `read` gives that result. */
export function countermove({ type, from, to, length }: Move, read: RangeReader): Move {
  const passed = Math.abs(to - from);
  const [start, end] = to > from ? [from + length, from] : [to, to + length];
  return { type, from: start, to: end, length: passed, runs: read(end, passed) };
}

/** The pieces of `steps` that hold the code points from `from` up to `to` of all their text. */
function* sliceSteps<Owner>(
  steps: readonly OwnedStep<Owner>[],
  from: number,
  to: number,
): Generator<OwnedStep<Owner>> {
  let start = 0;
  for (const step of steps) {
    const [first, last] = [Math.max(from - start, 0), Math.min(to - start, step.length)];
    start += step.length;
    if (first >= last) continue;
    const runs = sliceRuns(step.runs, first, last);
    yield { ...step, length: last - first, runs, origin: originAfter(step.origin, first) };
  }
}

/** If one text is the start or end of the other, the edit between them; else two that replace all. */
export function byEdges(before: Runs, after: Runs): Edit[] {
  const grows = runsLength(after) > runsLength(before);
  const [short, long] = grows ? [before, after] : [after, before];
  const length = runsLength(long) - runsLength(short);
  const atEnd = runsText(long).startsWith(runsText(short));
  if (!atEnd && !runsText(long).endsWith(runsText(short))) {
    return [
      { type: "erase", offset: 0, length: runsLength(before), runs: before },
      { type: "insert", offset: 0, length: runsLength(after), runs: after },
    ];
  }
  const offset = atEnd ? runsLength(short) : 0;
  const runs = sliceRuns(long, offset, offset + length);
  return length === 0 ? [] : [{ type: grows ? "insert" : "erase", offset, length, runs }];
}

/** The smallest edits. At an edge, a diff could shift the rest and hide a move. */
export function byDiff(before: Runs, after: Runs): Edit[] {
  const edits = byEdges(before, after);
  return edits.length < 2 ? edits : diffRuns(before, after, { ignoreAuthors: true });
}
