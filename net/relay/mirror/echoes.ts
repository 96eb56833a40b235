// A second mirror of the same notes takes our users for people, and copies their text back.

/** How long a copy may take to come back. */
const ECHO_MS = 10_000;
const COMPARED_LENGTH = 64;

/** Recognises, in one note, the text that a mirror has just written in the other. */
export class Echoes {
  readonly #expected = new Map<string, { text: string; since: number }>();

  /** Notes that `text` was written, and that an echo of it would be by a user called `name`. */
  expect(name: string, text: string): void {
    const now = performance.now();
    const earlier = this.#expected.get(name);
    // An echo keeps the order, so the start of a burst is enough to know it by.
    if (earlier && now - earlier.since < ECHO_MS) {
      if (earlier.text.length < COMPARED_LENGTH) earlier.text += text.slice(0, COMPARED_LENGTH);
    } else this.#expected.set(name, { text: text.slice(0, COMPARED_LENGTH), since: now });
  }

  /** Whether an insert by the user `name`, less any number that it got for being taken, is one. */
  includes(name: string, text: string): boolean {
    const expected = this.#expected.get(name);
    return expected !== undefined && performance.now() - expected.since < ECHO_MS &&
      (text.startsWith(expected.text.slice(0, COMPARED_LENGTH)) || expected.text.startsWith(text));
  }
}
