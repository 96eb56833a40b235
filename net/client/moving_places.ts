import type { Place, Places, PlaceSide } from "../../core/replica/places/places.ts";
import type { VisibleText } from "../../core/replica/visible_text.ts";
import { checkOffset, checkRange, checkText, TextError } from "../../core/text/errors.ts";
import { countCodePoints } from "../../core/text/runs.ts";

/**
 * A place that follows the text through everyone's edits and through reconnects. If the text around
 * it is erased it moves to the gap, and if that is undone it goes back. Disposing of it stops it.
 */
export interface Anchor extends Disposable {
  /** Where it is now, in code points. */
  readonly offset: number;
}

/** Options of {@linkcode Document.anchor}. */
export interface AnchorOptions {
  /** Whether it stays before or after text that is inserted right there. Default: `"after"`. */
  side?: "before" | "after";
}

/**
 * A stretch that follows the text, as an {@linkcode Anchor} does. Text inserted at its edges stays
 * outside.
 *
 * @example
 * ```ts
 * import type { Document } from "../../mod.ts";
 *
 * async function translate(doc: Document, ask: (text: string) => Promise<string>) {
 *   using range = doc.range(0, doc.length);
 *   const answer = await ask(range.text);
 *   if (!range.touched) range.replace(answer);
 * }
 * ```
 */
export interface TextRange extends Disposable {
  /** Where it begins now, in code points. */
  readonly offset: number;
  /** The number of code points in it. */
  readonly length: number;
  /** What it holds now. */
  readonly text: string;
  /** Whether anyone has edited inside, since it was made or last replaced. */
  readonly touched: boolean;
  /** Puts `text` in place of what it holds, as {@linkcode Writer.replace} does, and then holds that. */
  replace(text: string): void;
}

/** What a range needs of its writer. */
interface Editor {
  replace(offset: number, length: number, text: string): void;
}

export class MovingAnchor implements Anchor {
  readonly #places: Places;
  readonly #place: Place;

  constructor({ places, buffer }: VisibleText, offset: number, side: PlaceSide = "after") {
    checkOffset(offset, buffer.length);
    if (side !== "before" && side !== "after") {
      throw new TextError("out-of-range", `A side is "before" or "after", not ${String(side)}`);
    }
    this.#places = places;
    this.#place = places.add(offset, side);
  }

  get offset(): number {
    return this.#places.offsetOf(this.#place);
  }

  [Symbol.dispose](): void {
    this.#places.remove(this.#place);
  }
}

export class MovingRange implements TextRange {
  readonly #visible: VisibleText;
  readonly #editor: Editor;
  #ends: [Place, Place];
  #wasEmpty: boolean;
  /** What it was when it was disposed of. */
  #last: { text: string; touched: boolean } | undefined;

  constructor(visible: VisibleText, editor: Editor, offset: number, length: number) {
    checkRange(offset, length, visible.buffer.length);
    this.#visible = visible;
    this.#editor = editor;
    this.#ends = visible.places.addRange(offset, length);
    this.#wasEmpty = length === 0;
  }

  get offset(): number {
    return this.#visible.places.offsetOf(this.#ends[0]);
  }

  get length(): number {
    // Text inserted into an empty range lies behind its end, and before its start.
    return Math.max(this.#visible.places.offsetOf(this.#ends[1]) - this.offset, 0);
  }

  get text(): string {
    return this.#last?.text ?? this.#visible.buffer.toString(this.offset, this.length);
  }

  get touched(): boolean {
    return this.#last?.touched ?? (!this.#wasEmpty && this.#ends[0].partner === undefined);
  }

  replace(text: string): void {
    if (this.#last) throw new TextError("disposed", "The range has been disposed of");
    const { offset } = this;
    const { places } = this.#visible;
    this.#editor.replace(offset, this.length, text);
    for (const end of this.#ends) places.remove(end);
    this.#ends = places.addRange(offset, countCodePoints(text));
    this.#wasEmpty = text === "";
  }

  [Symbol.dispose](): void {
    this.#last ??= { text: this.text, touched: this.touched };
    for (const end of this.#ends) this.#visible.places.remove(end);
  }
}

/** A stream that inserts each chunk right behind the one before, the first at `offset`. */
export function streamInto(
  { places, buffer }: VisibleText,
  editor: { insert(offset: number, text: string): void },
  offset: number,
): WritableStream<string> {
  checkOffset(offset, buffer.length);
  let place = places.add(offset, "after");
  let half = "";
  const write = (chunk: string): void => {
    if (typeof chunk !== "string") checkText(chunk);
    const all = half + chunk;
    half = /[\ud800-\udbff]/.test(all.slice(-1)) ? all.slice(-1) : "";
    const text = all.slice(0, all.length - half.length);
    if (text === "") return;
    const at = places.offsetOf(place);
    editor.insert(at, text);
    places.remove(place);
    // It holds on to its own last character, so what others type behind that never parts its text.
    place = places.add(at + countCodePoints(text), "before");
  };
  return new WritableStream({
    write(chunk): void {
      try {
        write(chunk);
      } catch (error) {
        places.remove(place);
        throw error;
      }
    },
    close(): void {
      places.remove(place);
      checkText(half);
    },
    abort: () => places.remove(place),
  });
}
