// What two notes owe one another. Both texts are read off one list of pieces, so an edit on either
// side finds its place on the other without any transformation, however late it is delivered.
import type { Edit } from "../../../core/text/edit.ts";
import { runsText, sliceRuns } from "../../../core/text/runs.ts";

/** One of the two notes of a mirror: 0 is `from` and 1 is `to`. */
export type Side = 0 | 1;

/** Both sides, to loop over. */
export const SIDES: readonly Side[] = [0, 1];

/** The side that is not `side`. */
export function opposite(side: Side): Side {
  return side === 0 ? 1 : 0;
}

/** A note has a piece, is due to get it, or has lost it to an erase. */
export type Presence = "has" | "due" | "lost";

/** A stretch of text that stands alike throughout in each note. */
export interface Piece {
  /** In code points. */
  length: number;
  /** How it stands in each note. */
  at: [Presence, Presence];
  /** The characters, while they are due somewhere. */
  text?: string;
  /** Who made the edit that is owed. */
  author?: string;
  /** The name under which a checkpoint says that the text will be inserted. */
  announced?: string;
}

/** An edit of one note; an insert has `text`. */
export type PlainEdit = Pick<Edit, "offset" | "length"> & {
  text?: string;
  /** Whether the text follows another author's, and so goes behind what that one has added. */
  yields?: boolean;
};

/** `own` on `side` and `other` on the opposite one. */
export function presence(side: Side, own: Presence, other: Presence): Piece["at"] {
  return side === 0 ? [own, other] : [other, own];
}

/** `text`, which has `length` code points, cut after `count` of them. */
function cut(text: string, length: number, count: number): [string, string] {
  const head = runsText(sliceRuns([{ text, author: 0, length }], 0, count));
  return [head, text.slice(head.length)];
}

function isShared({ at }: Piece): boolean {
  return at[0] === "has" && at[1] === "has";
}

/** Whether neither note has the piece, and none has been promised it. */
function isVoid({ at, announced }: Piece): boolean {
  return !at.includes("has") && !(at.includes("due") && announced !== undefined);
}

function isOwedErase({ at }: Piece, side: Side): boolean {
  return at[side] === "has" && at[opposite(side)] === "lost";
}

function isOwedInsert(piece: Piece, side: Side): boolean {
  return piece.at[side] === "due" && !isVoid(piece);
}

/** Makes `next` a part of `last`, if nothing tells them apart. */
function absorb(last: Piece | undefined, next: Piece): boolean {
  const alike = last !== undefined && last.at[0] === next.at[0] && last.at[1] === next.at[1] &&
    (isShared(last) || (last.author === next.author && last.announced === next.announced));
  if (!alike) return false;
  last.length += next.length;
  if (last.text !== undefined) last.text += next.text;
  return true;
}

/** The differences between two notes, and the edits that will remove them. */
export class Ledger {
  #pieces: Piece[];
  // The place of the last edit, as an index and as an offset in each note: the next is near.
  #index = 0;
  #offsets = [0, 0];

  /** Takes over `pieces`. */
  constructor(pieces: Piece[]) {
    this.#pieces = pieces;
    this.#compact();
  }

  /** The pieces in order. */
  get pieces(): readonly Readonly<Piece>[] {
    return this.#pieces;
  }

  /** Whether nothing is owed. */
  get settled(): boolean {
    return this.#pieces.every((piece) => isShared(piece) || isVoid(piece));
  }

