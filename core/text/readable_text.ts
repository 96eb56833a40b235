import type { Segment, WalkedSegment, WalkOptions } from "./segment.ts";

/** A place in a text by line. Only U+000A ends a line, so the CR of a CRLF is a column. */
export interface LineColumn {
  /** The number of newlines before it. */
  line: number;
  /** The number of code points between the start of the line and it. */
  column: number;
}

/**
 * What a `TextChunk` and a `Buffer` both tell of their text. Offsets and lengths count code points,
 * unless a name says otherwise. A range defaults to the whole text, and its length to the rest.
 * One that is not within the text throws a `TextError` with the code `"out-of-range"`.
 */
export interface ReadableText {
  /** The name of the encoding, such as `"UTF-8"`. */
  readonly encoding: string;
  /** The number of code points. */
  readonly length: number;
  /** The size as UTF-8, in bytes. */
  readonly utf8Length: number;
  /** The length as a JavaScript string. */
  readonly utf16Length: number;
  /** The number of lines, which is one more than the number of newlines. */
  readonly lineCount: number;
  /** The text of a range. */
  toString(offset?: number, length?: number): string;
  /** The text of a range in the encoding. No byte order mark is added. */
  toBytes(offset?: number, length?: number): Uint8Array<ArrayBuffer>;
  /** The segments of a range, cut to it. No two neighbours have the same author. */
  segments(offset?: number, length?: number): Segment[];
  /** Yields segments one by one, from either end or any offset. An edit ends it with an error. */
  walk(options?: WalkOptions): IterableIterator<WalkedSegment>;
  /** The number of UTF-8 bytes before `offset`. */
  toUtf8Offset(offset: number): number;
  /** The offset after so many UTF-8 bytes. Throws `"inside-character"` if that splits one. */
  fromUtf8Offset(utf8Offset: number): number;
  /** The index of `offset` in the JavaScript string. */
  toUtf16Offset(offset: number): number;
  /** The offset of an index in the JavaScript string. Throws `"inside-character"` within a pair. */
  fromUtf16Offset(utf16Offset: number): number;
  /** The line and column of `offset`, both from 0. */
  toLineColumn(offset: number): LineColumn;
  /** The offset of a line and column, both from 0. The column may be that of the line's end. */
  fromLineColumn(position: LineColumn): number;
}
