import { createHash } from "node:crypto";
import { mkdir, open, readFile, rename, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { systemCode } from "../../runtime/current.ts";
import { lockFile } from "../../runtime/file_lock.ts";
import type { DraftStore } from "./draft_store.ts";

const folders = new Map<string, DraftFolder>();

/** The one store of this process for the folder at `path`. */
export function draftFolder(path: string): DraftFolder {
  const whole = resolve(path);
  return folders.get(whole) ?? folders.set(whole, new DraftFolder(whole)).get(whole)!;
}

/** Drafts in a folder: one file for each key, which only its owner can read. */
class DraftFolder implements DraftStore {
  readonly #path: string;

  constructor(path: string) {
    this.#path = path;
  }

  /** A hash, so that no name of a note or user leads outside, is too long, or differs only in case. */
  fileOf(key: string, ending: string = "draft"): string {
    const name = createHash("sha256").update(key).digest("hex").slice(0, 32);
    return join(this.#path, `${name}.${ending}`);
  }

  async get(key: string): Promise<string | undefined> {
    try {
      return await readFile(this.fileOf(key), "utf8");
    } catch (error) {
      if (systemCode(error) !== "ENOENT") throw error;
    }
  }

  async set(key: string, value: string): Promise<void> {
    const temporary = this.fileOf(key, "new");
    const file = await open(temporary, "w", 0o600);
    try {
      await file.writeFile(value);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, this.fileOf(key));
  }

  async delete(key: string): Promise<void> {
    for (const ending of ["draft", "new"]) await rm(this.fileOf(key, ending), { force: true });
  }

  async lock(key: string): Promise<(() => void) | undefined> {
    await mkdir(this.#path, { recursive: true, mode: 0o700 });
    return (await lockFile(this.fileOf(key, "lock")))?.release;
  }
}
