import { filledGaps } from "../core/text/diff/merge.ts";
import type { Document } from "../net/client/document.ts";

/** Gives a note this text, by the edits that a person is likely to have made. */
export function editInto(doc: Document, target: string): void {
  for (const { after: offset, erased, text } of filledGaps(doc.text, target, { likely: true })) {
    doc.replace(offset, erased, text);
  }
}
