// Reading and writing files so that a crash at any moment leaves the old or the new, never a mix.
import { dirname } from "node:path";

function ignoreMissing(error: unknown): undefined {
  if (!(error instanceof Deno.errors.NotFound)) throw error;
}

/** The bytes of a file, or `undefined` if there is none. */
export function readIfPresent(file: string): Promise<Uint8Array | undefined> {
  return Deno.readFile(file).catch(ignoreMissing);
}

/** What is at a path, without following a link; `undefined` if nothing is. */
export function statIfPresent(file: string): Promise<Deno.FileInfo | undefined> {
  return Deno.lstat(file).catch(ignoreMissing);
}

/** Removes a file if there is one. */
export function removeIfPresent(file: string): Promise<void> {
  return Deno.remove(file).catch(ignoreMissing);
}

/** Makes the creation, renaming or removal of `file` outlive a loss of power. */
export async function syncFolderOf(file: string): Promise<void> {
  if (Deno.build.os === "windows") return;
  using folder = await Deno.open(dirname(file));
  await folder.sync();
}

/** Options of {@linkcode replaceFile}. */
export interface ReplaceOptions {
  /** A path in the same folder at which the new file is made. */
  draft: string;
  /** The new file's permissions. */
  mode?: number;
  /** Runs when the draft is on disk, before it takes the place of the file. */
  beforeRename?: () => Promise<void>;
}

/** Writes `pieces` as the new content of `file`, in one step that is on disk when this resolves. */
export async function replaceFile(
  file: string,
  pieces: Iterable<Uint8Array>,
  { draft, mode, beforeRename }: ReplaceOptions,
): Promise<void> {
  await removeIfPresent(draft);
  try {
    {
      using output = await Deno.open(draft, { write: true, createNew: true, mode });
      for (const piece of pieces) {
        for (let done = 0; done < piece.length;) done += await output.write(piece.subarray(done));
      }
      await output.sync();
    }
    await beforeRename?.();
    await Deno.rename(draft, file);
  } catch (error) {
    await Deno.remove(draft).catch(() => {});
    throw error;
  }
  await syncFolderOf(file);
}
