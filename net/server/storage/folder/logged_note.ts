import type { LogAddition, LogEntry, LogPosition, Revision } from "../../../../core/log/entry.ts";
import { Mutex } from "../../mutex.ts";
import { attempt, StorageError } from "../errors.ts";
import { type FrozenNote, snapshotOf } from "../note_builder.ts";
import { checkOrder, checkRevision } from "../positions.ts";
import { type HistoryOptions, isExpired, isOverdue } from "../retention.ts";
import type { NoteState, NoteStore } from "../storage.ts";
import { hashOf, writeDocument } from "./document_file.ts";
import { OpenFile, readIfPresent, statIfPresent } from "./files.ts";
import { keepVersion, setLogAside } from "./kept_files.ts";
import type { LogFile } from "./log_file.ts";
import { linesForward, LogDamage } from "./log_lines.ts";
import { readEntries, readLastCheckpoint, replayLog } from "./log_reading.ts";
import {
  additionLines,
  checkpointLine,
  type LogCheckpoint,
  type LogExtent,
} from "./log_records.ts";
import { authorsOf } from "./note_file.ts";
import type { FolderOptions, LoadedNote } from "./note_loading.ts";

/**
 * The bytes that a log's entries may take, unless the text that it begins with takes more. Past
 * that, the older half goes.
 */
export const MAX_LOG_BYTES = 32 * 1024 * 1024;
// The document is written when what it lacks outgrows both this and itself, so the cost is linear.
const MAX_UNSAVED_BYTES = 4 * 1024 * 1024;
// Of users whom the note has forgotten, the log keeps so many, to say who made its entries.
const MAX_FORMER_USERS = 10_000;

function roomIn({ baseBytes }: LogExtent): number {
  return Math.max(MAX_LOG_BYTES, baseBytes);
}

function isOvergrown(extent: LogExtent, length: number): boolean {
  return length - extent.baseBytes > roomIn(extent);
}

/** Whether a note needs to be compacted, as far as the last line of the log at `path` shows. */
export async function needsUpkeep(path: string, history: HistoryOptions): Promise<boolean> {
  using file = await OpenFile.open(path, "r");
  const last = await readLastCheckpoint(file);
  return last?.status !== "written" || isOverdue(last.oldest, history) ||
    isOvergrown(last, file.stat().size);
}

/** A text note on disk: a document that is only ever replaced whole, and its log. */
export class LoggedNote implements NoteStore {
  readonly #file: string;
  readonly #log: LogFile;
  readonly #options: FolderOptions;
  readonly #onClose: () => void;
  readonly #turns = new Mutex();
  /** Those who may make entries without being added again. */
  readonly #userIds: Set<number>;
  #document: LoadedNote["document"];
  #head: LogPosition;
  #unsavedBytes: number;
  #isForeign: boolean;
  /** While the document lacks nothing: what a log begins with, should there be none. */
  #saved: FrozenNote | undefined;
  /** Of the last version by somebody else that was kept, so that a retry keeps no second copy. */
  #keptHash: string | undefined;
  #damage: LogDamage | undefined;
  #closed = false;

  constructor(loaded: LoadedNote, options: FolderOptions, onClose: () => void) {
    const { identity, revision, mark, users } = loaded.state;
    this.#file = loaded.file;
    this.#log = loaded.log;
    this.#options = options;
    this.#onClose = onClose;
    this.#userIds = new Set(users.map(({ id }) => id));
    this.#document = loaded.document;
    this.#head = { identity, revision, mark };
    this.#unsavedBytes = loaded.unsavedBytes;
    this.#isForeign = loaded.isForeign;
    if (this.#unsavedBytes === 0) this.#saved = snapshotOf(loaded.state);
  }

  get compaction(): "none" | "later" | "now" {
    const { extent, length } = this.#log;
    if (this.#unsavedBytes > Math.max(MAX_UNSAVED_BYTES, this.#document.size)) return "now";
    if (extent && isOvergrown(extent, length)) return "now";
    return this.#isUnsaved || this.#damage || this.#needsTrim ? "later" : "none";
  }

  append(addition: LogAddition): Promise<void> {
    return this.#inTurn(`write ${this.#log.path}`, async () => {
      const { users, entries } = addition;
      const log = this.#log;
      checkOrder(this.#head, entries);
      if (this.#saved && !log.isOpen && !await log.isInPlace()) await this.#beginLog(this.#saved);
      await this.#appendLines(additionLines(addition));
      for (const { id } of users) this.#userIds.add(id);
      const last = entries.at(-1);
      if (!last) return;
      this.#head = { identity: this.#head.identity, revision: last.revision, mark: last.mark };
      log.noteEntries(entries);
    });
  }

  entries(since: Revision): Promise<LogEntry[] | "forgotten" | "unknown"> {
    const log = this.#log;
    return attempt(`read ${log.path}`, async () => {
      // Once the file is open, neither later steps nor a trim can disturb the reading.
      const found = await this.#turns.run(async () => {
        const { revision, mark } = this.#head;
        if (since.revision === revision && since.mark === mark) return [];
        if (since.revision >= revision) return "unknown";
        if (since.revision < (log.extent?.first ?? revision) || !await log.isInPlace()) {
          return "forgotten";
        }
        return { file: await OpenFile.open(log.path, "r"), length: log.length };
      });
      if (typeof found === "string" || Array.isArray(found)) return found;
      using file = found.file;
      return await readEntries(file, found.length, since).catch((error) => {
        this.#noteDamage(error);
        return "forgotten" as const;
      });
    });
  }

