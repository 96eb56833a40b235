// Makes one note of a document and its log, whatever has happened to either.
import type { Limits } from "../../../../core/limits.ts";
import { damagedFile, StorageError } from "../errors.ts";
import { NoteBuilder } from "../note_builder.ts";
import { newMark, newPosition, positionOfHash } from "../positions.ts";
import type { HistoryOptions } from "../retention.ts";
import type { NoteContent, NoteState } from "../storage.ts";
import { readDocument, type StoredDocument, writeDocument } from "./document_file.ts";
import { OpenFile, removeFile, removeIfPresent, statIfPresent } from "./files.ts";
import { setAside } from "./kept_files.ts";
import { journalOf, logPathsOf } from "./layout.ts";
import { LogFile } from "./log_file.ts";
import { LogDamage } from "./log_lines.ts";
import {
  applyRecord,
  type LogTail,
  otherVersionOf,
  readTail,
  replayLog,
  surveyLog,
} from "./log_reading.ts";
import { additionLines, type Checkpoint, checkpointLine } from "./log_records.ts";
import { withoutOldVisitors } from "./note_file.ts";
import { foldJournal } from "./old_journal.ts";
import { findOutsideChange, isAnotherNote } from "./outside_change.ts";

/** What notes in a folder need. */
export interface FolderOptions {
  readonly limits: Limits;
  readonly history: HistoryOptions;
  /** Is told of what a person should know, but that fails no call. */
  readonly report: (error: Error) => void;
}

/** A note as it was found. */
export interface LoadedNote {
  /** The path of its document. */
  readonly file: string;
  readonly state: NoteState;
  readonly document: Omit<StoredDocument, "content">;
  readonly log: LogFile;
  /** The number of bytes in the log since the last document was in place. */
  readonly unsavedBytes: number;
  /** Whether somebody else wrote that document. */
  readonly isForeign: boolean;
}

async function findLog(file: string): Promise<{ path: string; exists: boolean }> {
  const [usual, other] = logPathsOf(file);
  const info = await statIfPresent(usual);
  if (info && !info.isDirectory()) return { path: usual, exists: true };
  const exists = await statIfPresent(other) !== undefined;
  return { path: info || exists ? other : usual, exists };
}

/** Gets rid of the log of a note that is gone. It is kept if the document never had all of it. */
export async function discardLog(path: string, report: FolderOptions["report"]): Promise<void> {
  let isWanted: boolean;
  {
    using file = await OpenFile.open(path, "r");
    isWanted = await otherVersionOf(file) !== undefined || (await surveyLog(file)).hasUnsaved;
  }
  if (!isWanted) return await removeIfPresent(path);
  const message = `The document of ${path} is gone, but never had the last edits in that log. ` +
    `It is kept as ${await setAside(path)}`;
  report(new StorageError("damaged-file", message));
}

/** Makes the document at `file`, and a log with a new identity. */
export async function createNote(
  file: string,
  content: NoteContent,
  { report }: FolderOptions,
): Promise<void> {
  const { path, exists } = await findLog(file);
  if (exists) await discardLog(path, report);
  await removeFile(journalOf(file));
  const position = newPosition();
  // The log comes first: without a document it is cleared away at the next start.
  const announce = (document: string): Promise<void> =>
    new LogFile(path, undefined).write({
      base: { ...content, ...position },
      checkpoint: { ...position, document, status: "written" },
    });
  await writeDocument(file, content, { announce });
}

/** Reads the note whose document is at `file`. It writes only if somebody else has. */
export async function loadNote(file: string, options: FolderOptions): Promise<LoadedNote> {
  await foldJournal(file, options.limits);
  const [{ content, ...document }, { path, exists }] = await Promise.all([
    readDocument(file, options.limits),
    findLog(file),
  ]);
  const loaded = exists && await loadWithLog(file, { content, ...document }, path, options);
  if (typeof loaded === "object") return { ...loaded, state: withoutOldVisitors(loaded.state) };
  if (loaded) {
    const message = `Cannot use ${path}: ${loaded}. The note goes on from its document, without ` +
      `its history, and the log is kept as ${await setAside(path)}`;
    options.report(new StorageError("damaged-file", message));
  }
  const state = withoutOldVisitors(new NoteBuilder(positionOfHash(document.hash), content).state);
  const log = new LogFile(path, document.mode);
  return { file, state, document, log, unsavedBytes: 0, isForeign: false };
}

