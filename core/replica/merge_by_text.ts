// The last resort after a gap: no log tells what happened, so the two texts are compared.
import type { UserTable } from "../session/base/user_table.ts";
import { Buffer } from "../text/buffer.ts";
import { ChangeSet, withStarts } from "../text/change/change_set.ts";
import { diffRuns } from "../text/diff/diff.ts";
import { applyEdit, type Edit } from "../text/edit.ts";
import { type Runs, runsLength } from "../text/runs.ts";
import type { NoteSession } from "./note_session.ts";
import type { PendingEdits } from "./pending_edits.ts";
import type { VisibleText } from "./visible_text.ts";

/** A confirmed text, with the users that its authors refer to. */
export type ConfirmedText = Pick<NoteSession, "buffer" | "users">;

/** What a comparison found. */
export interface TextMerge {
  /** How the confirmed text changed, apart from our own edits. */
  edits: Edit[];
  /** Whether our unconfirmed edits lie clear of those, and the flight's fate was known. */
  isSure: boolean;
}

/** Takes `text` from the confirmed text `old` to `fresh`. `arrived` is what is known of the flight. */
export function mergeByText(
  text: VisibleText,
  old: ConfirmedText,
  fresh: ConfirmedText,
  arrived: boolean | undefined,
): TextMerge {
  const { pending } = text;
  const sent = pending.flight.flatMap(({ changes }) => changes.edits());
  const taken = sent.length > 0 && (arrived ?? seemsTaken(old, fresh, sent));
  const edits = difference(old, fresh, taken ? sent : []);
  if (taken) pending.flight.length = 0;
  else pending.requeue(0);
  const isSure = (sent.length === 0 || arrived !== undefined || edits.length === 0) &&
    !touchesPending(edits, pending);
  text.authorsInDoubt = true;
  text.receiveFound(edits);
  return { edits, isSure };
}

/** The edits that lead from `old`, with `own` made on it, to `fresh`. */
export function difference(old: ConfirmedText, fresh: ConfirmedText, own: readonly Edit[]): Edit[] {
  return diffRuns(
    renumber(edited(old.buffer, own), old.users, fresh.users),
    fresh.buffer.segments(),
  );
}

/**
 * A batch is taken whole or not at all. In doubt an insert is sent again rather than lost, and an
 * erase counts as taken unless its text is still there.
 */
export function seemsTaken(
  old: ConfirmedText,
  fresh: ConfirmedText,
  sent: readonly Edit[],
): boolean {
  const written = renumber(sent.flatMap(insertedRuns), old.users, fresh.users);
  const [without, within] = [[], sent].map((own) => appeared(difference(old, fresh, own), written));
  return written.length > 0 ? without > within : without >= within;
}

/**
 * How much text `edits` insert by the authors of `written`, or by anyone if that is empty. Only we
 * write as our users, so text of theirs that a comparison cannot explain has come from us.
 */
export function appeared(edits: readonly Edit[], written: Runs): number {
  const authors = new Set(written.map(({ author }) => author));
  const inserted = edits.flatMap(insertedRuns);
  return runsLength(inserted.filter(({ author }) => authors.size === 0 || authors.has(author)));
}

/** The text that an edit adds. */
export function insertedRuns(edit: Edit): Runs {
  return edit.type === "insert" ? edit.runs : [];
}

/** Ids may be given out anew when a note is loaded, while names last. */
export function renumber(runs: Runs, old: UserTable, fresh: UserTable): Runs {
  return runs.map(({ text, author, length }) => {
    const name = old.get(author)?.name;
    const id = name === undefined ? 0 : fresh.byName(name)?.id ?? fresh.nextId;
    return { text, author: id, length };
  });
}

function edited(text: Buffer, edits: readonly Edit[]): Runs {
  if (edits.length === 0) return text.segments();
  using buffer = new Buffer();
  buffer.insertChunk(0, text);
  for (const edit of edits) applyEdit(buffer, edit, 0);
  return buffer.segments();
}

/** Whether ascending edits of the confirmed text meet an unconfirmed one anywhere. */
export function touchesPending(found: readonly Edit[], pending: PendingEdits): boolean {
  const [ours, theirs] = [ChangeSet.of(pending.edits()).edits(), found].map((edits) =>
    withStarts(edits).map(([{ type, length }, start]) => ({
      start,
      end: start + (type === "erase" ? length : 0),
    }))
  );
  for (let left = 0, right = 0; left < ours.length && right < theirs.length;) {
    if (ours[left].end < theirs[right].start) left++;
    else if (theirs[right].end < ours[left].start) right++;
    else return true;
  }
  return false;
}
