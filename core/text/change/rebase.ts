// Transformation of edits that the server has not ordered yet. It follows adOPTed's tables, so it
// nearly always foresees the confirmed text, but it works in place: each remote edit passes every
// waiting edit and the whole undo history.
import type { Edit } from "../edit.ts";
import { concatRuns, runsEqual, sliceRuns } from "../runs.ts";

/** An edit that changes as others pass it. */
export type Draft = { -readonly [Key in keyof Edit]: Edit[Key] };

/** A copy of `edit` that may be changed. */
export function draftOf({ type, offset, length, runs }: Edit): Draft {
  return { type, offset, length, runs };
}

/** The edits that take back `edits`. */
export function invert(edits: readonly Edit[]): Draft[] {
  return edits.map(({ type, offset, length, runs }): Draft => (
    { type: type === "insert" ? "erase" : "insert", offset, length, runs }
  )).reverse();
}

/** Whether both lists make the same edits with the same authors. */
export function sameEdits(first: readonly Edit[], second: readonly Edit[]): boolean {
  return first.length === second.length && first.every((edit, index) => {
    const other = second[index];
    return edit.type === other.type && edit.offset === other.offset &&
      runsEqual(edit.runs, other.runs);
  });
}

/**
 * Given two lists of edits on the same text, rewrites each in place to apply after the other.
 * `firstGoesLeft` settles inserts at the same offset.
 */
export function transform(first: Draft[], second: Draft[], firstGoesLeft: boolean): void {
  // `starts[i]` is the part of `second` that `first[i]` has passed already, as half of a split.
  let starts: number[] | undefined;
  for (let index = 0; index < first.length; index++) {
    const edit = first[index];
    for (let at = starts?.pop() ?? 0; at < second.length && edit.length > 0; at++) {
      const other = second[at];
      if (edit.type === "insert" && other.type === "insert") {
        const left = edit.offset < other.offset || (edit.offset === other.offset && firstGoesLeft);
        if (left) other.offset += edit.length;
        else edit.offset += other.length;
      } else if (edit.type === "insert") {
        const rest = crossInsertAndErase(edit, other);
        if (rest) second.splice(++at, 0, rest);
      } else if (other.type === "insert") {
        const rest = crossInsertAndErase(other, edit);
        if (rest) {
          first.splice(index + 1, 0, rest);
          (starts ??= []).push(at + 1);
        }
      } else {
        crossErases(edit, other);
        if (other.length === 0) second.splice(at--, 1);
      }
    }
    if (edit.length === 0) first.splice(index--, 1);
  }
}

/** Where `offset` lies after `edit`. Text inserted at `offset` goes behind it. */
export function mapOffset(offset: number, edit: Edit): number {
  if (offset <= edit.offset) return offset;
  if (edit.type === "insert") return offset + edit.length;
  return Math.max(edit.offset, offset - edit.length);
}

/** Makes `next` a part of `edit` if it continues it, as typing or erasing on does. */
export function extend(edit: Draft, next: Edit): boolean {
  if (edit.type !== next.type) return false;
  const end = edit.type === "insert" ? edit.offset + edit.length : edit.offset;
  if (next.offset === end) edit.runs = concatRuns(edit.runs, next.runs);
  else if (edit.type === "erase" && next.offset + next.length === edit.offset) {
    edit.runs = concatRuns(next.runs, edit.runs);
    edit.offset = next.offset;
  } else return false;
  edit.length += next.length;
  return true;
}

/** Gives the second half of `erase` if `insert` falls inside it. */
function crossInsertAndErase(insert: Draft, erase: Draft): Draft | undefined {
  const inside = insert.offset - erase.offset;
  if (inside <= 0) erase.offset += insert.length;
  else if (inside >= erase.length) insert.offset -= erase.length;
  else {
    const { offset, length, runs } = erase;
    erase.length = inside;
    erase.runs = sliceRuns(runs, 0, inside);
    insert.offset = offset;
    return {
      type: "erase",
      offset: offset + insert.length,
      length: length - inside,
      runs: sliceRuns(runs, inside),
    };
  }
}

function crossErases(first: Draft, second: Draft): void {
  if (first.offset + first.length <= second.offset) second.offset -= first.length;
  else if (second.offset + second.length <= first.offset) first.offset -= second.length;
  else {
    const offset = Math.min(first.offset, second.offset);
    const from = Math.max(first.offset, second.offset);
    const to = Math.min(first.offset + first.length, second.offset + second.length);
    for (const edit of [first, second]) {
      const head = sliceRuns(edit.runs, 0, from - edit.offset);
      edit.runs = concatRuns(head, sliceRuns(edit.runs, to - edit.offset));
      edit.length -= to - from;
      edit.offset = offset;
    }
  }
}
