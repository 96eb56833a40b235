// Our server shuts a predecessor out. On infinoted, no check can stop an instance that was paused
// between its checkpoint and its socket: it sends its edit when it wakes. But it sends it under a
// name that it still holds on the server, and the checkpoint says which text to expect under that
// name. A successor waits a while for the text, or for the name to be free. If it then delivers,
// and the text comes after all, it erases that copy.
import type { Document } from "../../client/document.ts";
import type { Ledger, Piece, PlainEdit, Side } from "../mirror/ledger.ts";
import { givenName } from "../mirror/mirror_users.ts";

/** Text that an earlier relay announced under `name`, and has not been seen to insert. */
export interface LateInsert {
  readonly side: Side;
  readonly name: string;
  readonly text: string;
}

function isNamed(user: string | undefined, name: string): boolean {
  return user !== undefined && (user === name || givenName(user) === name);
}

function isHeld({ users }: Document, name: string): boolean {
  return users.some((user) =>
    user.status !== "unavailable" && !user.local && isNamed(user.name, name)
  );
}

/** Whether an earlier relay may still make an insert that is announced in `ledger`. */
export function awaitsDelivery(ledger: Ledger, documents: readonly Document[]): boolean {
  return ledger.pieces.some(({ at, announced }) =>
    announced !== undefined && isHeld(documents[at.indexOf("due")], announced)
  );
}

/** Tells the inserts of earlier relays from those of people. */
export class LateInserts {
  readonly #onCopy: (late: LateInsert) => void;
  #all: readonly LateInsert[];

  /**
   * Those of a checkpoint, and one more for each name that is announced in its `pieces`. `onCopy`
   * is told of text that arrives for the second time.
   */
  constructor(
    inherited: readonly LateInsert[],
    pieces: readonly Piece[],
    onCopy: (late: LateInsert) => void,
  ) {
    this.#onCopy = onCopy;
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

  /** Enters an edit that `author` made on `side` into `ledger`, and tells whether it was a relay's. */
  record(ledger: Ledger, side: Side, edit: PlainEdit, author: string | undefined): boolean {
    const { text } = edit;
    const late = text === undefined
      ? undefined
      : this.#all.find((late) =>
        late.side === side && isNamed(author, late.name) && late.text.includes(text)
      );
    if (text === undefined || late === undefined) {
      ledger.record(side, edit, author);
      return false;
    }
    const rest = { ...late, text: late.text.replace(text, "") };
    this.#all = this.#all.map((other) => other === late ? rest : other).filter(({ text }) => text);
    if (!ledger.recordDelivery(side, { ...edit, text }, late.name)) this.#onCopy({ ...late, text });
    return true;
  }

  /** Forgets those whose user has left the note, and so can send nothing more. */
  forgetAbsent(documents: readonly Document[]): void {
    const left = this.#all.filter(({ side, name }) => isHeld(documents[side], name));
    if (left.length < this.#all.length) this.#all = left;
  }
}
