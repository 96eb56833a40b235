// A lock that the operating system ends with its process, so that there is never a stale one. Node,
// Bun and Deno 2.5 have no call for that, but they all have SQLite, which locks its file that way.
import process from "node:process";
import type * as Sqlite from "node:sqlite";
import { toError } from "../../core/errors.ts";
import { runtime } from "./current.ts";

/** A lock that is held. */
export interface FileLock extends Disposable {
  /** Gives it up. May be called more than once. */
  release(): void;
}

interface Handle {
  close(): void;
}

/** Added to a lock's path, the name of the empty database that stands beside it. */
export const LOCK_DATABASE_ENDING = ".db";

// A lock whose holder keeps no reference must not end with the next garbage collection.
const held = new Set<Handle[]>();
let sqlite: Promise<typeof Sqlite.DatabaseSync> | undefined;

/**
 * Takes the exclusive lock named `path`, or gives nothing if it is taken, by this process or any
 * other. The folder must exist. The lock's empty files stay behind, and its holder must not open
 * them: POSIX ends a process's lock on a file when it closes any handle of that file.
 */
export async function lockFile(path: string): Promise<FileLock | undefined> {
  const handles: Handle[] = [];
  function release(): void {
    held.delete(handles);
    for (const handle of handles.splice(0)) handle.close();
  }
  try {
    if (!await lockDatabase(path + LOCK_DATABASE_ENDING, handles) || !lockWhole(path, handles)) {
      return void release();
    }
  } catch (error) {
    release();
    throw error;
  }
  held.add(handles);
  return { release, [Symbol.dispose]: release };
}

async function lockDatabase(path: string, handles: Handle[]): Promise<boolean> {
  const Database = await (sqlite ??= loadSqlite());
  try {
    const database = new Database(path);
    handles.push(database);
    // Not EXCLUSIVE, which two who come at the same moment could both fail to get.
    database.exec("PRAGMA busy_timeout = 0; PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE");
    return true;
  } catch (cause) {
    const { name, message } = toError(cause);
    if (message.includes("database is locked")) return false;
    throw name === "NotCapable" ? cause : new Error(`Cannot lock ${path}: ${message}`, { cause });
  }
}

/** Version 0.1 knows only this kind of lock, and runs only on a Deno that has it. */
function lockWhole(path: string, handles: Handle[]): boolean {
  if (runtime !== "deno" || !("tryLockSync" in Deno.FsFile.prototype)) return true;
  const file = Deno.openSync(path, { write: true, create: true });
  handles.push(file);
  return file.tryLockSync(true);
}

/** Node 22 prints that SQLite is experimental, which is nothing that our users could act on. */
async function loadSqlite(): Promise<typeof Sqlite.DatabaseSync> {
  const { emitWarning } = process;
  process.emitWarning = (...warning: unknown[]): void => {
    if (!String(warning[0]).startsWith("SQLite ")) Reflect.apply(emitWarning, process, warning);
  };
  try {
    return (await import("node:sqlite")).DatabaseSync;
  } finally {
    process.emitWarning = emitWarning;
  }
}