/** Gives the reason in place of the note if the log is of no use, and the note can do without. */
async function loadWithLog(
  file: string,
  document: StoredDocument,
  path: string,
  { report }: FolderOptions,
): Promise<LoadedNote | string> {
  using input = await OpenFile.open(path, "r");
  const version = await otherVersionOf(input);
  if (version !== undefined) {
    const advice = "Use a newer server, or move the log away to give up what the document lacks";
    throw damagedFile(path, new Error(`It is a log of version ${version}, not 1. ${advice}`));
  }
  try {
    const tail = await readTail(input);
    const { checkpoint, records, start, end } = tail;
    const { first, baseBytes } = checkpoint;
    const oldest = checkpoint.oldest ?? records.find(({ entry }) => entry)?.entry?.time;
    const extent = { first, baseBytes, oldest };
    const { content, ...facts } = document;
    const log = new LogFile(path, facts.mode, { extent, length: end, info: input.stat() });
    const isForeign = checkpoint.status === "foreign";
    const found = { file, document: facts, log, unsavedBytes: end - start, isForeign };
    const all = [{ checkpoint }, ...records];
    const index = all.findLastIndex((it) => it.checkpoint?.document === facts.hash);
    const match = all[index]?.checkpoint;
    let note: NoteBuilder;
    if (match && match.status !== "foreign") note = new NoteBuilder(match, content);
    else ({ note } = await replayLog(input, { identity: checkpoint.identity, end: start }));
    if (!match) {
      if (isAnotherNote(note, tail, content)) return "It is of an earlier note of that name";
      return await takeChange({ ...found, state: note.state }, note, tail, document, report);
    }
    for (const record of records.slice(index)) applyRecord(note, record);
    // A killed process may have left steps that are not on disk yet, and now count.
    if (end > start) {
      await log.append([]).catch((error) => log.release().then(() => Promise.reject(error)));
    }
    return { ...found, state: note.state };
  } catch (error) {
    if (!(error instanceof LogDamage)) throw error;
    const { hasUnsaved, damagedLine } = await surveyLog(input, document.hash);
    if (!hasUnsaved) return error.message;
    const advice = damagedLine === undefined
      ? `${error.message}, and it holds edits that the document lacks. Move it away to give them up`
      : `Line ${damagedLine} is damaged, among edits that the document lacks. ` +
        "Delete it and all that follow to open the note";
    throw damagedFile(path, new Error(advice));
  }
}

/** Adds to the log what somebody else has done to the document. */
async function takeChange(
  found: LoadedNote,
  note: NoteBuilder,
  tail: LogTail,
  { content, hash, mode }: StoredDocument,
  report: FolderOptions["report"],
): Promise<LoadedNote> {
  const { file, log } = found;
  const { users, edits, isMerged } = findOutsideChange(note, tail, content);
  const origin = note.position;
  const entry = { revision: origin.revision + 1, mark: newMark(), time: Date.now(), edits };
  const entries = edits.length > 0 ? [entry] : [];
  for (const user of users) note.addUser(user);
  for (const it of entries) note.addEntry(it);
  // The log can only say that a document is one of its revisions, so a merged one is written first.
  // After a crash in between, its origin shows that it holds all entries.
  if (isMerged) {
    hash = await writeDocument(file, { ...note.state, origin }, { mode, announce: async () => {} });
    if (edits.length > 0) {
      const message = `${file} was changed while it lacked the last edits in its log. ` +
        "It now holds both: check where they meet";
      report(new StorageError("changed-outside", message));
    }
  }
  log.extent = { ...log.extent!, oldest: log.extent!.oldest ?? entries[0]?.time };
  const status = isMerged ? "written" : "foreign";
  const checkpoint: Checkpoint = { ...note.position, ...log.extent, document: hash, status };
  try {
    await log.append([...additionLines({ users, entries }), checkpointLine(checkpoint)]);
  } finally {
    await log.release();
  }
  const document = { ...found.document, hash };
  return { ...found, state: note.state, document, unsavedBytes: 0, isForeign: !isMerged };
}
