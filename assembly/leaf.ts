// A leaf is a gap buffer: one span before the gap (the front) and one after it (the back).
import { charsOf, countsOfCharacter, utf8Of } from "./counts";
import { LEAF_SIZE, leafPool, moveBytes } from "./heap";
import { join } from "./joiner";
import {
  isMarker,
  markerSize,
  MAX_MARKER_SIZE,
  NO_AUTHOR,
  readMarker,
  skipMarker,
  skipMarkerBack,
  writeMarker,
} from "./marker";
import { authorAfter, authorBefore, lastMarkerEnd, measure, skipBack, skipForward } from "./scan";

const HEADER_SIZE: usize = 24;

/** The bytes that a leaf can hold. */
export let leafCapacity: usize = LEAF_SIZE - HEADER_SIZE;

export function setLeafCapacity(bytes: usize): void {
  leafCapacity = bytes;
}

@unmanaged
export class Leaf {
  /** The author of the last character of the front, or NO_AUTHOR. */
  author: i64;
  gapStart: usize;
  gapEnd: usize;
  frontChars: i32;
  end: usize;

  static create(): Leaf {
    const leaf = changetype<Leaf>(leafPool.allocate());
    leaf.end = leaf.start + leafCapacity;
    leaf.clear();
    return leaf;
  }

  get start(): usize {
    return changetype<usize>(this) + HEADER_SIZE;
  }

  /** The bytes in use, markers included. */
  get size(): usize {
    return leafCapacity - (this.gapEnd - this.gapStart);
  }

  clear(): void {
    this.author = NO_AUTHOR;
    this.gapStart = this.start;
    this.gapEnd = this.end;
    this.frontChars = 0;
  }

  /** Whether `size` more bytes leave room for the marker that moving the gap may add. */
  fits(size: usize): bool {
    return this.gapStart + size + MAX_MARKER_SIZE <= this.gapEnd;
  }

  /** Puts the gap after the first `index` characters. */
  moveGap(index: i32): void {
    const distance = index - this.frontChars;
    if (distance == 0) return;
    const gapStart = this.gapStart;
    let gapEnd = this.gapEnd;
    if (gapEnd < this.end && <i64> readMarker(gapEnd) == this.author) gapEnd = skipMarker(gapEnd);
    if (distance > 0) {
      const to = skipForward(gapEnd, distance);
      this.author = authorAfter(gapEnd, to, this.author);
      moveBytes(gapStart, gapEnd, to - gapEnd);
      this.gapStart = gapStart + (to - gapEnd);
      gapEnd = to;
    } else {
      const from = skipBack(this.start, gapStart, -distance);
      this.cutFront(from, lastMarkerEnd(from, gapStart) != 0);
      gapEnd -= gapStart - from;
      moveBytes(gapEnd, from, gapStart - from);
    }
    this.frontChars = index;
    this.startBack(gapEnd, <u32> this.author);
  }

  /** Adds a span that fits to the front. `last` is the author of its last character. */
  push(from: usize, to: usize, chars: i32, last: u32): void {
    if (<i64> readMarker(from) == this.author) from = skipMarker(from);
    moveBytes(this.gapStart, from, to - from);
    this.gapStart += to - from;
    this.frontChars += chars;
    this.author = last;
  }

  /** Erases the character before the gap, and gives its counts. */
  pop(): v128 {
    const end = this.gapStart;
    let at = end - 1;
    while ((load<u8>(at) & 0xc0) == 0x80) at--;
    if (isMarker(at - 1)) this.cutFront(skipMarkerBack(this.start, at), true);
    else this.gapStart = at;
    this.frontChars--;
    return countsOfCharacter(load<u8>(at), <u32> (end - at));
  }

  /** Erases the characters from index `from` up to `to`, and gives their counts. */
  erase(from: i32, to: i32): v128 {
    this.moveGap(min(max(this.frontChars, from), to));
    const before = this.frontChars - from, after = to - this.frontChars;
    let counts = i32x4.splat(0);
    if (before == 1) {
      counts = this.pop();
    } else if (before > 0) {
      const end = this.gapStart, at = skipBack(this.start, end, before);
      counts = measure(at, end);
      this.cutFront(at, <usize> utf8Of(counts) != end - at);
      this.frontChars = from;
    }
    if (after > 0) {
      const start = this.gapEnd, at = skipForward(start, after);
      counts = i32x4.add(counts, measure(start, at));
      this.startBack(at, authorBefore(start, at));
    }
    return counts;
  }

  /** The address after the first `index` characters: in the front, unless it has too few. */
  addressOf(index: i32): usize {
    const distance = index - this.frontChars;
    if (distance == 0) return this.gapStart;
    if (distance > 0) return skipForward(this.gapEnd, distance);
    return index == 0 ? this.start : skipBack(this.start, this.gapStart, -distance);
  }

  /** Gives the joiner the text between two addresses. */
  joinRange(from: usize, to: usize): void {
    if (from < this.gapStart) join(this.start, from, min(to, this.gapStart));
    if (to > this.gapEnd) join(this.gapEnd, max(from, this.gapEnd), to);
  }

  /** The counts of the first `index` characters. */
  measureTo(index: i32): v128 {
    const to = this.addressOf(index);
    return i32x4.add(measure(this.start, min(to, this.gapStart)), measure(this.gapEnd, to));
  }

  /** Replaces the content with a piece of a longer span, and gives its counts. */
  fill(from: usize, to: usize, authorBefore: u32): v128 {
    const at = isMarker(from) ? this.start : writeMarker(this.start, authorBefore);
    memory.copy(at, from, to - from);
    const counts = measure(from, to);
    const unmarked = <usize> utf8Of(counts) == to - from;
    this.author = unmarked ? <i64> authorBefore : authorAfter(from, to, authorBefore);
    this.gapStart = at + (to - from);
    this.gapEnd = this.end;
    this.frontChars = charsOf(counts);
    return counts;
  }

  private cutFront(at: usize, losesMarker: bool): void {
    this.gapStart = at;
    if (losesMarker) this.author = authorAfter(this.start, at, NO_AUTHOR);
  }

  /** Lets the back begin at `at`, where `author` is in effect. */
  private startBack(at: usize, author: u32): void {
    if (at < this.end && !isMarker(at)) {
      at -= markerSize(author);
      writeMarker(at, author);
    }
    this.gapEnd = at;
  }
}
