import { createHash } from "node:crypto";
import { join } from "node:path";
import { makeStateFolder } from "../environment.ts";
import { CommandError } from "../failure.ts";
import { flushFolder, readIfThere, removeIfThere, writeFlushed } from "../files.ts";
import type { Sign } from "./arrival.ts";
import type { FileForm } from "./file_form.ts";
import { trimVersions, type Version } from "./versions.ts";

const FORMAT = "infinote-sync-1";
const STORED_CHARACTERS = 500_000;
const KEPT_COPIES = 20;

/** What a later run needs in order to tell which side changed. */
export interface SyncState {
  /** How the file is written. */
  form: FileForm;
  /** What the file has held, oldest first. */
  versions: Version[];
  /** A save on its way to the server: how to tell that it got there, and the versions if so. */
  sending?: { signs: Sign[]; versions: Version[] };
}

function fileNameFor(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 16);
}

/** The stored state of one pair of file and note. While it is open, no other run gets the file. */
export class SyncStore implements Disposable {
  readonly #folder: string;
  readonly #path: string;
  readonly #pair: { file: string; note: string };
  readonly #lock: Deno.FsFile;

  /** Takes the lock of `file`, which is an absolute path with links resolved. */
  constructor(file: string, note: string) {
    this.#folder = makeStateFolder("sync", fileNameFor(file));
    this.#path = join(this.#folder, `${fileNameFor(note)}.json`);
    this.#pair = { file, note };
    this.#lock = Deno.openSync(join(this.#folder, "lock"), { write: true, create: true });
    if (this.#lock.tryLockSync(true)) return;
    this.#lock.close();
    throw new CommandError("conflict", `Another "infinote sync" is running for ${file}`);
  }

  /** The last checkpoint, if this pair has been in step before. */
  load(): SyncState | undefined {
    const json = readIfThere(this.#path);
    if (json === undefined) return undefined;
    try {
      const { format, form, versions, sending } = JSON.parse(json);
      if (format !== FORMAT) throw new Error(`its format is "${format}", not "${FORMAT}"`);
      const whole = typeof form?.encoding === "string" && versions?.length > 0 &&
        versions.every((version: Version) => typeof version.text === "string");
      if (!whole) throw new Error("a part of it is missing");
      return { form, versions, sending };
    } catch (cause) {
      throw new CommandError(
        "local-file",
        `Cannot use the state in ${this.#path}: ${
          (cause as Error).message
        }. Remove it to start afresh.`,
      );
    }
  }

  /** Replaces the checkpoint in one step. */
  save({ form, versions, sending }: SyncState): void {
    const json = JSON.stringify({
      format: FORMAT,
      ...this.#pair,
      form,
      versions: trimVersions(versions, STORED_CHARACTERS),
      sending: sending &&
        { ...sending, versions: trimVersions(sending.versions, STORED_CHARACTERS) },
    });
    writeFlushed(`${this.#path}.new`, new TextEncoder().encode(json));
    Deno.renameSync(`${this.#path}.new`, this.#path);
    flushFolder(this.#folder);
  }

  /** Drops the checkpoint. */
  forget(): void {
    removeIfThere(this.#path);
  }

  /** Keeps a copy of content that is about to go, among the latest few, and gives its path. */
  keepCopy(content: string | Uint8Array): string {
    const older = [...Deno.readDirSync(this.#folder)]
      .map(({ name }) => name).filter((name) => name.startsWith("kept-")).sort();
    for (const name of older.slice(0, 1 - KEPT_COPIES)) Deno.removeSync(join(this.#folder, name));
    const time = new Date().toISOString().replaceAll(":", "");
    const path = join(this.#folder, `kept-${time}-${crypto.randomUUID().slice(0, 4)}.txt`);
    writeFlushed(path, typeof content === "string" ? new TextEncoder().encode(content) : content);
    return path;
  }

  /** Gives up the lock. */
  [Symbol.dispose](): void {
    this.#lock.close();
  }
}
