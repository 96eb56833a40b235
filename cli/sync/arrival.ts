// The protocol has no receipts. If a run ends between sending a save and hearing back, the next one
// looks for the save's marks in the note. In doubt it sends again: twice is better than never.
import { diffText } from "../../core/text/diff/diff.ts";
import { linesOf } from "../../core/text/diff/lines.ts";
import { runsText } from "../../core/text/runs.ts";

const MAX_SIGNS = 500;

/** A piece of text, and how often the note holds it once an edit is there. */
export interface Sign {
  /** Inserted or erased text. */
  piece: string;
  /** The count in the edited note. */
  count: number;
  /** Whether the edit raises the count, rather than lowers it. */
  inserted: boolean;
}

/** The marks that an edit from `before` to `after` leaves. None, if they would prove nothing. */
export function signsOfArrival(before: string, after: string): Sign[] {
  const edits = diffText(before, after, { likely: true });
  if (edits.length > MAX_SIGNS) return [];

  const signs: Sign[] = [];
  for (const { type, runs } of edits) {
    const [text, inserted] = [runsText(runs), type === "insert"];
    // Line by line where that is cheap, since others may type between the lines.
    const lines = linesOf(text);
    const own = (lines.length * edits.length > MAX_SIGNS ? [text] : lines)
      .map((piece) => ({ piece, inserted, count: countIn(after, piece) }));
    if (own.every((sign) => holds(sign, before))) return [];
    signs.push(...own);
  }
  return signs;
}

/** Whether `note` shows every one of the signs. */
export function hasArrived(signs: readonly Sign[], note: string): boolean {
  return signs.length > 0 && signs.every((sign) => holds(sign, note));
}

function holds({ piece, count, inserted }: Sign, text: string): boolean {
  return inserted ? countIn(text, piece) >= count : countIn(text, piece) <= count;
}

function countIn(text: string, piece: string): number {
  let count = 0;
  for (let at = text.indexOf(piece); at >= 0; at = text.indexOf(piece, at + piece.length)) count++;
  return count;
}
