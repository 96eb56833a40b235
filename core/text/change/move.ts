// Text that has changed places is still the same text, so what was to erase it goes with it.
import type { Edit } from "../edit.ts";
import { type Runs, runsText, sliceRuns } from "../runs.ts";
import { type ChangeSet, withStarts } from "./change_set.ts";
import { originAfter } from "./erasure.ts";

/** Text that is taken out at `from`, and put in at `to` of the text that this leaves. */
export interface Move {
  readonly type: "move";
  readonly from: number;
  readonly to: number;
  readonly length: number;
  readonly runs: Runs;
}

/** Ascending `edits`, with a move for each two in a row that erase and insert the same text. */
export function withMoves(edits: readonly Edit[]): (Edit | Move)[] {
  const found: (Edit | Move)[] = [];
  for (let index = 0; index < edits.length; index++) {
    const [first, second] = [edits[index], edits.at(index + 1)];
    if (!second || first.type === second.type || runsText(first.runs) !== runsText(second.runs)) {
      found.push(first);
      continue;
    }
    const { length } = first;
    found.push(
      first.type === "erase"
        ? { type: "move", from: first.offset, to: second.offset, length, runs: second.runs }
        : {
          type: "move",
          from: second.offset - length,
          to: first.offset,
          length,
          runs: first.runs,
        },
    );
    index++;
  }
  return found;
}

/** The erasure and the insertion that make up a move. */
export function editsOf({ from, to, length, runs }: Move): [Edit, Edit] {
  return [
    { type: "erase", offset: from, length, runs },
    { type: "insert", offset: to, length, runs },
  ];
}

/** Moves `changes` behind `move`, and gives what is left of that after them. */
export function mapMove<Owner>(changes: ChangeSet<Owner>, move: Move): Move[] {
  for (const [step, stepStart] of withStarts(changes.steps())) {
    const start = stepStart - move.from;
    const end = start + (step.type === "erase" ? step.length : 0);
    const border = [start, end].find((offset) => offset > 0 && offset < move.length);
    if (border) return cut(move, border).flatMap((piece) => mapMove(changes, piece));
    if (start > 0 || end < move.length) continue;
    const [erasure, insertion] = editsOf(move);
    changes.map(erasure, "right");
    // Mapping has noted that someone else erased it first, and nobody has.
    step.origin?.erasure.lost?.pop();
    const [{ offset }] = changes.map(insertion, "right");
    changes.append({ ...erasure, offset, origin: originAfter(step.origin, -start) }, step.owner);
    return [];
  }
  const [[from], [to]] = editsOf(move).map((edit) => changes.map(edit, "right"));
  return [{ ...move, from: from.offset, to: to.offset }];
}

/** Two moves that do the same: one of the first `count` code points, and one of the rest. */
function cut({ type, from, to, length, runs }: Move, count: number): Move[] {
  const rest = length - count;
  const [headTo, restFrom] = to > from ? [to + rest, from] : [to, from + count];
  return [
    { type, from, to: headTo, length: count, runs: sliceRuns(runs, 0, count) },
    { type, from: restFrom, to: to + count, length: rest, runs: sliceRuns(runs, count) },
  ];
}
