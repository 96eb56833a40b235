import type { LogEntry } from "../../../../core/log/entry.ts";
import type { NoteState } from "../storage.ts";
import { OpenFile, replaceFile, statIfPresent, syncFolderOf } from "./files.ts";
import { HEADER, type Line, LineWriter } from "./log_lines.ts";
import {
  baseLines,
  checkLine,
  checkpointLine,
  type LogCheckpoint,
  type LogExtent,
} from "./log_records.ts";

/** What a log is written from. */
export interface LogContent {
  /** The note where the log begins. */
  readonly base: NoteState;
  /** Lines of the former log that follow, and the time of their first entry. */
  readonly kept?: AsyncIterable<Line[]>;
  readonly oldest?: number;
  /** The document that is in place, and the revision at the log's end. */
  readonly checkpoint: Omit<LogCheckpoint, keyof LogExtent>;
}

/** Where a log is. */
export interface LogLocation {
  readonly path: string;
  /** Where its next version is written. */
  readonly draft: string;
}

/** What is known of a log that exists. */
export interface KnownLog {
  readonly extent: LogExtent;
  /** The number of bytes that count. */
  readonly length: number;
  /** Whether the file holds more. */
  readonly isTorn: boolean;
}

/** Writes a note's log: step by step at its end, or anew as a whole. Calls must not overlap. */
export class LogFile {
  readonly path: string;
  /** `undefined` until the log exists. */
  extent: LogExtent | undefined;
  /** The number of bytes that count. */
  length: number;
  readonly #mode: number | undefined;
  readonly #draft: string;
  #file: OpenFile | undefined;
  /** Whether the file may hold bytes beyond `length`. */
  #isTorn: boolean;
  #isNameSynced = true;

  constructor({ path, draft }: LogLocation, mode: number | undefined, known?: KnownLog) {
    this.path = path;
    this.#mode = mode;
    this.extent = known?.extent;
    this.length = known?.length ?? 0;
    this.#draft = draft;
    this.#isTorn = known?.isTorn ?? false;
  }

  /** Whether it holds the file open. */
  get isOpen(): boolean {
    return this.#file !== undefined;
  }

  /** Whether the file at its path is still this log, as far as its size shows. */
  async isInPlace(): Promise<boolean> {
    const found = await statIfPresent(this.path);
    if (!found || !this.extent) return false;
    return this.#isTorn ? found.size >= this.length : found.size === this.length;
  }

  /** Holds the file open, so that steps can be added whatever happens to its name. */
  async hold(): Promise<OpenFile> {
    return this.#file ??= await OpenFile.open(this.path, "r+");
  }

  /** Adds one step, which is on disk when this resolves. If it rejects, the step does not count. */
  async append(lines: Iterable<string>): Promise<void> {
    const file = this.#file ?? await this.hold();
    if (this.#isTorn) await this.#mend(file);
    if (!this.#isNameSynced) await syncFolderOf(this.path);
    this.#isNameSynced = true;
    let position = this.length;
    try {
      for (const piece of new LineWriter(position).step(lines)) {
        await file.write(piece, position);
        position += piece.length;
      }
      await file.syncData();
    } catch (error) {
      this.#isTorn = true;
      await this.#mend(file).catch(() => {});
      throw error;
    }
    this.length = position;
  }

  /** Keeps `extent` up with entries that are added. */
  noteEntries([first]: readonly LogEntry[]): void {
    if (first && this.extent && this.extent.oldest === undefined) {
      this.extent = { ...this.extent, oldest: first.time };
    }
  }

  /** Replaces the log, or makes it, in one step. */
  async write({ base, kept, oldest, checkpoint }: LogContent): Promise<void> {
    const writer = new LineWriter(HEADER.length);
    let extent: LogExtent | undefined;
    async function* pieces(): AsyncGenerator<Uint8Array> {
      yield new TextEncoder().encode(HEADER);
      yield* writer.step(baseLines(base));
      extent = { first: base.revision, baseBytes: writer.position, oldest };
      for await (const lines of kept ?? []) {
        for (const line of lines) {
          checkLine(line);
          writer.add(line.json, line.sign);
        }
        yield writer.take();
      }
      yield* writer.step([checkpointLine({ ...checkpoint, ...extent })]);
    }
    await replaceFile(this.path, pieces(), {
      draft: this.#draft,
      mode: this.#mode,
      beforeRename: () => this.release(),
      afterRename: () => {
        this.extent = extent;
        this.length = writer.position;
        this.#isTorn = this.#isNameSynced = false;
      },
    });
    this.#isNameSynced = true;
  }

  /** Closes the file until the next `append`. */
  async release(): Promise<void> {
    using file = this.#file;
    this.#file = undefined;
    if (file && this.#isTorn) await this.#mend(file).catch(() => {});
  }

  async #mend(file: OpenFile): Promise<void> {
    await file.truncate(this.length);
    // Or a loss of power could mix the next step with the remains of this one.
    await file.syncData();
    this.#isTorn = false;
  }
}
