// What the server cannot use, but must not destroy, gets a name of its own for a person to look at.
import { StorageError } from "../errors.ts";
import { renameFile, statIfPresent, syncFolderOf, writeNewFile } from "./files.ts";
import { keptPathOf } from "./layout.ts";

async function freePathFor(file: string): Promise<string> {
  const day = new Date().toISOString().slice(0, 10);
  for (let number = 1;; number++) {
    const path = keptPathOf(file, `${day}-${number}`);
    if (!await statIfPresent(path)) return path;
  }
}

/** Moves a file out of the way, and gives its new path. */
export async function setAside(file: string): Promise<string> {
  const path = await freePathFor(file);
  await renameFile(file, path);
  await syncFolderOf(path);
  return path;
}

/** Moves a log out of the way, and gives the report of that. `reason` is a sentence. */
export async function setLogAside(path: string, reason: string): Promise<StorageError> {
  const message = `Cannot use ${path}: ${reason}. The note goes on without its history, ` +
    `and the log is kept as ${await setAside(path)}`;
  return new StorageError("damaged-file", message);
}

/** Keeps a version of a file beside it, and gives its path. */
export async function keepVersion(file: string, bytes: Uint8Array, mode: number): Promise<string> {
  const path = await freePathFor(file);
  await writeNewFile(path, [bytes], mode);
  await syncFolderOf(path);
  return path;
}
