import { createHash } from "node:crypto";
import type { Receipt } from "../../../../core/directory/receipts.ts";
import type { Limits } from "../../../../core/limits.ts";
import type { Edit } from "../../../../core/text/edit.ts";
import { damagedFile, storageFailure } from "../errors.ts";
import type { NoteContent, NoteStore, StoredUser } from "../storage.ts";
import { readIfPresent, replaceFile } from "./files.ts";
import { Journal } from "./journal.ts";
import {
  applyJournal,
  changesEntry,
  documentEntry,
  encodeEdit,
  encodeReceipt,
  encodeUser,
  journalStart,
  lineOf,
} from "./journal_format.ts";
import { draftOf, journalOf } from "./layout.ts";
import { parseNoteFile, withoutOldVisitors, writeNoteFile } from "./note_file.ts";

// A journal is folded in when it outgrows both this and its document, which keeps the cost linear.
const MIN_OVERGROWN_BYTES = 4 * 1024 * 1024;
// A few bytes of undo and redo can insert a long text over and over. Saving is cheaper then.
const MAX_ENTRY_LENGTH = 16 * 1024 * 1024;
const EDIT_LENGTH = 32;

interface DocumentFile {
  readonly path: string;
  readonly mode: number | undefined;
  hash: string;
  size: number;
}

function blame<T>(file: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw damagedFile(file, cause);
  }
}

/** A text note on disk: a document that is only ever replaced whole, and its journal. */
export class JournaledNote implements NoteStore {
  hasGap = false;
  failure: Error | undefined;
  readonly #document: DocumentFile;
  readonly #journal: Journal;
  #changes: string[] = [];
  #entry: string[] = [];
  #entryLength = 0;

  private constructor(document: DocumentFile, journalLength: number) {
    this.#document = document;
    this.#journal = new Journal(journalOf(document.path), journalLength, document.mode);
  }

  /** Reads the document at `path` and applies its journal. Changes no file that it cannot read. */
  static async open(
    path: string,
    limits: Limits,
  ): Promise<{ content: NoteContent; store: NoteStore }> {
    const [bytes, info, journal] = await Promise.all([
      Deno.readFile(path),
      Deno.stat(path),
      readIfPresent(journalOf(path)),
    ]);
    const hash = createHash("sha256").update(bytes).digest("hex");
    const saved = blame(path, () => parseNoteFile(bytes, limits));
    const { content, length } = journal
      ? blame(journalOf(path), () => applyJournal(journal, hash, saved))
      : { content: saved, length: 0 };
    const mode = info.mode === null ? undefined : info.mode & 0o777 | 0o600;
    const store = new JournaledNote({ path, mode, hash, size: bytes.length }, length);
    if (journal && length === 0) await store.#journal.discard();
    return { content: withoutOldVisitors(content), store };
  }

  get unsaved(): boolean {
    return this.#journal.length > 0 || this.hasGap;
  }

  get overgrown(): boolean {
    return this.hasGap ||
      this.#journal.length > Math.max(MIN_OVERGROWN_BYTES, this.#document.size);
  }

  addEdit(edit: Edit): void {
    this.#entryLength += EDIT_LENGTH * edit.runs.length +
      (edit.type === "insert" ? edit.length : 0);
    if (this.#entryLength <= MAX_ENTRY_LENGTH) this.#entry.push(encodeEdit(edit));
  }

  addUser(user: StoredUser): void {
    this.#entry.push(encodeUser(user));
  }

  addReceipt(receipt: Receipt): void {
    this.#entry.push(encodeReceipt(receipt));
  }

  endEntry(): void {
    if (this.#entryLength > MAX_ENTRY_LENGTH) {
      this.commit();
      this.hasGap = true;
    } else for (const change of this.#entry) this.#changes.push(change);
    this.#entry = [];
    this.#entryLength = 0;
  }

  commit(): void {
    if (this.#changes.length === 0) return;
    const changes = this.#changes;
    this.#changes = [];
    // After a gap, later edits would land at wrong offsets.
    if (this.hasGap) return;
    try {
      this.#append(changesEntry(changes));
    } catch (cause) {
      this.#fail(cause);
    }
  }

  sync(): Promise<void> | undefined {
    return this.#journal.sync()?.catch((cause) => Promise.reject(this.#fail(cause)));
  }

  async save(content: NoteContent): Promise<void> {
    const { path, mode } = this.#document;
    const hasher = createHash("sha256");
    let hash = "";
    let size = 0;
    function* pieces(): Generator<Uint8Array> {
      for (const piece of writeNoteFile(content)) {
        hasher.update(piece);
        size += piece.length;
        yield piece;
      }
    }
    // Whichever document a crash leaves, the journal then says which of its edits that one lacks.
    const beforeRename = async (): Promise<void> => {
      hash = hasher.digest("hex");
      this.#append(documentEntry(hash));
      await this.sync();
    };
    try {
      await replaceFile(path, pieces(), { draft: draftOf(path), mode, beforeRename });
      Object.assign(this.#document, { hash, size });
      await this.#journal.discard();
    } catch (cause) {
      throw storageFailure(`write ${path}`, cause);
    }
    this.hasGap = false;
    this.failure = undefined;
  }

  close(): Promise<void> {
    return this.#journal.close();
  }

  #append(entry: string): void {
    const { length } = this.#journal;
    const start = length === 0 ? journalStart(this.#document.hash) : "";
    this.#journal.append(start + lineOf(entry, length + start.length));
  }

  #fail(cause: unknown): Error {
    this.hasGap = true;
    return this.failure ??= storageFailure(`write ${journalOf(this.#document.path)}`, cause);
  }
}
