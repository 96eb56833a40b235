import { checkRange } from "../text/errors.ts";
import { adjustPalette, DEFAULT_PALETTE, type Palette, userColor } from "./colors.ts";
import { RangeSet } from "./range_set.ts";
import type { Author, SharedDocument, SharedEdit } from "./shared_document.ts";
import { toggleAfter, toggleBefore } from "./toggles.ts";
import type { Units } from "./units.ts";

/** A place where authorship changes. Both ends of a text are such places, unless it is empty. */
export interface AuthorToggle {
  /** Where. */
  readonly offset: number;
  /** Who wrote the character before, if anyone. */
  readonly before: Author | undefined;
  /** Who wrote the character after, if anyone. */
  readonly after: Author | undefined;
}

/** A stretch of text to paint in its author's colour. */
export interface AuthorSpan {
  /** Where it starts. */
  readonly from: number;
  /** Where it ends. */
  readonly to: number;
  /** Who wrote it. */
  readonly author: Author;
  /** The background, as `#rrggbb` or `#rrggbbaa`. */
  readonly color: string;
}

/** Who wrote what, and how to paint it. Offsets are in the unit of its binding. */
export interface Authorship {
  /** Whether any colours are shown. Default: true. */
  colorsVisible: boolean;
  /** Whether text that is written from now on gets its colour. Default: true. */
  colorNewText: boolean;
  /** How hues become colours. */
  readonly palette: Palette;
  /** Changes some numbers of the palette. */
  setPalette(changes: Partial<Palette>): void;
  /** Who wrote the character at `offset`; undefined for text without an author. */
  authorAt(offset: number): Author | undefined;
  /** The change of authorship at `offset`, if there is one. */
  toggleAt(offset: number): AuthorToggle | undefined;
  /** The first change of authorship after `offset`; undefined at the end. */
  nextToggle(offset: number): AuthorToggle | undefined;
  /** The last change of authorship before `offset`; undefined at the start. */
  previousToggle(offset: number): AuthorToggle | undefined;
  /** Hides the colours of the text that is now in a range; by default, of all text. */
  hideColors(from?: number, to?: number): void;
  /** Undoes {@linkcode Authorship.hideColors} for a range; by default, for all text. */
  showColors(from?: number, to?: number): void;
  /** What to paint in a range, in order and cut to it. Ask only for what is on the screen. */
  spans(from?: number, to?: number): AuthorSpan[];
}

/** The {@linkcode Authorship} of a note. Its binding tells it what happens there. */
export class NoteAuthorship implements Authorship {
  colorNewText = true;
  readonly #document: SharedDocument;
  readonly #units: Units;
  readonly #repaint: () => void;
  readonly #hidden = new RangeSet();
  readonly #colors = new Map<number, string>();
  #authors = new Map<number, Author>();
  #palette = DEFAULT_PALETTE;
  #colorsVisible = true;

  constructor(document: SharedDocument, units: Units, repaint: () => void) {
    this.#document = document;
    this.#units = units;
    this.#repaint = repaint;
    this.followUsers();
  }

  followEdit({ type, offset, length }: SharedEdit): void {
    if (type === "insert") this.#hidden.insert(offset, length, !this.colorNewText);
    else this.#hidden.erase(offset, length);
  }

  followUsers(): void {
    let recolored = false;
    for (const user of this.#document.users) {
      if (this.#authors.get(user.id)?.hue !== user.hue) recolored = true;
      this.#authors.set(user.id, { ...user });
    }
    if (recolored) this.#recolor();
  }

  get colorsVisible(): boolean {
    return this.#colorsVisible;
  }

  set colorsVisible(visible: boolean) {
    this.#colorsVisible = visible;
    this.#repaint();
  }

  get palette(): Palette {
    return this.#palette;
  }

  setPalette(changes: Partial<Palette>): void {
    this.#palette = adjustPalette(this.#palette, changes);
    this.#recolor();
  }

  authorAt(offset: number): Author | undefined {
    const position = this.#units.toNote(offset);
    checkRange(position, 1, this.#document.length);
    return this.#authors.get(this.#idAt(position) ?? 0);
  }

  toggleAt(offset: number): AuthorToggle | undefined {
    const toggle = this.#toggle(this.#units.toNote(offset));
    return toggle?.offset === offset ? toggle : undefined;
  }

  nextToggle(offset: number): AuthorToggle | undefined {
    const position = this.#units.toNote(offset);
    if (position === this.#document.length) return undefined;
    return this.#toggle(toggleAfter(this.#document, position));
  }

  previousToggle(offset: number): AuthorToggle | undefined {
    const [, position] = this.#units.toNoteRange(0, offset);
    return position === 0 ? undefined : this.#toggle(toggleBefore(this.#document, position));
  }

  hideColors(from?: number, to?: number): void {
    this.#hidden.set(...this.#range(from, to), true);
    this.#repaint();
  }

  showColors(from?: number, to?: number): void {
    this.#hidden.set(...this.#range(from, to), false);
    this.#repaint();
  }

  spans(from?: number, to?: number): AuthorSpan[] {
    const range = this.#range(from, to);
    const spans: AuthorSpan[] = [];
    if (!this.#colorsVisible) return spans;
    for (const [start, end] of this.#hidden.gaps(...range)) {
      let from = this.#units.toEditor(start);
      for (const segment of this.#document.segments(start, end - start)) {
        const to = from + this.#units.lengthOf(segment);
        const author = this.#authors.get(segment.author);
        if (author) spans.push({ from, to, author, color: this.#colorOf(author) });
        from = to;
      }
    }
    return spans;
  }

  #range(from = 0, to = this.#units.toEditor(this.#document.length)): [number, number] {
    return this.#units.toNoteRange(from, to);
  }

  #idAt(position: number): number | undefined {
    if (position < 0 || position >= this.#document.length) return undefined;
    return this.#document.segments(position, 1)[0].author;
  }

  #toggle(position: number): AuthorToggle | undefined {
    const before = this.#idAt(position - 1);
    const after = this.#idAt(position);
    if (before === after) return undefined;
    return {
      offset: this.#units.toEditor(position),
      before: this.#authors.get(before ?? 0),
      after: this.#authors.get(after ?? 0),
    };
  }

  #colorOf({ id, hue }: Author): string {
    let color = this.#colors.get(id);
    if (color === undefined) this.#colors.set(id, color = userColor(hue, this.#palette));
    return color;
  }

  #recolor(): void {
    this.#colors.clear();
    this.#repaint();
  }
}
