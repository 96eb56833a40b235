import { InfinoteError } from "../errors.ts";
import { mapSelection } from "../ot/caret.ts";
import { Buffer } from "../text/buffer.ts";
import { runsReader } from "../text/diff/diff.ts";
import { applyEdit, type Edit, sameEdits } from "../text/edit.ts";
import { correction, holdingOwnText, type RangeReader } from "./correction.ts";
import type { LocalUser } from "./local_user.ts";
import { PendingEdits } from "./pending_edits.ts";
import type { Direction } from "./undo_history.ts";

/** Told of each edit of the visible text, with who made it: a local user, or an id, or 0. */
export type EditListener = (edit: Edit, actor: LocalUser | number) => void;

/**
 * The text that the user sees: the confirmed text with the outbox's edits made on it. Everything
 * here keeps that equation true.
 */
export class VisibleText {
  readonly buffer: Buffer = new Buffer();
  readonly outbox: PendingEdits = new PendingEdits();
  readonly writers: Set<LocalUser> = new Set();
  /** Whether some characters may have another author than in the confirmed text. */
  authorsInDoubt = false;
  readonly #listener: EditListener;
  #notifying = false;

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

  /** Makes a local edit, which must lie within the text. */
  edit(writer: LocalUser, edit: Edit): void {
    applyEdit(this.buffer, edit, writer.id);
    const { history } = writer;
    const continues = history.continues(edit);
    const last = history.top("undo");
    if (!(continues && last && this.outbox.extend(last, edit))) {
      this.outbox.add(writer, history.push(edit, continues), [edit]);
    }
    this.#announce(edit, writer);
  }

  /** Undoes or redoes one step, and tells whether there was one. */
  revert(writer: LocalUser, direction: Direction): boolean {
    const { history } = writer;
    const step = history.top(direction)?.step;
    for (let part; (part = history.top(direction)) && part.step === step;) {
      const edits = history.flip(direction);
      const unsent = this.outbox.withdraw(part);
      if (!unsent) this.outbox.add(writer, part, edits);
      for (const edit of edits) this.#apply(edit, writer);
      if (!unsent) continue;
      // Text that others typed meanwhile may lie elsewhere than if the edit had never been.
      for (const edit of byAuthor(correction([...unsent, ...edits], []))) {
        this.#apply(edit, authorOf(edit));
      }
      this.authorsInDoubt ||= edits.some(({ type }) => type === "insert");
    }
    return step !== undefined;
  }

  /** Shows edits of the confirmed text. Without `author`, each inserted run is its author's deed. */
  receive(edits: readonly Edit[], author?: number): void {
    if (author !== undefined) {
      for (const edit of this.outbox.rebase(edits, author)) this.#apply(edit, author);
      return;
    }
    for (const edit of byAuthor(edits)) {
      // As author 0 it loses every tie, so it does not come between what is being typed.
      for (const landed of this.outbox.rebase([edit], 0)) this.#apply(landed, authorOf(edit));
    }
  }

  /**
   * Ends the first `count` entries in flight, which made the edits `actual` in the confirmed text.
   * `read` gives that text, unless it has moved on.
   */
  confirm(count: number, actual: readonly Edit[], read?: RangeReader): void {
    const foreseen = this.outbox.flight.splice(0, count).flatMap(({ edits }) => edits);
    if (sameEdits(foreseen, actual)) return;
    this.authorsInDoubt = true;
    const edits = correction(foreseen, actual);
    this.receive(read ? holdingOwnText(edits, read) : edits);
  }

  /** Once nothing is unconfirmed, takes over the authors of `confirmed`. Gives what changed. */
  settleAuthors(confirmed: Buffer): { offset: number; length: number }[] {
    if (!this.authorsInDoubt || !this.outbox.isEmpty) return [];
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

  #apply(edit: Edit, actor: LocalUser | number): void {
    applyEdit(this.buffer, edit, typeof actor === "number" ? actor : actor.id);
    this.#announce(edit, actor);
  }

  #announce(edit: Edit, actor: LocalUser | number): void {
    const author = typeof actor === "number" ? actor : actor.id;
    for (const writer of this.writers) {
      writer.selection = mapSelection(writer.selection, edit, writer === actor);
      if (writer !== actor) writer.history.rebase(edit, author > writer.id ? "left" : "right");
    }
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
