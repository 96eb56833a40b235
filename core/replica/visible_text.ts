import { InfinoteError } from "../errors.ts";
import { Buffer } from "../text/buffer.ts";
import type { Step } from "../text/change/change_set.ts";
import { editsOf, mapMove, type Move } from "../text/change/move.ts";
import { runsReader } from "../text/diff/diff.ts";
import { applyEdit, type Edit, invert } from "../text/edit.ts";
import type { Runs } from "../text/runs.ts";
import { mapSelection } from "../text/selection.ts";
import { DepartedWriters } from "./departed_writers.ts";
import type { LocalUser } from "./local_user.ts";
import { PendingEdits } from "./pending_edits.ts";
import { Places } from "./places/places.ts";
import { TextVersions } from "./text_versions.ts";
import { type Direction, missedForm } from "./undo_history.ts";

const NO_SELECTION = Object.freeze({ caret: 0, selection: 0 });

/** Told of each edit of the visible text, with who made it: a local user, or an id, or 0. */
export type EditListener = (edit: Edit, actor: LocalUser | number) => void;

/**
 * The text that the user sees: the confirmed text with the pending edits made on it. Everything
 * here keeps that equation true.
 */
export class VisibleText {
  readonly buffer: Buffer = new Buffer();
  readonly pending: PendingEdits = new PendingEdits();
  readonly places: Places = new Places(this.buffer);
  readonly versions: TextVersions = new TextVersions(this.buffer);
  readonly writers: Set<LocalUser> = new Set();
  /** Whether some characters may have another author than in the confirmed text. */
  authorsInDoubt = false;
  /** Told of text that someone else has erased while our own erasure of it was unconfirmed. */
  onErasedToo: ((runs: Runs) => void) | undefined;
  readonly #departed = new DepartedWriters();
  readonly #listener: EditListener;
  #notifying = false;
  /** Whether the edits being shown are a move, which undo histories hear of as one. */
  #moving = false;

  constructor(listener: EditListener) {
    this.#listener = listener;
  }

