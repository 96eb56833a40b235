/** What to print next, in this order. */
export interface Printout {
  /** Ends an unfinished line on standard output, if lines are about to be printed again. */
  endOfLine: string;
  /** Says on standard error which lines follow. */
  notice?: string;
  /** For standard output. */
  text: string;
}

/** Turns the states of a note into a stream. While the note only grows, that is its exact text. */
export class Follower {
  #shown = "";
  /** Whether the stream ends where the note does, so that added text can simply follow. */
  #atEnd = true;
  #lineOpen = false;

  /** What to print now that the note holds `text`. */
  advance(text: string): Printout {
    const shown = this.#shown;
    this.#shown = text;
    if (text === shown) return { endOfLine: "", text: "" };
    if (this.#atEnd && text.startsWith(shown)) return this.#step("", text.slice(shown.length));

    const limit = Math.min(shown.length, text.length);
    let same = 0;
    while (same < limit && shown[same] === text[same]) same++;
    const start = same === 0 ? 0 : text.lastIndexOf("\n", same - 1) + 1;
    let tail = 0;
    while (tail < limit - start && shown.at(-1 - tail) === text.at(-1 - tail)) tail++;
    const atLineStart = (of: string): boolean => (of[of.length - tail - 1] ?? "\n") === "\n";
    while (tail > 0 && !(atLineStart(text) && atLineStart(shown))) tail--;

    const lines = text.slice(start, text.length - tail);
    const line = text.slice(0, start).split("\n").length;
    this.#atEnd = tail === 0;
    const notice = lines === "" ? `erased at line ${line}` : `changed from line ${line}:`;
    return { ...this.#step(this.#lineOpen ? "\n" : "", lines), notice };
  }

  #step(endOfLine: string, text: string): Printout {
    this.#lineOpen = text !== "" && !text.endsWith("\n");
    return { endOfLine, text };
  }
}