  /** The authors of the edits that are owed to `side`. */
  authorsFor(side: Side): Set<string | undefined> {
    const owed = this.#pieces.filter((piece) =>
      isOwedErase(piece, side) || isOwedInsert(piece, side)
    );
    return new Set(owed.map(({ author }) => author));
  }

  /** Notes an edit that `author` made on `side`. */
  record(side: Side, { offset, length, text, yields }: PlainEdit, author?: string): void {
    this.#seek(side, offset);
    if (text !== undefined) {
      while (yields && this.#pieces[this.#index]?.at[side] === "due") this.#step(1);
      const piece = { length, at: presence(side, "has", "due"), text, author };
      if (!absorb(this.#pieces[this.#index - 1], piece)) this.#pieces.splice(this.#index, 0, piece);
      else this.#offsets[side] += length;
      return;
    }
    for (let index = this.#index, left = length; left > 0; index++) {
      const piece = this.#pieces[index];
      if (piece.at[side] !== "has") continue;
      this.#split(index, left);
      left -= piece.length;
      piece.at[side] = "lost";
      piece.author = author;
    }
  }

  /** The offset in the other note that matches `offset` on `side`. */
  across(side: Side, offset: number): number {
    this.#seek(side, offset);
    return this.#offsets[opposite(side)];
  }

  /** Has a part of the insert that was just recorded on `side` erased there, and not delivered. */
  withdraw(side: Side, offset: number, length: number): void {
    this.#seek(side, offset);
    while (this.#pieces[this.#index].at[side] !== "has") this.#step(1);
    const piece = this.#pieces[this.#index];
    if (piece.at[opposite(side)] !== "due" || piece.length < length) return;
    this.#split(this.#index, length);
    this.#pieces[this.#index] = { length, at: presence(side, "has", "lost") };
  }

  /**
   * Notes an insert that an earlier relay made on `side` under `name`. It pays what was announced
   * under that name; the rest was delivered by someone else meanwhile, and is to be erased. Tells
   * whether there was no such rest.
   */
  recordDelivery(side: Side, insert: PlainEdit & { text: string }, name: string): boolean {
    let { offset, length, text } = insert;
    while (length > 0) {
      this.#seek(side, offset);
      const paid = this.#pay(side, length, text, name);
      if (paid === 0) {
        this.#pieces.splice(this.#index, 0, { length, at: presence(side, "has", "lost") });
        return false;
      }
      text = cut(text, length, paid)[1];
      offset += paid;
      length -= paid;
    }
    return true;
  }

  /** Promises each text that is due, under the name that `nameFor` gives its author. */
  announce(nameFor: (side: Side, author: string | undefined) => string): void {
    for (const piece of this.#pieces) piece.announced = undefined;
    this.#compact();
    for (const piece of this.#pieces) {
      const side = SIDES.find((side) => piece.at[side] === "due");
      if (side !== undefined) piece.announced = nameFor(side, piece.author);
    }
  }

  /**
   * Calls `apply` for each edit that is owed to `side`, from the start of the text to its end.
   * A text stays due if it `waits`.
   */
  deliver(
    side: Side,
    waits: (offset: number, piece: Readonly<Piece>) => boolean,
    apply: (edit: PlainEdit, piece: Readonly<Piece>) => void,
  ): void {
    let offset = 0;
    try {
      for (const piece of this.#pieces) {
        const { length, at, text } = piece;
        if (isOwedErase(piece, side)) {
          apply({ offset, length }, piece);
          at[side] = "lost";
        } else if (isOwedInsert(piece, side)) {
          if (waits(offset, piece)) continue;
          apply({ offset, length, text }, piece);
          at[side] = "has";
          piece.text = piece.announced = undefined;
        }
        if (at[side] === "has") offset += length;
      }
    } finally {
      this.#compact();
    }
  }

  /** Marks the start of `text` as delivered at the current place; gives how much of it. */
  #pay(side: Side, length: number, text: string, name: string): number {
    const pieces = this.#pieces;
    const place = this.#index;
    let start = place;
    while (start > 0 && !isShared(pieces[start - 1])) start--;
    for (let index = start; index < pieces.length && !isShared(pieces[index]); index++) {
      const piece = pieces[index];
      const fits = piece.at[side] === "due" && piece.announced === name &&
        (piece.text!.startsWith(text) || text.startsWith(piece.text!));
      if (!fits) continue;
      const shift = this.#split(index, length) && index < place ? 1 : 0;
      // The server may have ordered it otherwise among what was typed there. Between two shared
      // pieces each is in one note at most, so they can be dealt anew without changing a text.
      const dealt = pieces.slice(start, Math.max(place + shift, index + 1));
      const before: Piece[] = [];
      const after: Piece[] = [];
      dealt.forEach((other, at) => {
        const border = other.at[side] === "has" ? place + shift : index;
        if (other !== piece) (start + at < border ? before : after).push(other);
      });
      while (this.#index > start) this.#step(-1);
      [...before, piece, ...after].forEach((other, at) => pieces[start + at] = other);
      piece.at[side] = "has";
      piece.text = piece.announced = undefined;
      return piece.length;
    }
    return 0;
  }

  /** Moves the place to just behind the `offset`-th code point of `side`. */
  #seek(side: Side, offset: number): void {
    while (this.#index > 0 && this.#offsets[side] >= offset) this.#step(-1);
    while (this.#offsets[side] < offset) {
      if (this.#pieces[this.#index].at[side] === "has") {
        this.#split(this.#index, offset - this.#offsets[side]);
      }
      this.#step(1);
    }
  }

  #step(direction: 1 | -1): void {
    const { at, length } = this.#pieces[direction === 1 ? this.#index++ : --this.#index];
    for (const side of SIDES) if (at[side] === "has") this.#offsets[side] += direction * length;
  }

  /** Cuts the piece at `index` after `count` code points, if it is longer. */
  #split(index: number, count: number): boolean {
    const piece = this.#pieces[index];
    if (piece.length <= count) return false;
    const rest: Piece = { ...piece, at: [...piece.at], length: piece.length - count };
    if (piece.text !== undefined) [piece.text, rest.text] = cut(piece.text, piece.length, count);
    piece.length = count;
    this.#pieces.splice(index + 1, 0, rest);
    if (index < this.#index) this.#index++;
    return true;
  }

  #compact(): void {
    const kept: Piece[] = [];
    for (const piece of this.#pieces) {
      if (piece.length === 0 || isVoid(piece)) continue;
      if (isShared(piece)) piece.author = undefined;
      if (!absorb(kept.at(-1), piece)) kept.push(piece);
    }
    this.#pieces = kept;
    this.#index = 0;
    this.#offsets = [0, 0];
  }
}
