// What the server cannot use, but must not destroy, gets a name of its own for a person to look at.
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

/** Keeps a version of a file beside it, and gives its path. */
export async function keepVersion(file: string, bytes: Uint8Array, mode: number): Promise<string> {
  const path = await freePathFor(file);
  await writeNewFile(path, [bytes], mode);
  await syncFolderOf(path);
  return path;
}
