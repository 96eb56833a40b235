// Makes one note of a document and its log, whatever has happened to either.
import type { Limits } from "../../../../core/limits.ts";
import { damagedFile, StorageError } from "../errors.ts";
import { NoteBuilder } from "../note_builder.ts";
import { newMark, newPosition, positionOfHash } from "../positions.ts";
import type { HistoryOptions } from "../retention.ts";
import type { NoteContent, NoteState } from "../storage.ts";
import { readDocument, type StoredDocument, writeDocument } from "./document_file.ts";
import { OpenFile, removeFile, removeIfPresent, statIfPresent, syncFile } from "./files.ts";
import { setAside, setLogAside } from "./kept_files.ts";
import { journalOf, logDraftOf, logPathsOf } from "./layout.ts";
import { LogFile, type LogLocation } from "./log_file.ts";
import { LogDamage } from "./log_lines.ts";
import {
  applyRecord,
  type LogTail,
  otherVersionOf,
  readTail,
  replayLog,
  surveyLog,
} from "./log_reading.ts";
import {
  additionLines,
  checkpointLine,
  type LogCheckpoint,
  type LogExtent,
  receiptLine,
} from "./log_records.ts";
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

async function findLog(file: string): Promise<LogLocation & { exists: boolean }> {
  const [usual, other] = logPathsOf(file);
  const draft = logDraftOf(file);
  const info = await statIfPresent(usual);
  if (info && !info.isDirectory()) return { path: usual, draft, exists: true };
  const exists = await statIfPresent(other) !== undefined;
  return { path: info || exists ? other : usual, draft, exists };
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
  const place = await findLog(file);
  if (place.exists) await discardLog(place.path, report);
  await removeFile(journalOf(file));
  const position = newPosition();
  // The log comes first: without a document it is cleared away at the next start.
  const announce = (document: string): Promise<void> =>
    new LogFile(place, undefined).write({
      base: { ...content, ...position },
      checkpoint: { ...position, document, status: "written" },
    });
  await writeDocument(file, content, { announce });
}

/** Reads the note whose document is at `file`. It changes files only if somebody else has. */
export async function loadNote(file: string, options: FolderOptions): Promise<LoadedNote> {
  const { limits, report } = options;
  await foldJournal(file, limits);
  const [document, place] = await Promise.all([readDocument(file, limits), findLog(file)]);
  if (place.exists) {
    const loaded = await loadWithLog(file, document, place, report);
    if (!("useless" in loaded)) return { ...loaded, state: withoutOldVisitors(loaded.state) };
    report(await setLogAside(place.path, loaded.useless));
  }
  const { content, ...facts } = document;
  const state = withoutOldVisitors(new NoteBuilder(positionOfHash(facts.hash), content).state);
  const log = new LogFile(place, facts.mode);
  return { file, state, document: facts, log, unsavedBytes: 0, isForeign: false };
}

/** Gives a reason in place of the note if the log is of no use, and the note can do without. */
async function loadWithLog(
  file: string,
  document: StoredDocument,
  place: LogLocation,
  report: FolderOptions["report"],
): Promise<LoadedNote | { useless: string }> {
  using input = await OpenFile.open(place.path, "r");
  const version = await otherVersionOf(input);
  if (version !== undefined) {
    const advice = "Use a newer server, or move the log away to give up what the document lacks";
    throw damagedFile(place.path, new Error(`It is a log of version ${version}, not 1. ${advice}`));
  }
  try {
    const tail = await readTail(input);
    const { checkpoint, records, start, end } = tail;
    const { content, ...facts } = document;
    const log = new LogFile(place, facts.mode, {
      extent: extentOf(tail),
      length: end,
      isTorn: input.stat().size > end,
    });
    const isForeign = checkpoint.status === "foreign";
    const found = { file, document: facts, log, unsavedBytes: end - start, isForeign };
    const index = [{ checkpoint }, ...records]
      .findLastIndex((it) => it.checkpoint?.document === facts.hash);
    const match = index === 0 ? checkpoint : records[index - 1]?.checkpoint;
    const note = match && match.status !== "foreign"
      ? new NoteBuilder(match, content)
      : (await replayLog(input, { identity: checkpoint.identity, end: start })).note;
    if (!match && isAnotherNote(note, tail, content)) {
      return { useless: "It is of an earlier note of that name" };
    }
    if (!match) return await takeChange(found, note, tail, document, report);
    for (const record of records.slice(index)) applyRecord(note, record);
    // A killed process may have left steps that are not on disk yet, and that now count.
    if (end > start) await syncFile(place.path).then(() => log.hold());
    return { ...found, state: note.state };
  } catch (error) {
    if (!(error instanceof LogDamage)) throw error;
    const { hasUnsaved, damagedLine } = await surveyLog(input, document.hash);
    if (!hasUnsaved) return { useless: error.message };
    const advice = damagedLine === undefined
      ? `${error.message}, and it holds edits that the document lacks. Move it away to give them up`
      : `Line ${damagedLine} is damaged, among edits that the document lacks. ` +
        "Delete it and all that follow to open the note";
    throw damagedFile(place.path, new Error(advice));
  }
}

function extentOf({ checkpoint: { first, baseBytes, oldest }, records }: LogTail): LogExtent {
  return { first, baseBytes, oldest: oldest ?? records.find(({ entry }) => entry)?.entry?.time };
}

/** Adds to the log what somebody else has done to the document. */
async function takeChange(
  found: Omit<LoadedNote, "state">,
  note: NoteBuilder,
  tail: LogTail,
  { content, hash, mode }: StoredDocument,
  report: FolderOptions["report"],
): Promise<LoadedNote> {
  const { file, log } = found;
  const { users, receipts, edits, isMerged } = findOutsideChange(note, tail, content);
  const origin = note.position;
  const entry = { revision: origin.revision + 1, mark: newMark(), time: Date.now(), edits };
  const entries = edits.length > 0 ? [entry] : [];
  for (const user of users) note.addUser(user);
  for (const receipt of receipts) applyRecord(note, { receipt });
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
  log.noteEntries(entries);
  const status = isMerged ? "written" : "foreign";
  const checkpoint: LogCheckpoint = { ...note.position, ...log.extent!, document: hash, status };
  try {
    await log.append([
      ...additionLines({ users, entries }),
      ...receipts.map(receiptLine),
      checkpointLine(checkpoint),
    ]);
  } finally {
    await log.release();
  }
  const document = { ...found.document, hash };
  return { ...found, state: note.state, document, unsavedBytes: 0, isForeign: !isMerged };
}
