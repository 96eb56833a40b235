// One server keeps two words whole because it settles every tie between two users the same way. Two
// servers do not agree: each may put the mirror's user first. So a mirror avoids the tie, and puts
// nothing right behind a word whose next key may be on its way.
import { delay } from "../../../core/timers.ts";
import type { Change, Document } from "../../client/document.ts";

/** A word has ended when no key has come for this long. */
const PAUSE_MS = 2_000;
/** Text without blanks can go on for ever. */
const LONGEST_WAIT_MS = 10_000;
const MOST_WORDS = 64;

// No constant, which would take over a millisecond of each start to build.
function endsInWord(text: string): boolean {
  return /[\p{L}\p{N}\p{M}\p{So}\p{Pc}\p{Pd}'’]$/u.test(text);
}

interface Word {
  readonly user: number | undefined;
  end: number;
  typedAt: number;
  awaited: boolean;
}

/** The id of the author of the character before `offset`, if there is one. */
export function authorBefore(document: Document, offset: number): number | undefined {
  return offset > 0 ? document.segments(offset - 1, 1)[0].author : undefined;
}

/** The places in one note at which someone may be in the middle of a word. */
export class OpenWords {
  readonly #document: Document;
  readonly #signal: AbortSignal;
  readonly #onEnd: () => void;
  /** The one that was typed in last comes last. */
  readonly #words = new Set<Word>();

  /** `onEnd` is called when a word that something waits for has had no key for a while. */
  constructor(document: Document, signal: AbortSignal, onEnd: () => void) {
    this.#document = document;
    this.#signal = signal;
    this.#onEnd = onEnd;
  }

  /** Must be told of every change of the note. */
  follow({ type, offset, length, text, user, local }: Change): void {
    const typed = type === "insert" && !local;
    let continued: Word | undefined;
    for (const word of this.#words) {
      if (word.end > offset) {
        word.end = type === "insert" ? word.end + length : Math.max(offset, word.end - length);
      } else if (typed && word.end === offset && word.user === user?.id) {
        this.#words.delete(continued = word);
      }
    }
    if (!typed || !endsInWord(text.slice(-2))) return;
    const key = { end: offset + length, typedAt: performance.now() };
    this.#words.add(Object.assign(continued ?? { user: user?.id, awaited: false }, key));
    if (this.#words.size > MOST_WORDS) this.#words.delete(this.#words.values().next().value!);
  }

  /** Whether an insert at `offset` must wait. */
  blocks(offset: number): boolean {
    for (const word of this.#words) {
      // A word that was erased may now end behind someone else's text.
      if (word.end !== offset || word.user !== authorBefore(this.#document, offset)) continue;
      // This fails only when the mirror ends.
      if (!word.awaited) this.#awaitEnd(word).catch(() => {});
      return true;
    }
    return false;
  }

  async #awaitEnd(word: Word): Promise<void> {
    const signal = this.#signal;
    const latest = performance.now() + LONGEST_WAIT_MS;
    word.awaited = true;
    for (let seen = -1; seen !== word.typedAt && performance.now() < latest;) {
      seen = word.typedAt;
      await delay(Math.max(Math.min(seen + PAUSE_MS, latest) - performance.now(), 0), signal);
      // Silence says nothing while our own link is down. A server that cannot store has answered.
      await this.#document.flush({ signal }).catch(() => signal.throwIfAborted());
    }
    if (this.#words.delete(word)) this.#onEnd();
  }
}
