import { removeIfPresent, syncFolderOf } from "./files.ts";

const encoder = new TextEncoder();

/** A file that only grows. Appending is synchronous; callers who wait for the disk share syncs. */
export class Journal {
  readonly #path: string;
  readonly #mode: number | undefined;
  #file: Deno.FsFile | undefined;
  #length: number;
  /** Whether the file may hold bytes beyond `#length`. */
  #torn = true;
  #syncedLength = 0;
  #running: Promise<void> | undefined;
  #runningLength = 0;
  #next: Promise<void> | undefined;

  /** The first `length` bytes of the file at `path` are kept; it is opened on the first append. */
  constructor(path: string, length: number, mode: number | undefined) {
    this.#path = path;
    this.#length = length;
    this.#mode = mode;
  }

  /** The number of bytes that were appended whole. */
  get length(): number {
    return this.#length;
  }

  /** Hands `text` to the operating system. If that throws, the next append replaces the remains. */
  append(text: string): void {
    const file = this.#open();
    const bytes = encoder.encode(text);
    try {
      let done = file.writeSync(bytes);
      while (done < bytes.length) done += file.writeSync(bytes.subarray(done));
    } catch (error) {
      this.#torn = true;
      throw error;
    }
    this.#length += bytes.length;
  }

  #open(): Deno.FsFile {
    this.#file ??= Deno.openSync(this.#path, { append: true, create: true, mode: this.#mode });
    if (this.#torn) this.#file.truncateSync(this.#length);
    this.#torn = false;
    return this.#file;
  }

  /** Resolves when all that was appended is on disk; `undefined` if it already is. */
  sync(): Promise<void> | undefined {
    if (this.#syncedLength === this.#length) return undefined;
    if (this.#running === undefined) return this.#running = this.#syncNow();
    if (this.#runningLength === this.#length) return this.#running;
    return this.#next ??= this.#running.finally(() => this.#next = undefined)
      .then(() => this.sync());
  }

  async #syncNow(): Promise<void> {
    const length = this.#runningLength = this.#length;
    try {
      await this.#syncFile();
      this.#syncedLength = length;
    } finally {
      this.#running = undefined;
    }
  }

  async #syncFile(): Promise<void> {
    // Deno refuses a synchronous write through a handle that is busy, so syncs have their own.
    using file = await Deno.open(this.#path, { write: true });
    await file.syncData();
    if (this.#syncedLength === 0) await syncFolderOf(this.#path);
  }

  /** Waits for running syncs, and closes the file. */
  async close(): Promise<void> {
    while (this.#running ?? this.#next) await (this.#next ?? this.#running)!.catch(() => {});
    this.#file?.close();
    this.#file = undefined;
  }

  /** Removes the file; the next append begins a new one. */
  async discard(): Promise<void> {
    await this.close();
    await removeIfPresent(this.#path);
    this.#length = this.#syncedLength = 0;
    this.#torn = true;
  }
}
