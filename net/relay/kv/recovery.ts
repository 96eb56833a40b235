// Brings the ledger of a checkpoint up to the notes as they are now.
import { findGaps } from "../../../core/text/diff/diff.ts";
import { runsOf } from "../../../core/text/runs.ts";
import type { Document } from "../../client/document.ts";
import { MirrorConflict } from "../errors.ts";
import { Ledger, opposite, type Piece, type Side, SIDES } from "../mirror/ledger.ts";
import { mirrorName, type StandInName, unnumbered } from "../mirror/mirror_users.ts";
import type { Checkpoint } from "./checkpoint.ts";
import type { LateInserts } from "./late_inserts.ts";
import { bufferOf, editsByComparing, type History, type MissedEdit } from "./note_history.ts";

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
  { texts, pieces }: Checkpoint,
  documents: readonly Document[],
  histories: readonly History[],
  { lateInserts, name, hadRival, onConflict }: RecoveryOptions,
): Ledger | undefined {
  const report = (side: Side, reason: string): void =>
    onConflict(new MirrorConflict(documents[side].path, { reason, text: documents[side].text }));
  const replayed = histories.map((history) => typeof history === "string" ? undefined : history);
  const guessed = SIDES.filter((side) => replayed[side] === undefined);
  const same = documents[0].text === documents[1].text;
  if (same && hadRival) return undefined;
  // Losing both its history and its text is no edit to be mirrored.
  if (guessed.some((side) => documents[side].length === 0 && texts[side] !== "")) return undefined;
  for (const side of guessed) {
    if (histories[side] === "log-missing" || documents[side].text === texts[side]) continue;
    // Nobody has erased what such a note lacks.
    if (!same) report(opposite(side), histories[side] as string);
    return undefined;
  }

  const ledger = new Ledger(structuredClone(pieces));
  const byPeople = SIDES.map((side) =>
    (replayed[side] ?? editsByGuessing(texts[side], pieces, side, documents[side]))
      .filter((edit) => !lateInserts.record(ledger, side, edit, edit.author))
  );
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
