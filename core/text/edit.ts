import { type Runs, runsEqual } from "./runs.ts";

/** One insertion or erasure, with the text that it adds or removes. */
export interface Edit {
  /** What happens to the text. */
  readonly type: "insert" | "erase";
  /** Where, in code points. */
  readonly offset: number;
  /** The number of code points in `runs`. */
  readonly length: number;
  /** The text that is added or removed, with its authors. */
  readonly runs: Runs;
}

/** The part of a `Buffer` that {@linkcode applyEdit} needs. */
export interface Editable {
  insertText(offset: number, text: string, author: number): void;
  insertChunk(offset: number, chunk: Runs, user?: number): void;
  erase(offset: number, length: number, user?: number): void;
}

/** Makes `edit` in `buffer`, wholly or not at all, as the deed of the user with the id `user`. */
export function applyEdit(buffer: Editable, edit: Edit, user: number): void {
  const { offset, runs } = edit;
  if (edit.type === "erase") buffer.erase(offset, edit.length, user);
  else if (runs.length === 1 && runs[0].author === user) {
    buffer.insertText(offset, runs[0].text, user);
  } else buffer.insertChunk(offset, runs, user);
}

/** The edits that take back `edits`. */
export function invert(edits: readonly Edit[]): Edit[] {
  return edits.map(({ type, offset, length, runs }): Edit => (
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
