import { likelyEdits } from "../core/text/diff/lines.ts";
import { countCodePoints } from "../core/text/runs.ts";
import type { Document } from "../net/client/document.ts";

/** Gives a note this text by {@linkcode likelyEdits}. */
export function editInto(doc: Document, text: string): void {
  let shift = 0;
  for (const { offset, erase, insert } of likelyEdits(doc.text, text)) {
    // Inserting first loses nothing if the note refuses to grow.
    doc.insert(offset + shift + erase, insert);
    doc.erase(offset + shift, erase);
    shift += countCodePoints(insert) - erase;
  }
}
