// What a translated request does to the buffer, wholly or not at all.
import { InfinoteError } from "../errors.ts";
import { LimitError } from "../limits.ts";
import { applyEdit, type Edit, type Editable } from "../text/edit.ts";
import type { Runs } from "../text/runs.ts";
import type { Selection } from "../text/selection.ts";
import { invalidRequest } from "./errors.ts";
import type { LoggedRequest } from "./request_log.ts";
import type { Shape } from "./transform.ts";
import { type ErasedTextObserver, textsAt } from "./translation_observers.ts";

/** The part of a `Buffer` that the algorithm needs. */
export interface AlgorithmBuffer extends Editable {
  /** The number of code points. */
  readonly length: number;
  /** Whether the text has changed since it was loaded or saved. */
  modified: boolean;
  /** The text of a range, with its authors. */
  segments(offset: number, length: number): Runs;
}

/** A buffer of this length that no edit changes, and whose text is unknown. */
export function dryBuffer(length: number): AlgorithmBuffer {
  return {
    length,
    modified: false,
    segments: () => [],
    insertText() {},
    insertChunk() {},
    erase() {},
  };
}

/** Refuses a request of `user` that reaches to the offset `end` in a text of `size` code points. */
export function checkRange(user: number, end: number, size: number): void {
  if (end <= size) return;
  throw invalidRequest(`A request of user ${user} reaches to ${end} in a text of length ${size}`);
}

/** The far end is clamped, not refused: libinfinity's own translation can put it outside. */
export function placeSelection(user: number, moved: Selection, size: number): Selection {
  const { caret, selection } = moved;
  checkRange(user, caret, size);
  return { caret, selection: Math.min(Math.max(caret + selection, 0), size) - caret };
}

/** Applies `edit`, which is in range. What the buffer refuses is an invalid request. */
export function applyOne(buffer: AlgorithmBuffer, edit: Edit, user: number): void {
  try {
    applyEdit(buffer, edit, user);
  } catch (cause) {
    if (cause instanceof LimitError || !(cause instanceof InfinoteError)) throw cause;
    throw invalidRequest(`A request of user ${user} failed: ${cause.message}`, { cause });
  }
}

/** Applies `source`, translated to `shape` at `shift`. Tells `erased` what it finds. */
export function applyShape(
  buffer: AlgorithmBuffer,
  source: LoggedRequest,
  { inserts, pieces }: Shape,
  shift: number,
  erased?: ErasedTextObserver,
): Edit[] {
  const { user } = source.log;
  let size = buffer.length;
  for (const { offset, length } of pieces) {
    checkRange(user, offset + shift + (inserts ? 0 : length), size);
    size += inserts ? length : -length;
  }
  const texts = inserts ? textsAt(source, pieces.map(({ spans }) => spans)) : undefined;
  const { modified } = buffer;
  const edits: Edit[] = [];
  try {
    for (let index = 0; index < pieces.length; index++) {
      const { length, spans } = pieces[index];
      if (length === 0) continue;
      const offset = pieces[index].offset + shift;
      const runs = texts?.[index] ?? buffer.segments(offset, length);
      const edit: Edit = { type: inserts ? "insert" : "erase", offset, length, runs };
      applyOne(buffer, edit, user);
      edits.push(edit);
      erased?.add(spans, runs);
    }
  } catch (error) {
    const type = inserts ? "erase" : "insert";
    for (const edit of edits.toReversed()) applyEdit(buffer, { ...edit, type }, user);
    buffer.modified = modified;
    throw error;
  }
  return edits;
}
