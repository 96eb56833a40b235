// Two people on two servers can erase the same text at once. Each erasure then takes effect on its
// own server, so if both are undone, the text comes back twice.
import { countCodePoints } from "../../../core/text/runs.ts";
import type { Change } from "../../client/document.ts";
import { opposite, type Side } from "./ledger.ts";

const MOST_ERASURES = 16;
const MOST_RETURNS = 32;

/** Where someone has erased, and what has happened there since. */
interface MirroredErasure {
  readonly side: Side;
  readonly text: string;
  /** In each note. It takes in whatever is inserted at its ends. */
  readonly ranges: { start: number; end: number }[];
  /** The parts of `text` that someone has erased in the other note too. */
  readonly shared: Set<string>;
  /** The inserts that may have brought some of it back, with what has been erased there since. */
  readonly returns: { side: Side; text: string; isUndo: boolean; erased: string }[];
}

/** Finds text that two erasures took out once, and two undos brought back twice. */
export class DoubleUndos {
  readonly #erasures: MirroredErasure[] = [];

  /** Must be told of every change of either note, after the other methods. */
  follow(side: Side, { type, offset, length, text }: Change): void {
    for (const erasure of this.#erasures) {
      const range = erasure.ranges[side];
      if (type === "insert") {
        if (offset < range.start) range.start += length;
        if (offset <= range.end) range.end += length;
        continue;
      }
      if (offset < range.end && range.start < offset + length) {
        for (const each of erasure.returns) each.erased += text;
      }
      range.start -= Math.max(Math.min(length, range.start - offset), 0);
      range.end -= Math.max(Math.min(length, range.end - offset), 0);
    }
  }

  /** Notes that someone has erased text, which starts at `there` in the other note. */
  erased(side: Side, { offset, length, text }: Change, there: number): void {
    // The other note's erasure may not have been delivered yet.
    for (const { ranges, side: first, returns } of this.#erasures) {
      const [start, end] = [Math.max(ranges[side].start - offset, 0), ranges[side].end - offset];
      if (first !== side && returns.length === 0 && start < Math.min(end, length)) {
        this.erasedToo(side, [...text].slice(start, end).join(""));
      }
    }
    const ranges = [offset, there].map((start) => ({ start, end: start + length }));
    if (side === 1) ranges.reverse();
    this.#erasures.push({ side, text, ranges, shared: new Set(), returns: [] });
    if (this.#erasures.length > MOST_ERASURES) this.#erasures.shift();
  }

  /** Notes that someone on `side` has erased `text` just before the mirror could. */
  erasedToo(side: Side, text: string): void {
    this.#erasures.findLast((each) => each.side !== side && each.text.includes(text))?.shared.add(
      text,
    );
  }

  /**
   * Notes that someone has inserted text, and gives the parts of it that are second copies.
   * `isUndo` says that it has another author. One of the two undos always has.
   */
  inserted(
    side: Side,
    { offset, text }: Change,
    isUndo: boolean,
  ): { offset: number; text: string }[] {
    const copies: { offset: number; text: string }[] = [];
    for (const erasure of this.#erasures) {
      const { ranges, shared, returns } = erasure;
      if (offset < ranges[side].start || offset > ranges[side].end) continue;
      for (const part of shared) {
        const first = returns.find((each) =>
          each.side === opposite(side) && (isUndo || each.isUndo) && each.text.includes(part)
        );
        if (!first || !text.includes(part)) continue;
        shared.delete(part);
        let end = offset + countCodePoints(text.slice(0, text.indexOf(part)));
        const gone = new Set(first.erased);
        let copy: { offset: number; text: string } | undefined;
        for (const character of part) {
          if (gone.has(character)) copy = undefined;
          else if (copy) copy.text += character;
          else copies.push(copy = { offset: end, text: character });
          end++;
        }
      }
      if (returns.length < MOST_RETURNS) returns.push({ side, text, isUndo, erased: "" });
    }
    return copies;
  }
}
