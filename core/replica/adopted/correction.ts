import { ChangeSet } from "../../text/change/change_set.ts";
import { diffRuns } from "../../text/diff/diff.ts";
import { type Edit, invert } from "../../text/edit.ts";
import { concatRuns, type Runs, runsLength, runsText, sliceRuns } from "../../text/runs.ts";

/** Reads a range of a text. */
export type RangeReader = (offset: number, length: number) => Runs;

/** What our text can pass is what others inserted meanwhile, so more than this is no tie. */
const MAX_PASSED_LENGTH = 65_536;

/**
 * Given two lists of edits on the same text, the edits that turn the result of `foreseen` into that
 * of `actual`. Characters that only differ in their author are left alone.
 */
export function correction(foreseen: readonly Edit[], actual: readonly Edit[]): Edit[] {
  const net = ChangeSet.of([...invert(foreseen), ...actual]).edits().values();
  const edits: Edit[] = [];
  let next = net.next().value;
  while (next) {
    const { offset } = next;
    const replaced: Record<Edit["type"], Runs> = { erase: [], insert: [] };
    for (let end = offset; next?.offset === end; next = net.next().value) {
      replaced[next.type] = concatRuns(replaced[next.type], next.runs);
      if (next.type === "insert") end += next.length;
    }
    for (const edit of replacement(replaced.erase, replaced.insert)) {
      edits.push({ ...edit, offset: offset + edit.offset });
    }
  }
  return edits;
}

/**
 * Where a correction moves our text past others', moves theirs past ours instead. The result is the
 * same, but pending edits and the undo history keep their hold on what we have just typed. `read`
 * gives the corrected text.
 */
export function holdingOwnText(edits: readonly Edit[], read: RangeReader): Edit[] {
  const held: Edit[] = [];
  for (let index = 0; index < edits.length; index++) {
    const [first, second] = [edits[index], edits.at(index + 1)];
    const from = first.type === "erase" ? first.offset : first.offset + first.length;
    const length = (second?.offset ?? from) - from;
    const isMove = second && first.type !== second.type && length > 0 &&
      length <= MAX_PASSED_LENGTH && runsText(first.runs) === runsText(second.runs);
    if (!isMove) {
      held.push(first);
      continue;
    }
    const runs = read(from, length);
    const end = first.offset + first.length + (first.type === "erase" ? length : 0);
    held.push(
      { type: second.type, offset: first.offset, length, runs },
      { type: first.type, offset: end, length, runs },
    );
    index++;
  }
  return held;
}

/** If one text is the start or end of the other, a diff could shift the rest and hide a move. */
function replacement(before: Runs, after: Runs): Edit[] {
  const grows = runsLength(after) > runsLength(before);
  const [short, long] = grows ? [before, after] : [after, before];
  const length = runsLength(long) - runsLength(short);
  const atEnd = runsText(long).startsWith(runsText(short));
  if (length === 0 || !(atEnd || runsText(long).endsWith(runsText(short)))) {
    return diffRuns(before, after, { ignoreAuthors: true });
  }
  const offset = atEnd ? runsLength(short) : 0;
  const runs = sliceRuns(long, offset, offset + length);
  return [{ type: grows ? "insert" : "erase", offset, length, runs }];
}
