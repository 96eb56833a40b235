import { diffRuns } from "../../text/diff/diff.ts";
import type { Edit } from "../../text/edit.ts";
import { concatRuns, type Runs } from "../../text/runs.ts";
import { ChangeSet } from "./change_set.ts";
import { type Draft, invert } from "./transform.ts";

/**
 * Given two lists of edits on the same text, the edits that turn the result of `foreseen` into that
 * of `actual`. Characters that only differ in their author are left alone.
 */
export function correction(foreseen: readonly Edit[], actual: readonly Edit[]): Draft[] {
  const net = new ChangeSet();
  for (const edit of [...invert(foreseen), ...actual]) net.append(edit, undefined);

  const edits: Draft[] = [];
  let next = net.shift(Infinity)?.edit;
  while (next) {
    const { offset } = next;
    const replaced: Record<Edit["type"], Runs> = { erase: [], insert: [] };
    for (let end = offset; next?.offset === end; next = net.shift(Infinity)?.edit) {
      replaced[next.type] = concatRuns(replaced[next.type], next.runs);
      if (next.type === "insert") end += next.length;
    }
    for (const edit of diffRuns(replaced.erase, replaced.insert, { ignoreAuthors: true })) {
      edits.push({ ...edit, offset: offset + edit.offset });
    }
  }
  return edits;
}
