import type { Runs } from "./runs.ts";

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
