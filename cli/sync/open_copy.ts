const SETTLE_MS = 90;
// An editor that writes in place empties the file first, so a much shorter file gets more time.
const LONGEST_WAIT_MS = 1000;
// A write in the same tick of the kernel's clock as ours must still change the time stamp.
const BACKDATE_MS = 20;

function stampOf({ size, mtime }: Deno.FileInfo): string {
  return `${size} ${mtime?.getTime()}`;
}

/** One file, held open, so that its changes stay visible after another has taken its name. */
export class OpenCopy {
  readonly #handle: Deno.FsFile;
  #size: number;
  #takenStamp: string | undefined;
  #change: { stamp: string; began: number; last: number } | undefined;
  #read = true;
  #closed = false;

  /** Opens a file whose content counts as new. `size` is that of the content before it. */
  constructor(path: string, size: number) {
    this.#handle = Deno.openSync(path);
    this.#size = size;
  }

  /** Opens a file that we wrote, and clears its access time to learn when someone reads it. */
  static ofOwn(path: string, size: number): OpenCopy {
    const copy = new OpenCopy(path, size);
    const handle = copy.#handle;
    const mark = (): void => Deno.utimeSync(path, 0, new Date(Date.now() - BACKDATE_MS));
    try {
      mark();
      handle.readSync(new Uint8Array(1));
      const recordsReads = handle.statSync().atime?.getTime() !== 0;
      mark();
      copy.#read = !recordsReads;
    } catch {
      // This file system lets nobody set times, so any version may have been read.
    }
    copy.#takenStamp = stampOf(handle.statSync());
    return copy;
  }

  /** The size of the content that was last taken. */
  get size(): number {
    return this.#size;
  }

  /** False only if it is certain that no program has read the file. */
  get wasRead(): boolean {
    if (!this.#read && !this.#closed) this.#read = this.#handle.statSync().atime?.getTime() !== 0;
    return this.#read;
  }

  /** Whether there is content that {@linkcode take} has not given yet. */
  get changed(): boolean {
    return stampOf(this.#handle.statSync()) !== this.#takenStamp;
  }

  /** Whether `info` describes this very file. */
  is(info: Deno.FileInfo): boolean {
    const own = this.#handle.statSync();
    return own.ino === info.ino && (own.ino !== null || stampOf(own) === stampOf(info));
  }

  /** The changed content, once its writer seems to have finished. */
  take(): Uint8Array | undefined {
    const info = this.#handle.statSync();
    const stamp = stampOf(info);
    const now = performance.now();
    if (this.#change?.stamp !== stamp) {
      this.#change = { stamp, began: this.#change?.began ?? now, last: now };
    }
    const shrunk = info.size < this.#size / 2;
    const settled = now - this.#change.last >= (shrunk ? LONGEST_WAIT_MS : SETTLE_MS);
    const neverRests = !shrunk && now - this.#change.began >= LONGEST_WAIT_MS;
    if (!settled && !neverRests) return undefined;

    const bytes = this.#readBytes(info.size);
    const after = this.#handle.statSync();
    const whole = stampOf(after) === stamp || after.size > info.size;
    if (bytes.length < info.size || !whole) return undefined;
    this.#takenStamp = stamp;
    this.#change = undefined;
    this.#size = bytes.length;
    return bytes;
  }

  /** Lets go of the file. */
  close(): void {
    this.#read = this.wasRead;
    this.#closed = true;
    this.#handle.close();
  }

  #readBytes(size: number): Uint8Array {
    const bytes = new Uint8Array(size);
    this.#handle.seekSync(0, Deno.SeekMode.Start);
    let filled = 0;
    while (filled < size) {
      const count = this.#handle.readSync(bytes.subarray(filled));
      if (count === null) break;
      filled += count;
    }
    return bytes.subarray(0, filled);
  }
}
