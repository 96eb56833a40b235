// What a successor needs: both texts as their servers had them, and the ledger between them.
// The texts are stored whole now and then, and as their edits in between.
import { ProtocolError } from "../../../core/errors.ts";
import { TextChunk } from "../../../core/text/chunk.ts";
import type { Piece, Side } from "../mirror/ledger.ts";
import type { Pairing } from "../mirror/pairing.ts";
import type { CheckpointLog } from "./checkpoint_log.ts";
import type { LateInsert, LateInserts } from "./late_inserts.ts";
import { type LogPlace, placeOf, stateOf } from "./note_history.ts";

/** Version 1 had no mark, and no `places`. Its readers can read this one. */
const VERSION = 2;

/** A mirror at a moment when none of its edits was under way. */
export interface Checkpoint {
  /** The text of each note. */
  texts: string[];
  /** The state vector of each note whose server keeps no log. */
  states: string[];
  /** The revision of each whose server does. */
  places?: (LogPlace | null)[];
  /** The ledger. What is announced in it may have been delivered since, and nothing else. */
  pieces: Piece[];
  /** What still earlier relays may deliver, under the name that it is stored by. */
  doubts: LateInsert[];
}

/** The first entry of a log is a whole checkpoint; the later ones have `edits` for `texts`. */
interface CheckpointEntry extends Partial<Checkpoint> {
  version?: number;
  edits?: ([side: Side, offset: number, insertOrEraseLength: string | number])[];
}

/** The latest checkpoint in `log`, if there is one. */
export async function readCheckpoint(log: CheckpointLog): Promise<Checkpoint | undefined> {
  const entries = await log.read() as CheckpointEntry[];
  if (entries.length === 0) return undefined;
  const { version = 1, ...first } = entries[0] as Checkpoint & CheckpointEntry;
  if (version > VERSION) {
    const message = `A checkpoint has version ${version}; this relay reads up to ${VERSION}`;
    throw new ProtocolError("unsupported-version", message);
  }
  const chunks = first.texts.map((text) => {
    const chunk = new TextChunk();
    chunk.insertText(0, text, 0);
    return chunk;
  });
  for (const [side, offset, change] of entries.flatMap(({ edits }) => edits ?? [])) {
    if (typeof change === "string") chunks[side].insertText(offset, change, 0);
    else chunks[side].erase(offset, change);
  }
  const { states, places, pieces } = entries.at(-1) as Checkpoint;
  const { doubts } = entries.findLast(({ doubts }) => doubts !== undefined) as Checkpoint;
  return { texts: chunks.map(String), states, places, pieces, doubts };
}

/** Writes checkpoints of a pairing, at a cost that follows the edits and not the size of the notes. */
export class CheckpointWriter {
  readonly #log: CheckpointLog;
  readonly #pairing: Pairing;
  readonly #lateInserts: LateInserts;
  #edits: NonNullable<CheckpointEntry["edits"]> = [];
  #savedLateInserts: readonly LateInsert[] | undefined;

  constructor(log: CheckpointLog, pairing: Pairing, lateInserts: LateInserts) {
    this.#log = log;
    this.#pairing = pairing;
    this.#lateInserts = lateInserts;
    pairing.documents.forEach((document, side) =>
      document.on("change", ({ type, offset, length, text }) => {
        this.#edits.push([side as Side, offset, type === "insert" ? text : length]);
      }, { signal: pairing.signal })
    );
  }

  /** Stores the pairing as it is at the call. Rejects if another instance has taken over. */
  write(): Promise<void> {
    const { documents, ledger } = this.#pairing;
    const doubts = this.#lateInserts.all;
    const whole = this.#log.wantsRestart;
    const entry = {
      version: whole ? VERSION : undefined,
      texts: whole ? documents.map(({ text }) => text) : undefined,
      edits: whole ? undefined : this.#edits,
      states: documents.map(stateOf),
      places: documents.map(placeOf),
      pieces: ledger.pieces,
      doubts: whole || doubts !== this.#savedLateInserts ? doubts : undefined,
    };
    this.#edits = [];
    this.#savedLateInserts = doubts;
    return whole ? this.#log.restart(entry) : this.#log.append(entry);
  }
}
