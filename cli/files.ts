/** The file's status, or nothing if it does not exist. */
export function statIfThere(path: string): Deno.FileInfo | undefined {
  return unlessMissing(() => Deno.statSync(path));
}

/** The file's text, or nothing if it does not exist. */
export function readIfThere(path: string): string | undefined {
  return unlessMissing(() => Deno.readTextFileSync(path));
}

/** Removes a file that may not exist. */
export function removeIfThere(path: string): void {
  unlessMissing(() => Deno.removeSync(path));
}

/** What `action` gives, or nothing if it meets a file that does not exist. */
export function unlessMissing<Value>(action: () => Value): Value | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return undefined;
    throw error;
  }
}

/** Writes all of `bytes` to something that may take only a part at a time. */
export function writeAll(sink: { writeSync(bytes: Uint8Array): number }, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length;) done += sink.writeSync(bytes.subarray(done));
}

/** Writes a file through to the disk, with the mode and, where allowed, the owner of `like`. */
export function writeFlushed(path: string, bytes: Uint8Array, like?: Deno.FileInfo): void {
  const mode = like?.mode == null ? undefined : like.mode & 0o7777;
  using file = Deno.openSync(path, { write: true, create: true, truncate: true, mode });
  if (like && mode !== undefined) {
    bestEffort(() => Deno.chownSync(path, null, like.gid));
    bestEffort(() => Deno.chownSync(path, like.uid, null));
    bestEffort(() => Deno.chmodSync(path, mode));
  }
  writeAll(file, bytes);
  file.syncSync();
}

/** Makes the renames in a folder survive a power cut, on systems that offer this. */
export function flushFolder(path: string): void {
  bestEffort(() => {
    using folder = Deno.openSync(path);
    folder.syncSync();
  });
}

function bestEffort(action: () => void): void {
  try {
    action();
  } catch {
    // Owners, modes and flushing a folder do not exist everywhere, and the content needs none.
  }
}
