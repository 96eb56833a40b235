import type { Edit } from "./edit.ts";

/** A user's caret and what is selected from it, in code points. */
export interface Selection {
  /** The offset of the caret. */
  readonly caret: number;
  /** From the caret to the other end of the selection: negative if that lies before the caret. */
  readonly selection: number;
}

/**
 * Where `selection` is after `edit`; the same object if the edit leaves it alone. Text inserted at
 * a bare caret goes behind it, unless the edit is `own`: made by the caret's user. Text inserted at
 * either end of a selection stays outside of it.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { mapSelection } from "./selection.ts";
 *
 * const erasure = { type: "erase", offset: 0, length: 3 } as const;
 * const moved = mapSelection({ caret: 2, selection: 4 }, erasure, false);
 * assert.deepEqual(moved, { caret: 0, selection: 3 });
 * ```
 */
export function mapSelection(
  selection: Selection,
  edit: Pick<Edit, "type" | "offset" | "length">,
  own: boolean,
): Selection {
  const { offset, length } = edit;
  const oldCaret = selection.caret;
  const oldAnchor = oldCaret + selection.selection;
  let caret = oldCaret;
  let anchor = oldAnchor;
  if (edit.type === "erase") {
    if (caret > offset) caret = Math.max(caret - length, offset);
    if (anchor > offset) anchor = Math.max(anchor - length, offset);
  } else {
    if (offset < caret || offset === caret && (oldAnchor > caret || own && oldAnchor === caret)) {
      caret += length;
    }
    if (oldAnchor === oldCaret) anchor = caret;
    else if (offset < anchor || offset === anchor && oldCaret > anchor) anchor += length;
  }
  if (caret === oldCaret && anchor === oldAnchor) return selection;
  return { caret, selection: anchor - caret };
}

/** `selection`, with both ends within a text of `length`. */
export function clampSelection({ caret, selection }: Selection, length: number): Selection {
  const clamp = (offset: number): number => Math.min(Math.max(offset, 0), length);
  return { caret: clamp(caret), selection: clamp(caret + selection) - clamp(caret) };
}
