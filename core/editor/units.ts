import { InfinoteError } from "../errors.ts";
import { checkOffset, TextError } from "../text/errors.ts";
import type { SharedDocument } from "./shared_document.ts";

/** What an editor's offsets count. JavaScript's strings and the web's editors count `"utf16"`. */
export type OffsetUnit = "code-point" | "utf16";

/** Converts between an editor's offsets and a note's code points. */
export class Units {
  readonly #document: SharedDocument;
  readonly #utf16: boolean;

  constructor(document: SharedDocument, unit: OffsetUnit) {
    if (unit !== "code-point" && unit !== "utf16") {
      throw new InfinoteError("invalid-option", `The unit is "code-point" or "utf16", not ${unit}`);
    }
    this.#document = document;
    this.#utf16 = unit === "utf16";
  }

  /** The editor's offset for the note's. */
  toEditor(offset: number): number {
    return this.#utf16 ? this.#document.toUtf16Offset(offset) : offset;
  }

  /** The note's offset for the editor's. One inside a surrogate pair means the pair's start. */
  toNote(offset: number): number {
    if (!this.#utf16) {
      checkOffset(offset, this.#document.length);
      return offset;
    }
    try {
      return this.#document.fromUtf16Offset(offset);
    } catch (error) {
      if (!(error instanceof TextError) || error.code !== "inside-character") throw error;
      return this.#document.fromUtf16Offset(offset - 1);
    }
  }

  /** The editor's length for a piece of text of `length` code points. */
  lengthOf(piece: { text: string; length: number }): number {
    return this.#utf16 ? piece.text.length : piece.length;
  }

  /** The note's range for the editor's, widened to whole characters. */
  toNoteRange(from: number, to: number): [start: number, end: number] {
    if (from > to) {
      throw new TextError("out-of-range", `The range from ${from} to ${to} ends before it starts`);
    }
    const end = this.toNote(to);
    return [from === to ? end : this.toNote(from), this.toEditor(end) < to ? end + 1 : end];
  }

  /**
   * The note's edit for an editor's. Editors find edits by comparing UTF-16 units, so turning 😀
   * into 😁 can arrive as a change of half a pair; the halves that it leaves are added to it.
   */
  toNoteEdit(from: number, to: number, text: string): { start: number; end: number; text: string } {
    const [start, end] = this.toNoteRange(from, to);
    if (this.toEditor(start) < from) text = this.#document.slice(start, 1)[0] + text;
    if (this.toEditor(end) > to) text += this.#document.slice(end - 1, 1)[1];
    return { start, end, text };
  }
}
