import { Emitter, type ListenOptions } from "../emitter.ts";
import { type AuthoredText, TextChunk } from "./chunk.ts";
import { decode } from "./encodings.ts";
import { checkAuthor } from "./errors.ts";
import type { LineColumn, ReadableText } from "./readable_text.ts";
import type { Segment, WalkedSegment, WalkOptions } from "./segment.ts";

/** An insertion or erasure that a {@linkcode Buffer} has just made. */
export interface BufferChange {
  /** Where, in code points. */
  readonly offset: number;
  /** The text that came or went, with its authors. It is a copy, which listeners may keep. */
  readonly chunk: TextChunk;
  /** The id of the user who did it, or 0. After an undo it may not be the text's author. */
  readonly user: number;
}

/** The events of a {@linkcode Buffer}. An edit of no characters has none. */
export interface BufferEvents {
  /** Text was inserted. */
  insert: BufferChange;
  /** Text was erased. */
  erase: BufferChange;
  /** `modified` has changed to this value. */
  modified: boolean;
}

/**
 * The text of a document, which reports its changes. An editor can implement this over its own
 * storage. An edit is made wholly or not at all, and its event follows before it returns.
 */
export interface Buffer extends ReadableText {
  /** Whether the text has changed since this was last set to false, as on saving. */
  modified: boolean;
  /** A new chunk with `length` characters from `offset` on, by default the rest. */
  slice(offset?: number, length?: number): TextChunk;
  /** The same as `slice`, by the name that a chunk has for it. */
  substring(offset: number, length?: number): TextChunk;
  /** A new chunk with the whole text. */
  copy(): TextChunk;
  /** Whether `other` has the same characters by the same authors, in whatever encoding. */
  equals(other: ReadableText): boolean;
  /** Inserts `text` as written by the user with the id `author`; 0 is nobody. */
  insertText(offset: number, text: string, author?: number): void;
  /** Inserts text that is given as bytes in the buffer's encoding. */
  insertBytes(offset: number, bytes: Uint8Array, author?: number): void;
  /** Inserts text that keeps its own authors, as the deed of `user`. */
  insertChunk(offset: number, chunk: AuthoredText, user?: number): void;
  /** Removes `length` characters from `offset` on, as the deed of `user`. */
  erase(offset: number, length: number, user?: number): void;
  /** Calls `listener` for each event of `type`, until the returned function is called. */
  on<Type extends keyof BufferEvents>(
    type: Type,
    listener: (event: BufferEvents[Type]) => void,
    options?: ListenOptions,
  ): () => void;
}

/**
 * Fills a new buffer with the text of `source`. Where it can, it puts the copying off until either
 * is edited, so a text that is only read is in memory once.
 */
export let fillLazily: (empty: Buffer, source: Buffer) => void;

class TreeBuffer extends Emitter<BufferEvents> implements Buffer, Disposable {
  #text: TextChunk;
  /** Set on both buffers while they have one chunk. */
  #loan: { lender: TreeBuffer; borrower: TreeBuffer } | undefined;
  #modified = false;

  static {
    fillLazily = (borrower, lender) => {
      if (
        borrower instanceof TreeBuffer && lender instanceof TreeBuffer &&
        lender.#loan === undefined && lender.encoding === borrower.encoding
      ) {
        borrower.#text = lender.#text;
        borrower.#loan = lender.#loan = { lender, borrower };
      } else borrower.insertChunk(0, lender);
    };
  }

  /** Makes an empty, unmodified buffer. */
  constructor(encoding?: string) {
    super();
    this.#text = new TextChunk(encoding);
  }

  get modified(): boolean {
    return this.#modified;
  }

