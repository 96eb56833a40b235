// A checkpoint names a place in each note's history, and a successor asks what has happened since.
// Our server keeps a log for that. infinoted sends its recent requests along with the note.
import { abortable } from "../../../core/abortable.ts";
import type { LogPosition } from "../../../core/log/entry.ts";
import { StateVector } from "../../../core/ot/state_vector.ts";
import { AdoptedUpstream } from "../../../core/replica/adopted/adopted_upstream.ts";
import { editsSince } from "../../../core/replica/adopted/replay_missed.ts";
import { LogUpstream } from "../../../core/replica/log_upstream.ts";
import { Buffer } from "../../../core/text/buffer.ts";
import { findGaps } from "../../../core/text/diff/diff.ts";
import type { Edit } from "../../../core/text/edit.ts";
import { runsOf, runsText } from "../../../core/text/runs.ts";
import type { Document } from "../../client/document.ts";
import type { PlainEdit } from "../mirror/ledger.ts";

/** An edit that was made while no instance was listening. */
export interface MissedEdit extends PlainEdit {
  author?: string;
}

/** A revision on our server, with the secret that an instance's receipts go by there. */
export interface LogPlace extends LogPosition {
  client: string;
}

/** A note as a checkpoint has it. */
export interface PastNote {
  text: string;
  /** Its state vector, unless its server keeps a log. */
  state: string;
  place: LogPlace | undefined;
}

/**
 * The very edits since a checkpoint, or why they are not known: the note is another one now, its
 * server has gone back to an older text, or the log does not reach back.
 */
export type History = MissedEdit[] | "replaced" | "restored" | "log-missing";

/** The confirmed state of a note whose server keeps no log. */
export function stateOf({ upstream }: Document): string {
  return upstream instanceof AdoptedUpstream ? String(upstream.session.algorithm.current) : "";
}

/** That of a note whose server keeps one. */
export function placeOf({ upstream }: Document): LogPlace | undefined {
  if (!(upstream instanceof LogUpstream)) return undefined;
  return { ...upstream.position!, client: String(upstream.session.terms.client) };
}

/** A buffer with this text. */
export function bufferOf(text: string): Buffer {
  const buffer = new Buffer();
  buffer.insertText(0, text, 0);
  return buffer;
}

/** Edits that turn `text` into the text of `document`, each on the result of those before. */
export function editsByComparing(text: string, document: Document): MissedEdit[] {
  const names = new Map(document.users.map(({ id, name }) => [id, name]));
  const edits: MissedEdit[] = [];
  for (const { after, erased, inserted } of findGaps(runsOf(text, 0), runsOf(document.text, 0))) {
    if (erased > 0) edits.push({ offset: after, length: erased });
    for (const segment of document.segments(after, inserted)) {
      edits.push({ ...segment, author: names.get(segment.author) });
    }
  }
  return edits;
}

function missedEdit({ type, offset, length, runs }: Edit, author: string | undefined): MissedEdit {
  return { offset, length, author, text: type === "insert" ? runsText(runs) : undefined };
}

/** A checkpoint that does not fit the log must not stop the pair for good, nor garble it. */
function leadsTo(target: string, start: string, edits: readonly MissedEdit[]): boolean {
  const buffer = bufferOf(start);
  for (const { offset, length, text } of edits) {
    if (offset + (text === undefined ? length : 0) > buffer.length) return false;
    if (text === undefined) buffer.erase(offset, length);
    else buffer.insertText(offset, text, 0);
  }
  return buffer.toString() === target;
}

function replay({ text, state }: PastNote, document: Document): History {
  if (!(document.upstream instanceof AdoptedUpstream)) return "log-missing";
  const { session } = document.upstream;
  const buffer = bufferOf(text);
  const edits = editsSince(StateVector.parse(state), buffer, session)
    ?.flatMap(({ edits, request }) =>
      edits.map((edit) => missedEdit(edit, session.users.get(request.user)?.name))
    );
  if (edits === undefined) return "log-missing";
  // With three writers, another order of requests can give another order of characters. Any other
  // difference means that these logs belong to a later life of the note.
  const result = buffer.toString();
  if (result === document.text) return edits;
  const sorted = (text: string): string => [...text].sort().join("");
  const reordered = result.length === document.text.length &&
    sorted(result) === sorted(document.text);
  return reordered ? edits.concat(editsByComparing(result, document)) : "log-missing";
}

/**
 * Finds out what has happened to a note since `past`. On our server that also ends the
 * subscription of the instance that was there. The result is to be called once, while nothing of
 * `document` is under way, and gives the history up to that moment.
 */
export async function traceNote(
  past: PastNote,
  document: Document,
  signal: AbortSignal,
): Promise<() => History> {
  const { upstream } = document;
  if (!past.place || !(upstream instanceof LogUpstream)) return () => replay(past, document);
  const { session } = upstream;
  const { client, ...position } = past.place;
  const later: MissedEdit[] = [];
  const stop = document.on("change", ({ type, offset, length, text, user }) => {
    later.push({ offset, length, author: user?.name, text: type === "insert" ? text : undefined });
  });
  const recalled = await abortable(session.recall(position, client), signal);
  return () => {
    stop();
    if (recalled === "replaced") return "replaced";
    if (typeof recalled === "string") return recalled === "unknown" ? "restored" : "log-missing";
    const edits = recalled.map((edit) => missedEdit(edit, session.users.get(edit.user)?.name))
      .concat(later);
    return leadsTo(document.text, past.text, edits) ? edits : "log-missing";
  };
}
