// An undo inserts text anew, joined with its neighbours or in pieces. This finds where it lies.
import type { Edit } from "../../text/edit.ts";
import type { ReadableText } from "../../text/readable_text.ts";
import { countCodePoints, runsText } from "../../text/runs.ts";

const CONTEXT = 24;
const MAX_CANDIDATES = 64;

/** What an edit erased, and what lay around it. */
export class ErasedText {
  readonly text: string;
  readonly length: number;
  readonly #before: string;
  readonly #after: string;

  /** `buffer` has just lost the text. */
  constructor({ offset, length, runs }: Edit, buffer: ReadableText) {
    this.text = runsText(runs);
    this.length = length;
    this.#before = buffer.toString(Math.max(offset - CONTEXT, 0), Math.min(offset, CONTEXT));
    this.#after = buffer.toString(offset, Math.min(buffer.length - offset, CONTEXT));
  }

  /**
   * Where this text begins in `restored`, in code points: below 0 if only a later part of it is
   * there. `undefined` if neither holds the other.
   */
  startIn(restored: string): number | undefined {
    const { text } = this;
    if (restored.length < text.length) {
      const index = text.indexOf(restored);
      return index < 0 ? undefined : -countCodePoints(text.slice(0, index));
    }
    // One key of a word, such as an "l" of "hello", is told from its like by its neighbours.
    let [best, bestScore, index] = [-1, -1, -1];
    for (let count = 0; count < MAX_CANDIDATES; count++) {
      index = restored.indexOf(text, index + 1);
      if (index < 0) break;
      const score = this.#likeness(restored, index);
      if (score > bestScore) [best, bestScore] = [index, score];
    }
    return best < 0 ? undefined : countCodePoints(restored.slice(0, best));
  }

  #likeness(restored: string, start: number): number {
    const [before, after, end] = [this.#before, this.#after, start + this.text.length];
    let [left, right] = [0, 0];
    while (left < start && restored[start - left - 1] === before.at(-left - 1)) left++;
    while (right < after.length && restored[end + right] === after[right]) right++;
    return left + right;
  }
}
