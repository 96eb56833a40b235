// No check can stop an instance that was paused between its checkpoint and its socket: it sends
// its edit when it wakes, perhaps long after a successor did. But it sends it under a name that it
// still holds on the server, and the checkpoint says which text to expect under that name.
import type { Document } from "../../client/document.ts";
import type { Ledger, Piece, PlainEdit, Side } from "../mirror/ledger.ts";
import { givenName } from "../mirror/mirror_users.ts";

/** Text that an earlier relay announced under `name`, and has not been seen to insert. */
export interface LateInsert {
  readonly side: Side;
  readonly name: string;
  readonly text: string;
}

function isNamed(user: string | undefined, { name }: LateInsert): boolean {
  return user !== undefined && (user === name || givenName(user) === name);
}

/** Tells the inserts of earlier relays from those of people. */
export class LateInserts {
  #all: readonly LateInsert[];

  /** The late inserts of a checkpoint, and one more for each name that is announced in its `pieces`. */
  constructor(inherited: readonly LateInsert[], pieces: readonly Piece[]) {
    const announced = pieces.filter(({ announced }) => announced !== undefined);
    const groups = Map.groupBy(
      announced,
      (piece) => `${piece.at.indexOf("due")}${piece.announced}`,
    );
    const fresh = [...groups.values()].map((group) => ({
      side: group[0].at.indexOf("due") as Side,
      name: group[0].announced!,
      text: group.map(({ text }) => text).join(""),
    }));
    this.#all = [...fresh, ...inherited];
  }

  /** Those that are left; another array after each change. */
  get all(): readonly LateInsert[] {
    return this.#all;
  }

  /** Enters an edit that `author` made on `side` into `ledger`, as what it is. */
  record(ledger: Ledger, side: Side, edit: PlainEdit, author: string | undefined): void {
    const { text } = edit;
    const late = text === undefined
      ? undefined
      : this.#all.find((late) =>
        late.side === side && isNamed(author, late) && late.text.includes(text)
      );
    if (text === undefined || late === undefined) return ledger.record(side, edit, author);
    const rest = { ...late, text: late.text.replace(text, "") };
    this.#all = this.#all.map((other) => other === late ? rest : other).filter(({ text }) => text);
    ledger.recordDelivery(side, { ...edit, text }, late.name);
  }

  /** Forgets those whose user has left the note, and so can send nothing more. */
  forgetAbsent(documents: readonly Document[]): void {
    const left = this.#all.filter((late) =>
      documents[late.side].users.some(({ name, status }) =>
        status !== "unavailable" && isNamed(name, late)
      )
    );
    if (left.length < this.#all.length) this.#all = left;
  }
}
