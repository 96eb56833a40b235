import type { Edit } from "../../text/edit.ts";
import type { ReadableText } from "../../text/readable_text.ts";
import { runsText } from "../../text/runs.ts";
import { ErasedText } from "./erased_text.ts";
import { Mark, MarkTree } from "./mark_tree.ts";

/** Whether a place stays before or after text that is inserted right there. */
export type PlaceSide = "before" | "after";

/**
 * A place between two characters. It holds on to the one on its left if its side is `before`, and
 * else to the one on its right. So the character at offset `n` has the keys `2n + 1` and `2n + 2`.
 */
export class Place extends Mark {
  /** The erasures that have taken its character, and then each that it held instead. */
  graves: Grave[] | undefined = undefined;
  /** The other end of its range, for as long as nobody has edited between the two. */
  partner: Place | undefined = undefined;
  isFollowing = true;
  /** Whether it goes back to its character when that is restored. */
  returns = true;

  get offset(): number {
    return this.key >> 1;
  }
}

/** An erasure that took the characters of some places, with their keys in its text. */
interface Grave {
  readonly erased: ErasedText;
  readonly keys: Map<Place, number>;
  /** Around whatever has been inserted there since. */
  readonly start: Place;
  readonly end: Place;
}

/** Graves are kept up to this weight: their code points, and a fixed amount each. */
const KEPT_WEIGHT = 2 ** 24;
const GRAVE_WEIGHT = 4096;
/** So many are compared with an insertion that is not known to be an undo. */
const RECENT_GRAVES = 16;

/** Places that follow a text through its edits. An edit costs the logarithm of their number. */
export class Places {
  /** The start of an untouched range weighs 1 and its end -1, so a sum counts those that are open. */
  readonly #tree = new MarkTree();
  readonly #buffer: ReadableText;
  #graves: Grave[] = [];
  #newest: Grave | undefined;
  #gravesWeight = 0;
  #untouched = 0;
  /** What the last edits have restored in a row. Places go back when it is complete. */
  #restored: { offset: number; length: number; text: string } | undefined;
  /** The last edit, if it inserted more than a key. */
  #previous: Edit | undefined;

  constructor(buffer: ReadableText) {
    this.#buffer = buffer;
  }

  add(offset: number, side: PlaceSide): Place {
    this.#settle();
    const place = new Place();
    this.#tree.add(place, 2 * offset + Number(side === "after"));
    return place;
  }

  /** The ends of a range. They are partners until it is touched, unless it is empty. */
  addRange(offset: number, length: number): [Place, Place] {
    const [start, end] = [this.add(offset, "after"), this.add(offset + length, "before")];
    if (length > 0) {
      [start.partner, end.partner] = [end, start];
      this.#tree.weigh(start, 1);
      this.#tree.weigh(end, -1);
      this.#untouched++;
    }
    return [start, end];
  }

  offsetOf(place: Place): number {
    this.#settle();
    return place.offset;
  }

  remove(place: Place): void {
    if (!place.isFollowing) return;
    this.#settle();
    place.isFollowing = false;
    this.#touch(place);
    this.#tree.remove(place);
    for (const grave of place.graves?.splice(0) ?? []) this.#leave(grave, place);
  }

