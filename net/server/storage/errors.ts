import { InfinoteError, toError } from "../../../core/errors.ts";

/** The server could not use its folder. The message names the file and, where there is one, the fix. */
export class StorageError
  extends InfinoteError<"root-in-use" | "damaged-file" | "changed-outside" | "storage-failed"> {
  /** The name of this class. */
  override name = "StorageError";
}

/** `cause` as a `StorageError`; `doing` is what failed, such as "write /notes/a.InfText". */
export function storageFailure(doing: string, cause: unknown): StorageError {
  if (cause instanceof StorageError) return cause;
  const message = `Cannot ${doing}: ${toError(cause).message}`;
  return new StorageError("storage-failed", message, { cause });
}

/** Does `work`, and gives its failure as a `StorageError`. */
export async function attempt<T>(doing: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    throw storageFailure(doing, cause);
  }
}

/** The error for a file whose content we cannot use, and therefore do not change. */
export function damagedFile(file: string, cause: unknown): StorageError {
  const message = `Cannot use ${file}, and left it untouched: ${toError(cause).message}`;
  return new StorageError("damaged-file", message, { cause });
}

/** Gives what `read` does, and its failure as the fault of `file`. */
export function blame<T>(file: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw damagedFile(file, cause);
  }
}
