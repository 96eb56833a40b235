import { type Codec, decode, findCodec, UTF8 } from "./encodings.ts";
import { checkAuthor, checkOffset, checkRange, checkText, TextError } from "./errors.ts";
import type { LineColumn, ReadableText } from "./readable_text.ts";
import { type Run, runsEqual } from "./runs.ts";
import { type Segment, type WalkedSegment, type WalkOptions, walkSegments } from "./segment.ts";
import {
  insertRange,
  insertString,
  readSegments,
  readString,
  readUtf8,
  treesEqual,
  Unit,
} from "./segment_tree.ts";
import { wasm, type WasmTree } from "./wasm.ts";
import { dispose, moveIn, TextLocation } from "./wasm_memory.ts";

/** Text with its authors: a chunk, a buffer, or plain pieces such as `segments()` gives. */
export type AuthoredText =
  | ReadableText
  | readonly { readonly text: string; readonly author: number }[];

const { erase } = wasm;

/** The first broken invariant of a chunk's tree, as numbered in assembly/check.ts, or 0. */
export let findFlaw: (chunk: TextChunk) => number;

/**
 * A text in which each character has an author, kept in a balanced tree in WASM. Offsets and
 * lengths count code points. A call that throws a {@linkcode TextError} has changed nothing.
 * A chunk is freed when it is collected, or at once with `using`.
 *
 * @example
 * ```ts
 * import { TextChunk } from "../../mod.ts";
 *
 * using chunk = new TextChunk();
 * chunk.insertText(0, "héllo 😀", 1);
 * chunk.insertText(5, ",", 2);
 * console.log(chunk.length, chunk.segments().map(({ author }) => author)); // 8 [1, 2, 1]
 * ```
 */
export class TextChunk implements ReadableText, Disposable {
  readonly #location = new TextLocation();
  readonly #codec: Codec;
  #length = 0;
  #edited = false;
  #version = 0;

