import { ChangeSet, growthOf } from "../text/change/change_set.ts";
import type { Edit } from "../text/edit.ts";
import type { ReadableText } from "../text/readable_text.ts";
import { runsText } from "../text/runs.ts";

/** Edits are kept up to this weight: their code points, and a fixed amount each. */
const KEPT_WEIGHT = 2 ** 22;
const EDIT_WEIGHT = 512;
const MAX_CANDIDATES = 16;

/** A buffer's text as a string, and the edits since the strings that were handed out lately. */
export class TextVersions {
  readonly #buffer: ReadableText;
  #text: string | undefined;
  #isStale = true;
  /** The code points at the start and the end of `#text` that no edit has touched. */
  #head = 0;
  #tail = 0;
  /** The size of each string in UTF-16 units, and the edits from it to the next. */
  readonly #versions: { size: number; edits: Edit[]; weight: number }[] = [];
  #weight = 0;

  constructor(buffer: ReadableText) {
    this.#buffer = buffer;
  }

  /** The whole text. Only the stretch that was edited since the last call is read again. */
  current(): string {
    if (!this.#isStale) return this.#text!;
    const [buffer, head, tail, old = ""] = [this.#buffer, this.#head, this.#tail, this.#text];
    const end = buffer.length - tail;
    const text = this.#text = old.slice(0, buffer.toUtf16Offset(head)) +
      buffer.toString(head, end - head) +
      old.slice(old.length - buffer.utf16Length + buffer.toUtf16Offset(end));
    this.#isStale = false;
    this.#head = this.#tail = buffer.length;
    this.#versions.push({ size: text.length, edits: [], weight: 0 });
    return text;
  }

  /** Notes an edit that the buffer has just had. */
  follow(edit: Edit): void {
    if (this.#text === undefined) return;
    const { offset, length } = edit;
    const end = edit.type === "insert" ? offset + length : offset;
    this.#isStale = true;
    this.#head = Math.min(this.#head, offset);
    this.#tail = Math.min(this.#tail, this.#buffer.length - end);
    const versions = this.#versions;
    if (versions.length === 0) return;
    const latest = versions[versions.length - 1];
    latest.edits.push(edit);
    latest.weight += EDIT_WEIGHT + length;
    this.#weight += EDIT_WEIGHT + length;
    while (this.#weight > KEPT_WEIGHT) this.#weight -= versions.shift()!.weight;
  }

  /** The net edits since the text was `base`, ascending, if `current` gave that not long ago. */
  editsSince(base: string): Edit[] | undefined {
    if (base === this.current()) return [];
    const versions = this.#versions;
    for (let index = versions.length - 2, tries = MAX_CANDIDATES; index >= 0; index--) {
      if (versions[index].size !== base.length) continue;
      const edits = ChangeSet.of(versions.slice(index).flatMap(({ edits }) => edits)).edits();
      if (this.#textBefore(edits) === base) return edits;
      if (--tries === 0) return undefined;
    }
  }

  #textBefore(edits: readonly Edit[]): string {
    let [text, done] = ["", 0];
    for (const edit of edits) {
      text += this.#buffer.toString(done, edit.offset - done);
      if (edit.type === "erase") text += runsText(edit.runs);
      done = edit.offset + Math.max(growthOf(edit), 0);
    }
    return text + this.#buffer.toString(done);
  }
}
