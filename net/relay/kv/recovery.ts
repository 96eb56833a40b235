// Brings the ledger of a checkpoint up to the notes as they are now.
import { StateVector } from "../../../core/ot/state_vector.ts";
import { editsSince } from "../../../core/replica/resync/replay_missed.ts";
import { Buffer } from "../../../core/text/buffer.ts";
import { findGaps } from "../../../core/text/diff/diff.ts";
import { runsOf, runsText } from "../../../core/text/runs.ts";
import type { Document } from "../../client/document.ts";
import { Ledger, type Piece, type PlainEdit, type Side, SIDES } from "../mirror/ledger.ts";
import type { Checkpoint } from "./checkpoint.ts";
import type { LateInserts } from "./late_inserts.ts";

interface MissedEdit extends PlainEdit {
  author?: string;
}

function bufferOf(text: string): Buffer {
  const buffer = new Buffer();
  buffer.insertText(0, text, 0);
  return buffer;
}

/** Edits that turn `text` into the text of `document`, each on the result of those before. */
function editsByComparing(text: string, document: Document): MissedEdit[] {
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

/**
 * The very edits that were made since the note held `text` in `state`, from the request logs that
 * the server sent with the note. `undefined` if those do not reach back so far.
 */
function editsByReplaying(
  text: string,
  state: StateVector,
  document: Document,
): MissedEdit[] | undefined {
  const { session } = document;
  const buffer = bufferOf(text);
  const edits = editsSince(state, buffer, session)?.flatMap(({ edits, user }) =>
    edits.map(({ type, offset, length, runs }): MissedEdit => ({
      offset,
      length,
      author: session.users.get(user!)?.name,
      text: type === "insert" ? runsText(runs) : undefined,
    }))
  );
  if (edits === undefined) return undefined;
  // With three writers, another order of requests can give another order of characters. Any other
  // difference means that these logs belong to a later life of the note.
  const result = buffer.toString();
  if (result === document.text) return edits;
  const sorted = (text: string): string => [...text].sort().join("");
  const reordered = result.length === document.text.length &&
    sorted(result) === sorted(document.text);
  return reordered ? edits.concat(editsByComparing(result, document)) : undefined;
}

/** The inserts that deliver the announced pieces for which `arrived` holds, in order. */
function deliveries(
  pieces: readonly Piece[],
  side: Side,
  arrived: (index: number) => boolean,
): MissedEdit[] {
  const inserts: MissedEdit[] = [];
  let offset = 0;
  let index = 0;
  for (const { at, length, text, announced } of pieces) {
    if (at[side] === "due" && arrived(index++)) {
      inserts.push({ offset, length, text, author: announced });
    } else if (at[side] !== "has") continue;
    offset += length;
  }
  return inserts;
}

/**
 * Without logs: supposes that none, all or some of the announced text has arrived, and takes the
 * supposition that leaves the least to explain.
 */
function editsByGuessing(
  text: string,
  pieces: readonly Piece[],
  side: Side,
  document: Document,
): MissedEdit[] {
  const suppose = (inserts: MissedEdit[]) => {
    const buffer = bufferOf(text);
    for (const { offset, text } of inserts) buffer.insertText(offset, text!, 0);
    const supposed = buffer.toString();
    const diff = findGaps(runsOf(supposed, 0), runsOf(document.text, 0));
    const cost = diff.reduce((sum, { erased, inserted }) => sum + erased + inserted, 0);
    return { inserts, supposed, diff, cost };
  };
  const all = suppose(deliveries(pieces, side, () => true));
  const intact = (index: number): boolean => {
    const { offset, length } = all.inserts[index];
    return !all.diff.some(({ before, erased }) =>
      erased > 0 && before < offset + length && offset < before + erased
    );
  };
  const others = all.inserts.length === 0
    ? []
    : [[], deliveries(pieces, side, intact)].map(suppose);
  const best = others.reduce((best, next) => next.cost < best.cost ? next : best, all);
  return best.inserts.concat(editsByComparing(best.supposed, document));
}

/**
 * The ledger between `documents`, which must have no edits of their own under way. `undefined` if
 * a note has lost both its history and its text: that is no edit to be mirrored.
 */
export function recover(
  { texts, states, pieces }: Checkpoint,
  documents: readonly Document[],
  lateInserts: LateInserts,
): Ledger | undefined {
  const ledger = new Ledger(structuredClone(pieces));
  for (const side of SIDES) {
    const document = documents[side];
    const replayed = editsByReplaying(texts[side], StateVector.parse(states[side]), document);
    if (replayed === undefined && document.length === 0 && texts[side] !== "") return undefined;
    for (const edit of replayed ?? editsByGuessing(texts[side], pieces, side, document)) {
      lateInserts.record(ledger, side, edit, edit.author);
    }
  }
  return ledger;
}