  static {
    findFlaw = (chunk) => wasm.check(chunk.#tree());
  }

  /** Makes an empty chunk that holds what `encoding` can, and takes and gives bytes in it. */
  constructor(encoding = "UTF-8") {
    this.#codec = findCodec(encoding);
  }

  /** The name of the encoding, such as `"UTF-8"`. */
  get encoding(): string {
    return this.#codec.name;
  }

  /** The number of code points. */
  get length(): number {
    if (this.#location.image === undefined) this.#tree();
    return this.#length;
  }

  /** The size as UTF-8, in bytes. */
  get utf8Length(): number {
    return wasm.total(this.#tree(), Unit.utf8);
  }

  /** The length as a JavaScript string. */
  get utf16Length(): number {
    return wasm.total(this.#tree(), Unit.utf16);
  }

  /** The number of lines, which is one more than the number of newlines. */
  get lineCount(): number {
    return wasm.total(this.#tree(), Unit.newlines) + 1;
  }

  /** Inserts `text` as written by the user with the id `author`; 0 is nobody. */
  insertText(offset: number, text: string, author = 0): void {
    const tree = this.#tree();
    checkOffset(offset, this.#length);
    checkAuthor(author);
    if (typeof text !== "string" || this.#codec.check !== undefined) {
      checkText(text);
      this.#codec.check?.(text);
    }
    this.#length += insertString(tree, offset, text, author);
    this.#edited = true;
  }

  /** Inserts text that is given as bytes in the chunk's encoding. */
  insertBytes(offset: number, bytes: Uint8Array, author = 0): void {
    this.insertText(offset, decode(bytes, this.encoding), author);
  }

  /** Inserts text with its authors. It may be this chunk, or one in another encoding. */
  insertChunk(offset: number, chunk: AuthoredText): void {
    checkOffset(offset, this.length);
    if (Array.isArray(chunk)) return this.#insertRuns(offset, chunk);
    if (!(chunk instanceof TextChunk)) return this.#insertRuns(offset, segmentsOf(chunk));
    if (chunk === this) {
      const copy = this.copy();
      try {
        return this.insertChunk(offset, copy);
      } finally {
        copy[Symbol.dispose]();
      }
    }
    if (chunk.#codec !== this.#codec) this.#codec.check?.(chunk.toString());
    this.#insertRange(offset, chunk, 0, chunk.length);
  }

  /** Removes `length` characters from `offset` on. */
  erase(offset: number, length: number): void {
    const tree = this.#tree();
    checkRange(offset, length, this.#length);
    if (length === 0) return;
    erase(tree, offset, length);
    this.#length -= length;
    this.#edited = true;
  }

  /** A new chunk with `length` characters from `offset` on, by default the rest. */
  substring(offset: number, length: number = this.#length - offset): TextChunk {
    checkRange(offset, length, this.length);
    const part = new TextChunk(this.encoding);
    try {
      part.#insertRange(0, this, offset, length);
    } catch (error) {
      part[Symbol.dispose]();
      throw error;
    }
    return part;
  }

  /** A new chunk with the same text, authors and encoding. */
  copy(): TextChunk {
    return this.substring(0);
  }

  /** Whether `other` has the same characters by the same authors, in whatever encoding. */
  equals(other: ReadableText): boolean {
    if (!(other instanceof TextChunk)) return runsEqual(this.segments(), segmentsOf(other));
    return this.length === other.length && treesEqual(this.#tree(), other.#tree(), this.#length);
  }

  /** The text, or that of a range. */
  toString(offset = 0, length: number = this.#length - offset): string {
    checkRange(offset, length, this.length);
    return readString(this.#tree(), offset, length);
  }

  /** The text, or that of a range, in the chunk's encoding. No byte order mark is added. */
  toBytes(offset = 0, length: number = this.#length - offset): Uint8Array<ArrayBuffer> {
    if (this.#codec !== UTF8) return this.#codec.encode(this.toString(offset, length));
    checkRange(offset, length, this.length);
    return readUtf8(this.#tree(), offset, length);
  }

  /** The segments, or those of a range, cut to it. No two neighbours have the same author. */
  segments(offset = 0, length: number = this.#length - offset): Segment[] {
    checkRange(offset, length, this.length);
    return readSegments(this.#tree(), offset, length);
  }

  /** Yields segments one by one, from either end or any offset. An edit ends it with an error. */
  walk(options: WalkOptions = {}): IterableIterator<WalkedSegment> {
    const version = this.#currentVersion();
    return walkSegments({
      length: this.length,
      segments: (offset, length) => this.segments(offset, length),
      byteLength: this.#codec.byteLength,
      hasChanged: () => this.#currentVersion() !== version,
    }, options);
  }

  /** The number of UTF-8 bytes before `offset`. */
  toUtf8Offset(offset: number): number {
    return this.#countBefore(Unit.utf8, offset);
  }

  /** The offset after so many UTF-8 bytes. Throws `"inside-character"` if that splits one. */
  fromUtf8Offset(utf8Offset: number): number {
    return this.#offsetAt(Unit.utf8, utf8Offset, "UTF-8 bytes");
  }

  /** The index of `offset` in the JavaScript string. */
  toUtf16Offset(offset: number): number {
    return this.#countBefore(Unit.utf16, offset);
  }

  /** The offset of an index in the JavaScript string. Throws `"inside-character"` within a pair. */
  fromUtf16Offset(utf16Offset: number): number {
    return this.#offsetAt(Unit.utf16, utf16Offset, "UTF-16 units");
  }

  /** The line and column of `offset`, both from 0. */
  toLineColumn(offset: number): LineColumn {
    const line = this.#countBefore(Unit.newlines, offset);
    return { line, column: offset - wasm.offsetAt(this.#tree(), Unit.newlines, line) };
  }

  /** The offset of a line and column, both from 0. The column may be that of the line's end. */
  fromLineColumn({ line, column }: LineColumn): number {
    const lines = this.lineCount;
    if (line >>> 0 !== line || line >= lines) {
      throw new TextError("out-of-range", `Line ${line} is not in a text of ${lines} lines`);
    }
    const tree = this.#tree();
    const start = wasm.offsetAt(tree, Unit.newlines, line);
    const end = line + 1 < lines ? wasm.offsetAt(tree, Unit.newlines, line + 1) - 1 : this.#length;
    if (column >>> 0 === column && start + column <= end) return start + column;
    throw new TextError(
      "out-of-range",
      `Column ${column} is not in line ${line}, which has ${end - start} characters`,
    );
  }

  /** Frees the text at once. Any later use throws a `TextError` with the code `"disposed"`. */
  [Symbol.dispose](): void {
    dispose(this.#location);
  }

  #tree(): WasmTree {
    return this.#location.tree || moveIn(this, this.#location);
  }

  /** Differs from its last value if the text was edited since. An edit only has to set a flag. */
  #currentVersion(): number {
    if (this.#edited) this.#version++;
    this.#edited = false;
    return this.#version;
  }

  #insertRuns(offset: number, runs: readonly Run[]): void {
    const before = this.#length;
    try {
      for (const run of runs) this.insertText(offset + this.#length - before, run.text, run.author);
    } catch (error) {
      this.erase(offset, this.#length - before);
      throw error;
    }
  }

  #insertRange(offset: number, source: TextChunk, from: number, length: number): void {
    if (length === 0) return;
    insertRange(this.#tree(), offset, source.#tree(), from, length);
    this.#length += length;
    this.#edited = true;
  }

  #countBefore(unit: number, offset: number): number {
    const tree = this.#tree();
    checkOffset(offset, this.#length);
    if (unit !== Unit.newlines && wasm.total(tree, unit) === this.#length) return offset;
    return wasm.countBefore(tree, unit, offset);
  }

  #offsetAt(unit: number, count: number, unitName: string): number {
    const tree = this.#tree();
    const total = wasm.total(tree, unit);
    checkOffset(count, total, unitName);
    const offset = total === this.#length ? count : wasm.offsetAt(tree, unit, count);
    if (offset >= 0) return offset;
    throw new TextError("inside-character", `Offset ${count} in ${unitName} is inside a character`);
  }
}

function segmentsOf(text: AuthoredText): Segment[] {
  if (typeof text === "object" && text !== null && "segments" in text) return text.segments();
  throw new TextError("invalid-text", `Expected text with its authors, not ${typeof text}`);
}