  /** Throws while a listener is told of an edit: the rest of that change has yet to land. */
  checkEditable(): void {
    if (!this.#notifying) return;
    throw new InfinoteError(
      "edit-in-listener",
      'A document cannot be edited inside its own "change" listener; use changes() instead',
    );
  }

  /** Forgets a writer who has left, and has nothing unconfirmed. */
  dismiss(writer: LocalUser): void {
    this.#departed.remove(writer);
    this.writers.delete(writer);
  }

  /** Makes a local edit, which must lie within the text. */
  edit(writer: LocalUser, edit: Step): void {
    applyEdit(this.buffer, edit, writer.id);
    this.#departed.remove(writer);
    const { pending } = this;
    const { history } = writer;
    const continues = history.continues(edit);
    let part = continues ? history.top("undo") : undefined;
    const isOpen = part?.missed.length === 0 &&
      (!pending.forAdopted || (pending.isLatest(part) && !part.sent));
    if (!part || !isOpen) pending.begin(writer, part = history.push(continues));
    pending.add(edit, writer, part.done);
    this.#announce(edit, writer, false);
  }

  /** Has the writer's next edits go out behind those so far, where the server heeds that order. */
  fence(writer: LocalUser): void {
    if (this.pending.forAdopted) this.pending.begin(writer, writer.history.push(true));
  }

  /** Undoes or redoes one step, and tells whether there was one. */
  revert(writer: LocalUser, direction: Direction): boolean {
    const { pending } = this;
    const { history } = writer;
    this.#departed.remove(writer);
    const number = history.top(direction)?.step;
    for (let part; (part = history.top(direction)) && part.step === number;) {
      const isUnsent = pending.isLatest(part);
      if (!isUnsent) pending.begin(writer, part);
      for (const step of history.flip(direction)) {
        const isErasure = step.type === "erase";
        const edit = isErasure ? this.#withText(step) : step;
        applyEdit(this.buffer, edit, writer.id);
        pending.add(edit, isErasure ? writer : step.owner, part.done);
        this.#announce(edit, writer, true);
      }
      pending.endReverting(part, isUnsent);
    }
    return number !== undefined;
  }

  /** Shows an edit of the confirmed text, made by the user with the id `author`, perhaps to undo. */
  receive(edit: Edit, author: number, reverts: boolean = false): void {
    reverts ||= edit.type === "insert" && edit.runs.some((run) => run.author !== author);
    for (const landed of this.pending.rebase(edit, author, this.onErasedToo)) {
      this.#apply(landed, author, reverts);
    }
  }

  /** Shows edits of the confirmed text that nobody is known to have made, but for their authors. */
  receiveFound(edits: readonly Edit[]): void {
    for (const edit of byAuthor(edits)) {
      // As author 0 it loses every tie, so it does not come between what is being typed.
      for (const landed of this.pending.rebase(edit, 0)) this.#apply(landed, authorOf(edit));
    }
  }

  /** Shows that some of the confirmed text has changed places. */
  receiveMove(move: Move): void {
    let passing = [move];
    for (const { changes } of [...this.pending.flight, ...this.pending.waiting]) {
      passing = passing.flatMap((next) => mapMove(changes, next));
    }
    for (const landed of passing) {
      this.#moving = true;
      this.places.carry(landed.to, () => {
        for (const edit of byAuthor(editsOf(landed))) this.#apply(edit, authorOf(edit));
      });
      this.#moving = false;
      for (const { history, staying } of this.writers) if (staying) history.move(landed);
    }
  }

  /** Gives up all unconfirmed edits and every undo step, which leaves the confirmed text. */
  discardPending(): void {
    for (const edit of byAuthor(invert(this.pending.drain()))) this.#apply(edit, authorOf(edit));
    for (const { history } of this.writers) history.clear();
    this.authorsInDoubt = true;
  }

  /** Once nothing is unconfirmed, takes over the authors of `confirmed`. Gives what changed. */
  settleAuthors(confirmed: Buffer): { offset: number; length: number }[] {
    if (!this.authorsInDoubt || !this.pending.isEmpty) return [];
    this.authorsInDoubt = false;
    const read = runsReader(confirmed.segments());
    const changed = [];
    for (const { offset: start, length: total, author: shown } of this.buffer.segments()) {
      let offset = start;
      for (const { text, author, length } of read(start, total)) {
        if (author !== shown) {
          this.buffer.erase(offset, length);
          this.buffer.insertText(offset, text, author);
          changed.push({ offset, length });
        }
        offset += length;
      }
    }
    return changed;
  }

  #withText(erasure: Step): Step {
    const { type, offset, length } = erasure;
    return { type, offset, length, runs: this.buffer.segments(offset, length) };
  }

  #apply(step: Step, author: number, reverts: boolean = false): void {
    const edit = step.runs.length === 0 ? this.#withText(step) : step;
    applyEdit(this.buffer, edit, author);
    this.#announce(edit, author, reverts);
  }

  #announce(edit: Step, actor: LocalUser | number, reverts: boolean): void {
    this.versions.follow(edit);
    this.places.follow(edit, reverts);
    let missed: Step | undefined;
    for (const writer of this.writers) {
      if (writer !== actor) {
        missed ??= missedForm(edit, typeof actor === "number" ? actor : actor.id);
      }
      if (writer === actor || writer.staying) {
        this.#departed.remove(writer);
        writer.selection = mapSelection(writer.selection, edit, writer === actor);
        if (writer !== actor && !this.#moving) writer.history.rebase(missed!);
      } else {
        this.#departed.add(writer);
        writer.selection = NO_SELECTION;
      }
    }
    if (missed) this.#departed.follow(missed);
    this.#notifying = true;
    try {
      this.#listener(edit, actor);
    } finally {
      this.#notifying = false;
    }
  }
}

/** `edits` with each insert cut into one per author. */
function* byAuthor(edits: readonly Edit[]): Generator<Edit> {
  for (const edit of edits) {
    if (edit.type === "erase") yield edit;
    else {
      let { offset } = edit;
      for (const run of edit.runs) {
        yield { type: "insert", offset, length: run.length, runs: [run] };
        offset += run.length;
      }
    }
  }
}

function authorOf(edit: Edit): number {
  return edit.type === "insert" ? edit.runs[0].author : 0;
}