  /** Moves the places over an edit that the buffer has just had. `reverts` says that it undoes. */
  follow(edit: Edit, reverts: boolean): void {
    const tree = this.#tree;
    if (tree.isEmpty) return void (this.#previous = undefined);
    const { offset, length } = edit;
    const restored = this.#restored;
    const isInsertion = edit.type === "insert";
    if (restored) {
      const goesOn = isInsertion && reverts && offset === restored.offset + restored.length;
      if (!goesOn) this.#settle();
    }
    if (this.#untouched > 0) this.#touchAround(2 * offset + 1);
    const previous = this.#previous;
    this.#previous = isInsertion && length > 1 ? edit : undefined;
    if (!isInsertion) return this.#erase(edit, previous);
    tree.shift(2 * offset + 1, 2 * length);
    if (this.#graves.length > 0 && (reverts || length > 1)) this.#noteRestored(edit, reverts);
  }

  /** Runs `show`, which erases text and inserts it again at `to`, and takes its places along. */
  carry(to: number, show: () => void): void {
    this.#newest = undefined;
    show();
    const grave = this.#newest as Grave | undefined;
    if (grave) this.#putBack(grave, 0, to, grave.erased.length);
  }

  #noteRestored({ offset, length, runs }: Edit, reverts: boolean): void {
    const text = runsText(runs);
    if (reverts) {
      const restored = this.#restored ??= { offset, length: 0, text: "" };
      restored.length += length;
      restored.text += text;
      return;
    }
    // Not every undo is announced as one. The very same text at the same place will do.
    const graves = this.#graves;
    for (let at = graves.length - 1; at >= Math.max(graves.length - RECENT_GRAVES, 0); at--) {
      if (graves[at].erased.text === text) this.#restore(graves[at], { offset, length, text });
    }
  }

  #erase(edit: Edit, previous: Edit | undefined): void {
    const tree = this.#tree;
    const [from, growth] = [2 * edit.offset + 1, -2 * edit.length];
    let place = tree.first(from, from - growth) as Place | undefined;
    if (!place) return tree.shift(from, growth);
    const hit: Place[] = [];
    for (; place; place = tree.first(from, from - growth) as Place | undefined) {
      this.#touch(place);
      tree.remove(place);
      hit.push(place);
    }
    tree.shift(from, growth);
    const keys = new Map<Place, number>();
    for (const place of hit) {
      const { key } = place;
      if (place.returns) keys.set(place, key - 2 * edit.offset);
      tree.add(place, 2 * edit.offset + (key & 1));
    }
    if (keys.size === 0) return;
    this.#bury(edit, keys);
    // After a gap, an erasure and its undo can arrive as the insertion and then the erasure.
    if (previous && previous.offset + previous.length === edit.offset) {
      this.#noteRestored(previous, false);
    }
  }

  #bury(edit: Edit, keys: Map<Place, number>): void {
    const [start, end] = [this.add(edit.offset, "before"), this.add(edit.offset, "after")];
    start.returns = end.returns = false;
    const grave = { erased: new ErasedText(edit, this.#buffer), keys, start, end };
    for (const place of keys.keys()) (place.graves ??= []).push(grave);
    this.#graves.push(this.#newest = grave);
    this.#gravesWeight += weightOf(grave);
    while (this.#gravesWeight > KEPT_WEIGHT && this.#graves.length > 1) {
      const [oldest] = this.#graves;
      for (const place of oldest.keys.keys()) this.#leave(place.graves!.shift()!, place);
    }
  }

  #leave(grave: Grave, place: Place): void {
    grave.keys.delete(place);
    if (grave.keys.size > 0) return;
    this.#tree.remove(grave.start);
    this.#tree.remove(grave.end);
    this.#graves.splice(this.#graves.indexOf(grave), 1);
    this.#gravesWeight -= weightOf(grave);
  }

  #settle(): void {
    const restored = this.#restored;
    if (!restored) return;
    this.#restored = undefined;
    // Oldest first: a place's first grave has its own character.
    for (const grave of [...this.#graves]) this.#restore(grave, restored);
  }

  #restore(grave: Grave, restored: { offset: number; length: number; text: string }): void {
    const { offset, length, text } = restored;
    if (grave.keys.size === 0 || offset > grave.end.offset) return;
    const start = offset + length < grave.start.offset ? undefined : grave.erased.startIn(text);
    if (start !== undefined) this.#putBack(grave, start, offset, length);
  }

  /** Moves places into a range, in which the grave's text begins at `start`. */
  #putBack(grave: Grave, start: number, offset: number, length: number): void {
    for (const [place, oldKey] of grave.keys) {
      const key = oldKey + 2 * start;
      if (key < 1 || key > 2 * length) continue;
      this.#tree.remove(place);
      this.#tree.add(place, key + 2 * offset);
      const graves = place.graves!;
      for (const left of graves.splice(graves.indexOf(grave))) this.#leave(left, place);
    }
  }

  /** Touches the ranges that begin below `key`, and do not end there. */
  #touchAround(key: number): void {
    let open = this.#tree.weightBelow(key);
    if (open === 0) return;
    this.#tree.someBelow(key, (mark) => {
      if (mark.weight <= 0 || (mark as Place).partner!.key < key) return false;
      this.#touch(mark as Place);
      return --open === 0;
    });
  }

  #touch(place: Place): void {
    const { partner } = place;
    if (!partner) return;
    place.partner = partner.partner = undefined;
    this.#tree.weigh(place, 0);
    this.#tree.weigh(partner, 0);
    this.#untouched--;
  }
}

function weightOf({ erased }: Grave): number {
  return GRAVE_WEIGHT + erased.length;
}
