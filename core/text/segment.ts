import { checkOffset, TextError } from "./errors.ts";

/** A longest stretch of text by one author, within the range that was asked for. */
export interface Segment {
  /** The characters. */
  text: string;
  /** The id of the user who wrote them, or 0 for nobody. */
  author: number;
  /** Where it starts in the whole text, in code points. */
  offset: number;
  /** The number of code points in `text`. */
  length: number;
}

/** A segment as a walk gives it. */
export interface WalkedSegment extends Segment {
  /** Its size in bytes, in the encoding of the chunk or buffer. */
  bytes: number;
}

/** Where a walk over segments starts, and which way it goes. */
export interface WalkOptions {
  /** The offset to start at; a segment that straddles it is cut there. Default: the near end. */
  from?: number;
  /** Whether to walk towards the start of the text. Default: false. */
  reverse?: boolean;
}

/** What a walk reads. */
export interface Walkable {
  /** The number of code points. */
  length: number;
  /** The segments of a range. */
  segments(offset: number, length: number): Segment[];
  /** The size of `text` in the encoding. */
  byteLength(text: string): number;
  /** Whether the text was edited since the walk began. */
  hasChanged(): boolean;
}

const FIRST_BATCH = 64;
const LARGEST_BATCH = 16384;

/** Yields segments lazily. It reads ever larger batches, so a short walk costs little. */
export function walkSegments(
  source: Walkable,
  { reverse = false, from = reverse ? source.length : 0 }: WalkOptions,
): IterableIterator<WalkedSegment> {
  checkOffset(from, source.length);
  return walkFrom(source, from, reverse);
}

function* walkFrom(source: Walkable, at: number, reverse: boolean): Generator<WalkedSegment> {
  const checkUnchanged = (): void => {
    if (!source.hasChanged()) return;
    throw new TextError("changed-during-walk", "The text was edited during a walk over it");
  };
  const finish = (segment: Segment): WalkedSegment => {
    const { text, author, offset, length } = segment;
    return { text, author, offset, length, bytes: source.byteLength(text) };
  };
  checkUnchanged();
  let held: Segment | undefined;
  for (let batch = FIRST_BATCH;; batch = Math.min(batch * 2, LARGEST_BATCH)) {
    const count = Math.min(batch, reverse ? at : source.length - at);
    if (count === 0) break;
    const segments = source.segments(reverse ? at - count : at, count);
    at += reverse ? -count : count;
    for (const segment of reverse ? segments.reverse() : segments) {
      if (held?.author === segment.author) {
        held.text = reverse ? segment.text + held.text : held.text + segment.text;
        held.offset = Math.min(held.offset, segment.offset);
        held.length += segment.length;
        continue;
      }
      if (held !== undefined) {
        yield finish(held);
        checkUnchanged();
      }
      held = segment;
    }
  }
  if (held !== undefined) yield finish(held);
}