  compact(state: NoteState): Promise<void> {
    return this.#inTurn(`write ${this.#file}`, async () => {
      checkRevision(state.revision, this.#head.revision);
      if (this.compaction === "none") return;
      const isInPlace = await this.#log.isInPlace();
      if (this.#isUnsaved) await this.#save(state, { isInPlace });
      if (isInPlace) await this.#trim();
      if (!isInPlace || this.#damage) await this.#beginLog(this.#saved!);
    });
  }

  /** Forgets entries that are too old, if the document lacks nothing. */
  trim(): Promise<void> {
    return this.#turns.run(async () => {
      if (!this.#closed && !this.#isUnsaved && await this.#log.isInPlace()) await this.#trim();
    });
  }

  close(): Promise<void> {
    return this.#turns.run(async () => {
      this.#closed = true;
      this.#dropSnapshot();
      this.#onClose();
      await this.#log.release();
    });
  }

  get #isUnsaved(): boolean {
    return this.#unsavedBytes > 0 || this.#isForeign;
  }

  get #needsTrim(): boolean {
    const { extent, length } = this.#log;
    return extent !== undefined &&
      (isOverdue(extent.oldest, this.#options.history) || isOvergrown(extent, length));
  }

  #inTurn(doing: string, work: () => Promise<void>): Promise<void> {
    return this.#turns.run(() =>
      attempt(doing, () => this.#closed ? Promise.reject(new Error("The note is closed")) : work())
    );
  }

  #checkpoint(status: LogCheckpoint["status"], document = this.#document.hash): LogCheckpoint {
    return { ...this.#head, ...this.#log.extent!, document, status };
  }

  async #appendLines(lines: Iterable<string>): Promise<void> {
    const { length } = this.#log;
    await this.#log.append(lines);
    this.#unsavedBytes += this.#log.length - length;
    this.#dropSnapshot();
  }

  #dropSnapshot(): void {
    this.#saved?.buffer[Symbol.dispose]();
    this.#saved = undefined;
  }

  async #save(state: NoteState, { isInPlace }: { isInPlace: boolean }): Promise<void> {
    const { users, buffer, receipts } = state;
    const { mode } = this.#document;
    const announce = async (hash: string): Promise<void> => {
      // Whichever document a crash leaves, the log then says which of its entries that one lacks.
      if (isInPlace) await this.#appendLines([checkpointLine(this.#checkpoint("announced", hash))]);
      await this.#keepOutsideChange();
    };
    const replaced = (hash: string, size: number): void =>
      void (this.#document = { hash, size, mode });
    const content = { users, buffer, receipts, origin: this.#head };
    await writeDocument(this.#file, content, { mode, announce, replaced });
    if (isInPlace) await this.#appendLines([checkpointLine(this.#checkpoint("written"))]);
    this.#unsavedBytes = 0;
    this.#isForeign = false;
    this.#dropSnapshot();
    this.#saved = snapshotOf(state);
    await this.#log.release();
  }

  async #keepOutsideChange(): Promise<void> {
    const bytes = await readIfPresent(this.#file);
    const hash = bytes && hashOf(bytes);
    if (!bytes || hash === this.#document.hash || hash === this.#keptHash) return;
    const path = await keepVersion(this.#file, bytes, this.#document.mode);
    this.#keptHash = hash;
    const message = `${this.#file} was changed while its note was open, and is replaced by the ` +
      `note. The changed version is kept as ${path}`;
    this.#options.report(new StorageError("changed-outside", message));
  }

  /** Makes a log that begins with `state`, which the document holds. */
  async #beginLog(state: NoteState): Promise<void> {
    const log = this.#log;
    await log.release();
    if ((await statIfPresent(log.path))?.isDirectory() === false) {
      const reason = this.#damage?.message ?? "It was changed while its note was open";
      this.#options.report(await setLogAside(log.path, reason));
    }
    const checkpoint = this.#checkpoint(this.#isForeign ? "foreign" : "written");
    await log.write({ base: state, checkpoint });
    this.#damage = undefined;
  }

  async #trim(): Promise<void> {
    if (!this.#needsTrim || this.#damage) return;
    const log = this.#log;
    const end = log.length;
    const room = roomIn(log.extent!) / (isOvergrown(log.extent!, end) ? 2 : 1);
    const stopsAt = ({ time }: LogEntry, start: number): boolean =>
      end - start <= room && !isExpired(time, this.#options.history);
    try {
      using file = await OpenFile.open(log.path, "r");
      const { note, position, next } = await replayLog(file, { ...this.#head, end, stopsAt });
      using _text = note.buffer as FrozenNote["buffer"];
      const authors = authorsOf(note.buffer);
      const users = [...note.users.values()].filter(({ id }, index, { length }) =>
        authors.has(id) || this.#userIds.has(id) || length - index <= MAX_FORMER_USERS
      );
      await log.write({
        base: { ...note.state, users },
        kept: linesForward(file, position, end),
        oldest: next?.time,
        checkpoint: this.#checkpoint("written"),
      });
    } catch (error) {
      this.#noteDamage(error);
    }
  }

  /** The next `compact` puts the damaged log aside. Any other error is thrown again. */
  #noteDamage(error: unknown): void {
    if (!(error instanceof LogDamage)) throw error;
    this.#damage = error;
  }
}
