import { Buffer, type BufferChange } from "./buffer.ts";
import { TextError } from "./errors.ts";

/**
 * A buffer that shows its text in another one, always with a fixed number of newlines at the end.
 * It holds the true text itself, so a session on it never sees the padding.
 *
 * Edits of either buffer reach the other, except those that only add or remove final newlines.
 * After an edit of the wrapped buffer its padding is restored in a microtask, so that an editor is
 * not changed from within its own event.
 *
 * @example
 * ```ts
 * import { Buffer, FixlineBuffer } from "../../mod.ts";
 *
 * const shown = new Buffer();
 * using shared = new FixlineBuffer(shown, 2);
 * shared.insertText(0, "hello", 1);
 * console.log(JSON.stringify([`${shared}`, `${shown}`])); // ["hello","hello\n\n"]
 * ```
 */
export class FixlineBuffer extends Buffer {
  /** The buffer that shows the text. */
  readonly wrapped: Buffer;
  /** The number of newlines at the end of the wrapped buffer. */
  readonly lines: number;
  /** Both texts are their first so many characters, followed by nothing but newlines. */
  #bodyLength: number;
  /** The buffer whose next event is the echo of an edit that is being passed on to it. */
  #echoing: Buffer | undefined;
  #padding = false;
  readonly #disposal = new AbortController();

  /** Starts with the text of `wrapped`, and then pads or trims that to `lines` final newlines. */
  constructor(wrapped: Buffer, lines: number) {
    super(wrapped.encoding);
    if (lines >>> 0 !== lines) {
      throw new TextError("out-of-range", `The lines must be a whole number from 0, not ${lines}`);
    }
    this.wrapped = wrapped;
    this.lines = lines;
    this.insertChunk(0, wrapped.segments());
    this.modified = wrapped.modified;
    this.#bodyLength = findBodyLength(this);
    this.#pad();

    const options = { signal: this.#disposal.signal };
    this.on("insert", (change) => this.#ownEdit(change), options);
    this.on("erase", (change) => this.#ownEdit(change), options);
    this.on("modified", (modified) => wrapped.modified = modified, options);
    wrapped.on("insert", (change) => this.#wrappedEdit(() => this.#takeInsert(change)), options);
    wrapped.on("erase", (change) => this.#wrappedEdit(() => this.#takeErase(change)), options);
    wrapped.on("modified", (modified) => {
      if (!this.#padding) this.modified = modified;
    }, options);
  }

  /** Frees this buffer's text, and leaves the wrapped buffer to itself. */
  override [Symbol.dispose](): void {
    this.#disposal.abort();
    super[Symbol.dispose]();
  }

  #ownEdit(change: BufferChange): void {
    const before = this.#bodyLength;
    this.#bodyLength = findBodyLength(this);
    if (this.#echoing === this) {
      this.#echoing = undefined;
      return;
    }
    this.#show(change, before);
    this.#pad();
  }

  #wrappedEdit(take: () => void): void {
    if (this.#echoing === this.wrapped) {
      this.#echoing = undefined;
      return;
    }
    take();
    queueMicrotask(() => {
      if (!this.#disposal.signal.aborted) this.#pad();
    });
  }

  #passOn(target: Buffer, edit: () => void): void {
    this.#echoing = target;
    try {
      edit();
    } finally {
      this.#echoing = undefined;
    }
  }

  /** Makes in the wrapped buffer what an edit at `offset` has done to the body. */
  #show({ offset, user }: BufferChange, before: number): void {
    const { wrapped } = this;
    const growth = this.#bodyLength - before;
    const from = Math.min(offset, before, this.#bodyLength);
    if (growth > 0) {
      this.#passOn(wrapped, () => wrapped.insertChunk(from, this.segments(from, growth), user));
    } else if (growth < 0) this.#passOn(wrapped, () => wrapped.erase(from, -growth, user));
  }

  #takeInsert({ offset, chunk, user }: BufferChange): void {
    if (offset >= this.#bodyLength && chunk.lineCount > chunk.length) return;
    // Text that is typed into the padding makes the newlines before it real.
    const from = Math.min(offset, this.length);
    const text = [{ text: "\n".repeat(offset - from), author: user }, ...chunk.segments()];
    this.#passOn(this, () => this.insertChunk(from, text, user));
  }

  #takeErase({ offset, chunk, user }: BufferChange): void {
    if (offset >= this.#bodyLength) return;
    this.#passOn(
      this,
      () => this.erase(offset, Math.min(chunk.length, this.length - offset), user),
    );
  }

  /** Restores the final newlines of the wrapped buffer, which does not count as modifying it. */
  #pad(): void {
    const { wrapped } = this;
    const end = this.#bodyLength + this.lines;
    const excess = wrapped.length - end;
    if (excess === 0) return;
    this.#padding = true;
    try {
      this.#passOn(wrapped, () => {
        if (excess > 0) wrapped.erase(end, excess, 0);
        else wrapped.insertText(wrapped.length, "\n".repeat(-excess), 0);
      });
      wrapped.modified = this.modified;
    } finally {
      this.#padding = false;
    }
  }
}

/** The length of a text without its final newlines, found in logarithmic time. */
function findBodyLength(buffer: Buffer): number {
  const { length, lineCount } = buffer;
  const endsInNewlines = (count: number): boolean =>
    count < lineCount && buffer.toLineColumn(length - count).line === lineCount - 1 - count;
  let step = 1;
  while (endsInNewlines(step)) step *= 2;
  let count = step >> 1;
  for (step >>= 2; step > 0; step >>= 1) if (endsInNewlines(count + step)) count += step;
  return length - count;
}
