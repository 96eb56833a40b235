// Brings the ledger of a checkpoint up to the notes as they are now.
import { StateVector } from "../../../core/ot/state_vector.ts";
import { AdoptedUpstream } from "../../../core/replica/adopted/adopted_upstream.ts";
import { editsSince } from "../../../core/replica/adopted/replay_missed.ts";
import { Buffer } from "../../../core/text/buffer.ts";
import { findGaps } from "../../../core/text/diff/diff.ts";
import { runsOf, runsText } from "../../../core/text/runs.ts";
import type { Document } from "../../client/document.ts";
import { MirrorConflict } from "../errors.ts";
import {
  Ledger,
  opposite,
  type Piece,
  type PlainEdit,
  type Side,
  SIDES,
} from "../mirror/ledger.ts";
import { mirrorName, type StandInName, unnumbered } from "../mirror/mirror_users.ts";
import type { Checkpoint } from "./checkpoint.ts";
import type { LateInserts } from "./late_inserts.ts";

interface MissedEdit extends PlainEdit {
  author?: string;
}

/** What {@linkcode recover} needs besides the checkpoint and the notes. */
export interface RecoveryOptions {
  lateInserts: LateInserts;
  name: StandInName | undefined;
  /** Whether both notes remember a relay with another store. */
  hadRival: boolean;
  onConflict(conflict: MirrorConflict): void;
}

/** Comparing texts finds shorter inserts where none were made. */
const SHORTEST_SURE_INSERT = 8;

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
  if (!(document.upstream instanceof AdoptedUpstream)) return undefined;
  const { session } = document.upstream;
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

/** Whether a user who mirrors an author has inserted on one side what that author did on the other. */
function hasCopies(edits: readonly MissedEdit[][], name: StandInName | undefined): boolean {
  const inserts = edits.map((all) => all.filter(({ text }) => text !== undefined));
  return SIDES.some((side) =>
    Map.groupBy(inserts[opposite(side)], ({ author }) => author).entries().some(([author, own]) => {
      const mirrored = unnumbered(mirrorName(author, side, name));
      const typed = own.map(({ text }) => text).join("");
      // Under a rule that keeps names, one person may have typed the same in both notes.
      return mirrored !== unnumbered(author ?? "") &&
        inserts[side].some((edit) =>
          unnumbered(edit.author ?? "") === mirrored && typed.includes(edit.text!)
        );
    })
  );
}

/**
 * The ledger between `documents`, which must have no edits of their own under way. `undefined` if
 * the checkpoint is of no use: then the notes must be compared with each other.
 */
export function recover(
  { texts, states, pieces }: Checkpoint,
  documents: readonly Document[],
  { lateInserts, name, hadRival, onConflict }: RecoveryOptions,
): Ledger | undefined {
  const replayed = SIDES.map((side) =>
    editsByReplaying(texts[side], StateVector.parse(states[side]), documents[side])
  );
  const guessed = SIDES.filter((side) => replayed[side] === undefined);
  const same = documents[0].text === documents[1].text;
  if (same && hadRival) return undefined;
  // Losing both its history and its text is no edit to be mirrored.
  if (guessed.some((side) => documents[side].length === 0 && texts[side] !== "")) return undefined;

  const ledger = new Ledger(structuredClone(pieces));
  const byPeople = SIDES.map((side) =>
    (replayed[side] ?? editsByGuessing(texts[side], pieces, side, documents[side]))
      .filter((edit) => !lateInserts.record(ledger, side, edit, edit.author))
  );
  const report = (side: Side, reason: string): void =>
    onConflict(new MirrorConflict(documents[side].path, { reason, text: documents[side].text }));
  const sure = byPeople.map((edits, side) =>
    replayed[side] ? edits : edits.filter(({ length }) => same || length >= SHORTEST_SURE_INSERT)
  );
  if (hasCopies(sure, name)) {
    if (!same) { for (const side of SIDES) report(side, "mirrored-meanwhile"); }
    return undefined;
  }
  for (const side of guessed) {
    // Text that is missing may have been erased, or lost by the server, or never have arrived.
    const missing = byPeople[side].some(({ text }) => text === undefined) ||
      ledger.pieces.some(({ at, announced }) => at[side] === "due" && announced !== undefined);
    if (missing && !ledger.settled) report(opposite(side), "log-missing");
  }
  return ledger;
}