  set modified(modified: boolean) {
    if (modified === this.#modified) return;
    this.#modified = modified;
    this.emit("modified", modified);
  }

  insertText(offset: number, text: string, author = 0): void {
    if (this.#loan !== undefined) this.#separate();
    const before = this.#text.length;
    this.#text.insertText(offset, text, author);
    this.#inserted(offset, this.#text.length - before, author);
  }

  insertBytes(offset: number, bytes: Uint8Array, author = 0): void {
    this.insertText(offset, decode(bytes, this.encoding), author);
  }

  insertChunk(offset: number, chunk: AuthoredText, user = 0): void {
    checkAuthor(user);
    if (this.#loan !== undefined) this.#separate();
    const before = this.#text.length;
    this.#text.insertChunk(offset, chunk instanceof TreeBuffer ? chunk.#text : chunk);
    this.#inserted(offset, this.#text.length - before, user);
  }

  erase(offset: number, length: number, user = 0): void {
    checkAuthor(user);
    if (this.#loan !== undefined) this.#separate();
    const erased = this.hasListeners("erase") ? this.#text.segments(offset, length) : undefined;
    this.#text.erase(offset, length);
    if (length > 0) this.#changed("erase", offset, erased, user);
  }

  /** Ends the loan by giving one of the two another chunk. */
  #separate(buffer = this.#loan!.borrower, text = this.#text.copy()): void {
    const { lender, borrower } = this.#loan!;
    buffer.#text = text;
    lender.#loan = borrower.#loan = undefined;
  }

  #inserted(offset: number, length: number, user: number): void {
    if (length === 0) return;
    const inserted = this.hasListeners("insert") ? this.#text.segments(offset, length) : undefined;
    this.#changed("insert", offset, inserted, user);
  }

  #changed(type: "insert" | "erase", offset: number, text: Segment[] | undefined, user: number) {
    const wasModified = this.#modified;
    this.#modified = true;
    if (text !== undefined) this.emit(type, new LazyChange(offset, text, user, this.encoding));
    if (!wasModified && this.#modified) this.emit("modified", true);
  }

  get encoding(): string {
    return this.#text.encoding;
  }

  get length(): number {
    return this.#text.length;
  }

  get utf8Length(): number {
    return this.#text.utf8Length;
  }

  get utf16Length(): number {
    return this.#text.utf16Length;
  }

  get lineCount(): number {
    return this.#text.lineCount;
  }

  slice(offset = 0, length?: number): TextChunk {
    return this.#text.substring(offset, length);
  }

  substring(offset: number, length?: number): TextChunk {
    return this.slice(offset, length);
  }

  copy(): TextChunk {
    return this.slice();
  }

  equals(other: ReadableText): boolean {
    return this.#text.equals(other instanceof TreeBuffer ? other.#text : other);
  }

  override toString(offset?: number, length?: number): string {
    return this.#text.toString(offset, length);
  }

  toBytes(offset?: number, length?: number): Uint8Array<ArrayBuffer> {
    return this.#text.toBytes(offset, length);
  }

  segments(offset?: number, length?: number): Segment[] {
    return this.#text.segments(offset, length);
  }

  walk(options?: WalkOptions): IterableIterator<WalkedSegment> {
    return this.#text.walk(options);
  }

  toUtf8Offset(offset: number): number {
    return this.#text.toUtf8Offset(offset);
  }

  fromUtf8Offset(utf8Offset: number): number {
    return this.#text.fromUtf8Offset(utf8Offset);
  }

  toUtf16Offset(offset: number): number {
    return this.#text.toUtf16Offset(offset);
  }

  fromUtf16Offset(utf16Offset: number): number {
    return this.#text.fromUtf16Offset(utf16Offset);
  }

  toLineColumn(offset: number): LineColumn {
    return this.#text.toLineColumn(offset);
  }

  fromLineColumn(position: LineColumn): number {
    return this.#text.fromLineColumn(position);
  }

  /** Frees the text at once. */
  [Symbol.dispose](): void {
    if (this.#loan !== undefined) this.#separate(this, new TextChunk(this.encoding));
    this.#text[Symbol.dispose]();
  }
}

/** Makes its chunk only for a listener that asks, so lack of memory cannot fail the edit. */
class LazyChange implements BufferChange {
  readonly offset: number;
  readonly user: number;
  readonly #text: AuthoredText;
  readonly #encoding: string;
  #chunk: TextChunk | undefined;

  constructor(offset: number, text: AuthoredText, user: number, encoding: string) {
    this.offset = offset;
    this.user = user;
    this.#text = text;
    this.#encoding = encoding;
  }

  get chunk(): TextChunk {
    if (this.#chunk !== undefined) return this.#chunk;
    const chunk = new TextChunk(this.#encoding);
    chunk.insertChunk(0, this.#text);
    return this.#chunk = chunk;
  }
}

/**
 * Makes the default buffer, which keeps its text in a {@linkcode TextChunk} of the given encoding.
 *
 * @example
 * ```ts
 * import { Buffer } from "../../mod.ts";
 *
 * const buffer = new Buffer();
 * buffer.on("erase", ({ offset, chunk, user }) => console.log(offset, `${chunk}`, user));
 * buffer.insertText(0, "hello", 1);
 * buffer.erase(1, 3, 2); // 1 ell 2
 * ```
 */
export const Buffer: new (encoding?: string) => Buffer & Disposable = TreeBuffer;
