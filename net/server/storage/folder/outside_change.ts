// A document that infinoted or a person has changed becomes an entry of the note's log.
import type { Receipt } from "../../../../core/directory/receipts.ts";
import type { LogEntry, StoredUser, UserEdit } from "../../../../core/log/entry.ts";
import { ChangeSet } from "../../../../core/text/change/change_set.ts";
import { diffRuns } from "../../../../core/text/diff/diff.ts";
import type { Edit } from "../../../../core/text/edit.ts";
import type { Runs } from "../../../../core/text/runs.ts";
import type { NoteBuilder } from "../note_builder.ts";
import { applyRecord, type LogTail } from "./log_reading.ts";
import { authorsOf } from "./note_file.ts";
import type { NoteFile } from "./note_reader.ts";

/** What a changed document adds to a log. */
export interface OutsideChange {
  readonly users: StoredUser[];
  /** Of batches that another server took. */
  readonly receipts: Receipt[];
  /** They apply to the text after the log's last entry. */
  readonly edits: UserEdit[];
  /** Whether the log has edits that the document never had. */
  readonly isMerged: boolean;
}

/** Whether `document` is plainly of another note than `note`, which is at the log's checkpoint. */
export function isAnotherNote(
  note: NoteBuilder,
  { checkpoint }: LogTail,
  document: NoteFile,
): boolean {
  const { origin, users } = document;
  if (origin && checkpoint.status === "written" && checkpoint.revision > 0) {
    return origin.identity !== checkpoint.identity;
  }
  // infinoted keeps the ids of authors, and in a new note gives them out from 1 again.
  const authors = authorsOf(note.buffer);
  const names = new Set([...authors].map((id) => note.users.get(id)?.name));
  if (!users.some(({ id }) => authors.has(id)) || users.some(({ name }) => names.has(name))) {
    return false;
  }
  const edits = diffRuns(note.buffer.segments(), document.buffer.segments(), {
    likely: true,
    ignoreAuthors: true,
  });
  return sizeOf(edits.filter(({ type }) => type === "erase")) > note.buffer.length / 2;
}

/** The document's text with the log's ids, and the users that the log lacks for that. */
function matchAuthors(known: readonly StoredUser[], document: NoteFile): [Runs, StoredUser[]] {
  const byName = new Map(known.map((user) => [user.name, user]));
  let highest = known.reduce((id, user) => Math.max(id, user.id), 0);
  const ids = new Map<number, number>();
  const users: StoredUser[] = [];
  for (const { id, name, hue } of document.users.toSorted((a, b) => a.id - b.id)) {
    const same = byName.get(name);
    const user = { id: same?.id ?? (highest = Math.max(highest + 1, id)), name, hue };
    ids.set(id, user.id);
    if (same?.hue !== hue) users.push(user);
  }
  const runs = document.buffer.segments()
    .map(({ text, author, length }) => ({ text, author: ids.get(author) ?? 0, length }));
  return [runs, users];
}

function sizeOf(edits: readonly Edit[]): number {
  return edits.reduce((size, { length }) => size + length, 0);
}

function withUser({ type, offset, length, runs }: Edit): UserEdit {
  return {
    type,
    offset,
    length,
    runs,
    user: type === "insert" && runs.length === 1 ? runs[0].author : 0,
  };
}

/** The last of the tail's entries that `document` says it holds. */
function lastHeld({ checkpoint, records }: LogTail, { origin }: NoteFile): LogEntry | undefined {
  if (origin?.identity !== checkpoint.identity) return undefined;
  const entries = records.flatMap(({ entry }) => entry ?? []);
  const last = entries.at(-1);
  // It is ahead of the log if a backup copied it later.
  if (last && origin.revision > last.revision) return last;
  return entries.find(({ revision, mark }) => revision === origin.revision && mark === origin.mark);
}

/** Brings `note` from the checkpoint of `tail` to its end, and finds what `document` adds to that. */
export function findOutsideChange(
  note: NoteBuilder,
  tail: LogTail,
  document: NoteFile,
): OutsideChange {
  for (const { user } of tail.records) if (user) note.addUser(user);
  const [text, users] = matchAuthors(note.state.users, document);
  const held = lastHeld(tail, document);
  // The smallest edits: wider ones would bring back what the log has erased.
  let theirs = diffRuns(note.buffer.segments(), text);
  let ours: Edit[] = [];
  for (const record of tail.records) {
    applyRecord(note, record);
    for (const edit of record.entry?.edits ?? []) ours.push(edit);
    const isHeld = held !== undefined && record.entry === held;
    // After a crash in a save, infinoted may have found either document: the nearer, presumably.
    if (!isHeld && !(record.checkpoint && !document.origin)) continue;
    const edits = diffRuns(note.buffer.segments(), text);
    if (isHeld || sizeOf(edits) < sizeOf(theirs)) [theirs, ours] = [edits, []];
  }
  const receipts = [...document.receipts ?? []].map(([client, batch]) => ({ client, batch }))
    .filter(({ client, batch }) => batch > (note.receipts.get(client) ?? 0));
  const unsaved = ChangeSet.of(ours);
  const isMerged = unsaved.edits().length > 0;
  const edits = isMerged ? theirs.flatMap((edit) => unsaved.map(edit, "right")) : theirs;
  return { users, receipts, edits: edits.map(withUser), isMerged };
}
