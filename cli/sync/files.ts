import fs, { type Stats } from "node:fs";
import { systemCode } from "../../net/runtime/current.ts";

/** The file's status, or nothing if it does not exist. */
export function statIfThere(path: string): Stats | undefined {
  return unlessMissing(() => fs.statSync(path));
}

/** The file's content, or nothing if it does not exist. */
export function readIfThere(path: string): Uint8Array | undefined {
  return unlessMissing(() => fs.readFileSync(path));
}

/** Removes a file that may not exist. */
export function removeIfThere(path: string): void {
  unlessMissing(() => fs.unlinkSync(path));
}

/** What `action` gives, or nothing if it meets a file or a folder that does not exist. */
export function unlessMissing<Value>(action: () => Value): Value | undefined {
  try {
    return action();
  } catch (error) {
    if (systemCode(error) === "ENOENT" || systemCode(error) === "ENOTDIR") return undefined;
    throw error;
  }
}

/** Whether two statuses are of one file, whatever its names. */
export function isSameFile(one: Stats, other: Stats): boolean {
  // Some file systems number no files.
  return one.ino === other.ino && one.dev === other.dev &&
    (Boolean(one.ino) || stampOf(one) === stampOf(other));
}

/** What changes when a file is written to. */
export function stampOf({ size, mtimeMs }: Stats): string {
  return `${size} ${mtimeMs}`;
}

/** Writes a file through to the disk, with the mode and, where allowed, the owner of `like`. */
export function writeFlushed(path: string, bytes: Uint8Array, like?: Stats): void {
  const mode = like && like.mode & 0o7777;
  const file = fs.openSync(path, "w", mode);
  try {
    if (like) {
      const own = fs.fstatSync(file);
      if (own.gid !== like.gid) bestEffort(() => fs.chownSync(path, own.uid, like.gid));
      if (own.uid !== like.uid) bestEffort(() => fs.chownSync(path, like.uid, like.gid));
      bestEffort(() => fs.chmodSync(path, mode!));
    }
    for (let done = 0; done < bytes.length;) {
      done += fs.writeSync(file, bytes, done, bytes.length - done);
    }
    fs.fsyncSync(file);
  } finally {
    fs.closeSync(file);
  }
}

/** Makes the renames in a folder survive a power cut, on systems that offer this. */
export function flushFolder(path: string): void {
  bestEffort(() => {
    const folder = fs.openSync(path, "r");
    bestEffort(() => fs.fsyncSync(folder));
    fs.closeSync(folder);
  });
}

function bestEffort(action: () => void): void {
  try {
    action();
  } catch {
    // Owners, modes and flushing a folder do not exist everywhere, and the content needs none.
  }
}
