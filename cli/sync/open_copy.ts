import { Buffer } from "node:buffer";
import fs, { type Stats } from "node:fs";
import { dirname } from "node:path";
import { isSameFile, stampOf } from "./files.ts";
import { WriterSearch } from "./writers.ts";

// How long a file must rest before it is taken. A program that writes in place empties it first, so
// the more is missing and the less is known of its writer, the longer.
const SETTLE_MS = 90;
const SUSPECT_MS = 1000;
const SHORTENED_UNSEEN_MS = 3000;
const EMPTY_MS = 5000;
const HELD_BY_WRITER_MS = 60_000;
/** A file that only grows is taken after this long, rest or not. */
const RESTLESS_MS = 1000;
const ENDING_BYTES = 32;
const LINE_FEED = 0x0a;
// A write in the same tick of the kernel's clock as ours must still change the time stamp.
const BACKDATE_MS = 20;

/** As much of a file's content as it takes to tell whether the next is complete. */
export interface Outline {
  size: number;
  ending: Uint8Array;
}

/** The outline of this content. */
export function outlineOf(bytes: Uint8Array = new Uint8Array()): Outline {
  return { size: bytes.length, ending: new Uint8Array(bytes.subarray(-ENDING_BYTES)) };
}

/** One file, held open, so that its changes stay visible after another has taken its name. */
export class OpenCopy {
  readonly #descriptor: number;
  readonly #writers: WriterSearch;
  #outline: Outline;
  #takenStamp: string | undefined;
  #change: { stamp: string; began: number; last: number; bytes?: Buffer } | undefined;
  #read = true;
  #closed = false;

  /** Opens a file whose content counts as new. `outline` is that of the content before it. */
  constructor(path: string, outline: Outline) {
    this.#descriptor = fs.openSync(path, "r");
    this.#outline = outline;
    this.#writers = new WriterSearch(this.#status, dirname(path));
  }

  /** Opens a file that we wrote, and clears its access time to learn when someone reads it. */
  static ofOwn(path: string, outline: Outline): OpenCopy {
    const copy = new OpenCopy(path, outline);
    const mark = (): void => fs.utimesSync(path, new Date(0), new Date(Date.now() - BACKDATE_MS));
    try {
      mark();
      copy.#readBytes(1);
      const recordsReads = copy.#status.atimeMs > 0;
      mark();
      copy.#read = !recordsReads;
    } catch {
      // This file system lets nobody set times, so any version may have been read.
    }
    copy.#takenStamp = stampOf(copy.#status);
    return copy;
  }

  /** That of the content that was last taken. */
  get outline(): Outline {
    return this.#outline;
  }

  /** False only if it is certain that no program has read the file. */
  get wasRead(): boolean {
    if (!this.#read && !this.#closed) this.#read = this.#status.atimeMs > 0;
    return this.#read;
  }

  /** Whether there is content that {@linkcode take} has not given yet. */
  get changed(): boolean {
    return stampOf(this.#status) !== this.#takenStamp;
  }

  /** Whether the file has content, and no name left. */
  get isOnlyCopy(): boolean {
    const { nlink, size } = this.#status;
    return nlink === 0 && size > 0;
  }

  /** Whether `status` describes this very file. */
  is(status: Stats): boolean {
    return isSameFile(this.#status, status);
  }

  /** The changed content, once its writer seems to have finished. */
  take(): Uint8Array | undefined {
    const status = this.#status;
    const stamp = stampOf(status);
    const now = performance.now();
    if (this.#change?.stamp !== stamp) {
      this.#change = { stamp, began: this.#change?.began ?? now, last: now };
    }
    const change = this.#change;
    const isRestless = now - change.began >= RESTLESS_MS && status.size >= this.#outline.size;
    if (now - change.last < SETTLE_MS && !isRestless) return undefined;

    const bytes = change.bytes ?? this.#readBytes(status.size);
    const restMs = this.#restFor(change.bytes = bytes);
    if (now - change.last < restMs && !(isRestless && restMs <= SUSPECT_MS)) return undefined;
    // Last, since the writer may have finished while we looked for it.
    const after = this.#status;
    const isWhole = stampOf(after) === stamp || (isRestless && after.size > status.size);
    if (bytes.length < status.size || !isWhole) return change.bytes = undefined;
    this.#takenStamp = stamp;
    this.#change = undefined;
    this.#outline = outlineOf(bytes);
    return bytes;
  }

  /** Lets go of the file. */
  close(): void {
    if (this.#closed) return;
    this.#read = this.wasRead;
    this.#closed = true;
    fs.closeSync(this.#descriptor);
  }

  get #status(): Stats {
    return fs.fstatSync(this.#descriptor);
  }

  #restFor(bytes: Buffer): number {
    const { size, ending } = this.#outline;
    const hasEnding = size === 0 || bytes.includes(Buffer.from(ending));
    const breaksOff = ending.at(-1) === LINE_FEED && bytes.at(-1) !== LINE_FEED;
    // What only grows may be the output of a program that never ends, and is followed as it comes.
    if (bytes.length >= size && hasEnding) return breaksOff ? SUSPECT_MS : SETTLE_MS;
    const writers = this.#writers.look();
    if (writers === "writing") return bytes.length === 0 ? Infinity : HELD_BY_WRITER_MS;
    if (bytes.length === 0) return EMPTY_MS;
    if (writers === "unknown" && bytes.length < size && !hasEnding) return SHORTENED_UNSEEN_MS;
    return bytes.length < size / 2 || (breaksOff && writers === "unknown") ? SUSPECT_MS : SETTLE_MS;
  }

  #readBytes(size: number): Buffer {
    const bytes = Buffer.alloc(size);
    let filled = 0;
    for (let count = 1; filled < size && count > 0; filled += count) {
      count = fs.readSync(this.#descriptor, bytes, filled, size - filled, filled);
    }
    return bytes.subarray(0, filled);
  }
}
