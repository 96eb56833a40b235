// Reading and writing files so that a crash at any moment leaves the old or the new, never a mix.
import fs, { type Stats } from "node:fs";
import { lstat, readFile, unlink } from "node:fs/promises";
import { dirname } from "node:path";
import process from "node:process";

/** Bytes in pieces, for content that may not fit in memory twice. */
export type BytePieces = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

// Writing this much to the system's cache takes less than handing it to another thread.
const SMALL_WRITE_BYTES = 64 * 1024;

function call<T = void>(
  start: (done: (error: Error | null, value?: T) => void) => void,
): Promise<T> {
  return new Promise((resolve, reject) =>
    start((error, value) => error ? reject(error) : resolve(value as T))
  );
}

/** An open file. The `FileHandle` of `node:fs` lacks methods on older versions of Deno. */
export class OpenFile implements Disposable {
  readonly #descriptor: number;

  private constructor(descriptor: number) {
    this.#descriptor = descriptor;
  }

  /** Opens a file to read it, to change it, or to make it. */
  static async open(path: string, flags: "r" | "r+" | "wx", mode = 0o666): Promise<OpenFile> {
    return new OpenFile(await call<number>((done) => fs.open(path, flags, mode, done)));
  }

  stat(): Stats {
    return fs.fstatSync(this.#descriptor);
  }

  /** The bytes from `start` up to `end`, or as many as there are. */
  async read(start: number, end: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(end - start);
    for (let at = 0; at < bytes.length;) {
      const count = await call<number>((done) =>
        fs.read(this.#descriptor, bytes, at, bytes.length - at, start + at, done)
      );
      if (count === 0) return bytes.subarray(0, at);
      at += count;
    }
    return bytes;
  }

  async write(bytes: Uint8Array, position: number): Promise<void> {
    for (let at = 0; at < bytes.length;) {
      const length = bytes.length - at;
      at += length <= SMALL_WRITE_BYTES
        ? fs.writeSync(this.#descriptor, bytes, at, length, position + at)
        : await call<number>((done) =>
          fs.write(this.#descriptor, bytes, at, length, position + at, done)
        );
    }
  }

  truncate(length: number): Promise<void> {
    return call((done) => fs.ftruncate(this.#descriptor, length, done));
  }

  /** Makes the content outlive a loss of power. */
  syncData(): Promise<void> {
    return call((done) => fs.fdatasync(this.#descriptor, done));
  }

  /** Makes the content and all that is known of the file outlive a loss of power. */
  sync(): Promise<void> {
    return call((done) => fs.fsync(this.#descriptor, done));
  }

  [Symbol.dispose](): void {
    fs.closeSync(this.#descriptor);
  }
}

function ignoreMissing(error: unknown): undefined {
  // Nothing can be at a path that is too long.
  if (!["ENOENT", "ENAMETOOLONG"].includes(Object(error).code)) throw error;
}

/** The bytes of a file, or `undefined` if there is none. */
export function readIfPresent(file: string): Promise<Uint8Array | undefined> {
  return readFile(file).catch(ignoreMissing);
}

/** What is at a path, without following a link; `undefined` if nothing is. */
export function statIfPresent(file: string): Promise<Stats | undefined> {
  return lstat(file).catch(ignoreMissing);
}

/** Removes a file if there is one. */
export function removeIfPresent(file: string): Promise<void> {
  return unlink(file).catch(ignoreMissing);
}

/** Removes a file if there is one, and leaves a folder of that name alone. */
export async function removeFile(file: string): Promise<void> {
  if ((await statIfPresent(file))?.isDirectory() === false) await removeIfPresent(file);
}

/** Gives a file another name, in one step. */
export function renameFile(from: string, to: string): Promise<void> {
  return call((done) => fs.rename(from, to, done));
}

/** Makes the content of a file outlive a loss of power. */
export async function syncFile(path: string): Promise<void> {
  using file = await OpenFile.open(path, "r+");
  await file.syncData();
}

/** Makes the creation, renaming or removal of `file` outlive a loss of power. */
export async function syncFolderOf(file: string): Promise<void> {
  if (process.platform === "win32") return;
  using folder = await OpenFile.open(dirname(file), "r");
  await folder.sync();
}

/** Makes a file that is not there yet, with its content on disk. A failure leaves none. */
export async function writeNewFile(path: string, pieces: BytePieces, mode?: number): Promise<void> {
  const file = await OpenFile.open(path, "wx", mode);
  try {
    using output = file;
    let position = 0;
    for await (const piece of pieces) {
      await output.write(piece, position);
      position += piece.length;
    }
    await output.sync();
  } catch (error) {
    await unlink(path).catch(() => {});
    throw error;
  }
}

/** Options of {@linkcode replaceFile}. */
export interface ReplaceOptions {
  /** A path in the same folder at which the new file is made. */
  draft: string;
  /** The new file's permissions. */
  mode?: number;
  /** Runs when the draft is on disk, before it takes the place of the file. */
  beforeRename?: () => Promise<void>;
  /** Runs once it has, although a loss of power could still undo that. */
  afterRename?: () => void;
}

/** Writes `pieces` as the new content of `file`, in one step that is on disk when this resolves. */
export async function replaceFile(
  file: string,
  pieces: BytePieces,
  { draft, mode, beforeRename, afterRename }: ReplaceOptions,
): Promise<void> {
  await removeIfPresent(draft);
  await writeNewFile(draft, pieces, mode);
  try {
    await beforeRename?.();
    await renameFile(draft, file);
  } catch (error) {
    await unlink(draft).catch(() => {});
    throw error;
  }
  afterRename?.();
  await syncFolderOf(file);
}
