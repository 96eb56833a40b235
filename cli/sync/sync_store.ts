import { createHash } from "node:crypto";
import { mkdirSync, renameSync } from "node:fs";
import { join, resolve } from "node:path";
import { type FileLock, lockFile } from "../../net/runtime/file_lock.ts";
import { makeStateFolder } from "../environment.ts";
import { CommandError } from "../failure.ts";
import type { FileForm } from "./file_form.ts";
import { flushFolder, readIfThere, removeIfThere, writeFlushed } from "./files.ts";
import { keepIn } from "./kept_copies.ts";
import type { Sending } from "./sending.ts";
import { trimVersions, type Version } from "./versions.ts";

const FORMAT = "infinote-sync-2";
const FIRST_FORMAT = "infinote-sync-1";
const STORED_CHARACTERS = 500_000;

/** What a later run needs in order to tell which side changed. */
export interface SyncState {
  /** How the file is written. */
  form: FileForm;
  /** What the file has held, oldest first. */
  versions: Version[];
  /** A save on its way to the server. */
  sending?: Sending;
  /** The same in the first format. */
  signed?: { signs: Sign[]; versions: Version[] };
}

/** In the first format: a piece of text, and how often the note holds it once a save is there. */
export interface Sign {
  piece: string;
  count: number;
  /** Whether the save raises the count, rather than lowers it. */
  inserted: boolean;
}

/** The versions of `state` to start from, with the note as it is now. */
export function versionsOf({ versions, signed }: SyncState, note: string): Version[] {
  const holds = ({ piece, count, inserted }: Sign): boolean => {
    const found = note.split(piece).length - 1;
    return inserted ? found >= count : found <= count;
  };
  return signed?.signs.length && signed.signs.every(holds) ? signed.versions : versions;
}

function fileNameFor(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 16);
}

/** The stored state of one pair of file and note. While it is open, no other run gets the file. */
export class SyncStore implements Disposable {
  readonly #folder: string;
  readonly #path: string;
  readonly #pair: { file: string; note: string };
  readonly #lock: FileLock;

  /** Takes the lock of `file`, which is an absolute path with links resolved. */
  static async open(file: string, note: string): Promise<SyncStore> {
    const folder = resolve(makeStateFolder("sync", fileNameFor(file)));
    const lock = await lockFile(join(folder, "lock"));
    if (lock) return new SyncStore(folder, { file, note }, lock);
    throw new CommandError("conflict", `Another "infinote sync" is running for ${file}`);
  }

  private constructor(folder: string, pair: { file: string; note: string }, lock: FileLock) {
    this.#folder = folder;
    this.#path = join(folder, `${fileNameFor(pair.note)}.json`);
    this.#pair = pair;
    this.#lock = lock;
  }

  /** The last checkpoint, if this pair has been in step before. */
  load(): SyncState | undefined {
    const json = readIfThere(this.#path);
    if (json === undefined) return undefined;
    try {
      const { format, form, versions, sending } = JSON.parse(new TextDecoder().decode(json));
      if (format !== FORMAT && format !== FIRST_FORMAT) {
        throw new Error(`its format is "${format}", not "${FORMAT}"`);
      }
      const whole = typeof form?.encoding === "string" && versions?.length > 0 &&
        versions.every((version: Version) => typeof version.text === "string");
      if (!whole) throw new Error("a part of it is missing");
      return format === FORMAT ? { form, versions, sending } : { form, versions, signed: sending };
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
    this.#makeFolder();
    writeFlushed(`${this.#path}.new`, new TextEncoder().encode(json));
    renameSync(`${this.#path}.new`, this.#path);
    flushFolder(this.#folder);
  }

  /** Drops the checkpoint. */
  forget(): void {
    removeIfThere(this.#path);
  }

  /** Keeps a copy of content that is about to go, and gives its path. */
  keepCopy(content: string | Uint8Array): string {
    this.#makeFolder();
    const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
    return keepIn(this.#folder, bytes);
  }

  /** Gives up the lock. */
  [Symbol.dispose](): void {
    this.#lock.release();
  }

  /** It may lie in a folder that was cleared meanwhile. */
  #makeFolder(): void {
    mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
  }
}
