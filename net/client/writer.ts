import { LimitError } from "../../core/limits.ts";
import type { LocalUser } from "../../core/replica/local_user.ts";
import type { Replica } from "../../core/replica/replica.ts";
import type { Direction } from "../../core/replica/undo_history.ts";
import type { User } from "../../core/session/base/user_table.ts";
import { diffRuns } from "../../core/text/diff/diff.ts";
import type { Edit } from "../../core/text/edit.ts";
import { checkOffset, checkRange } from "../../core/text/errors.ts";
import { runsLength, runsOf } from "../../core/text/runs.ts";
import { fitsUtf8 } from "../../core/xml/utf8.ts";

/**
 * One local user of a document. Edits show in the document's `text` at once, online or not.
 * Offsets and lengths count code points. A refused edit throws, and changes nothing.
 */
export interface Writer {
  /** The user, once joined. */
  readonly user: User | undefined;
  /** Whether there is a step to undo. */
  readonly canUndo: boolean;
  /** Whether there is a step to redo. */
  readonly canRedo: boolean;
  /** Inserts text. */
  insert(offset: number, text: string): void;
  /** Erases text. */
  erase(offset: number, length: number): void;
  /** Makes the text `text` with the smallest edits, as one undo step. What stays keeps its author. */
  setText(text: string): void;
  /**
   * Takes back this user's last step, sent or not, and tells whether there was one. A step is one
   * edit, a `group`, or single characters typed or erased in a row up to the start of a word.
   */
  undo(): boolean;
  /** Makes the last undone step again, and tells whether there was one. */
  redo(): boolean;
  /** Makes the edits of the synchronous `action` one undo step, or with `merge` part of the last. */
  group(action: () => void, options?: { merge?: boolean }): void;
  /** Shows others the caret, and a selection that reaches `selection` code points from it. */
  select(caret: number, selection?: number): void;
  /** Sets the user's colour, from 0 to 1. */
  setHue(hue: number): void;
  /** Says whether the user is looking at the document. An edit makes them active. */
  setActive(active: boolean): void;
  /** Leaves the document once this user's edits are delivered. A later edit joins again. */
  leave(): void;
}

/** What a writer needs of its document. */
export interface WriterHost {
  readonly replica: Replica;
  readonly documentBytes: number;
  checkOpen(): void;
}

/** The writer for one local user of a replica. */
export class LocalWriter implements Writer {
  readonly local: LocalUser;
  readonly #host: WriterHost;

  constructor(host: WriterHost, local: LocalUser) {
    this.#host = host;
    this.local = local;
    host.replica.text.writers.add(local);
  }

  get user(): User | undefined {
    return this.local.snapshot();
  }

  get canUndo(): boolean {
    return this.local.history.top("undo") !== undefined;
  }

  get canRedo(): boolean {
    return this.local.history.top("redo") !== undefined;
  }

  insert(offset: number, text: string): void {
    const { buffer } = this.#host.replica.text;
    this.#checkEditable();
    checkOffset(offset, buffer.length);
    const runs = runsOf(text, this.local.id);
    this.#checkSize(buffer.utf8Length, text);
    this.#edit({ type: "insert", offset, length: runsLength(runs), runs });
  }

  erase(offset: number, length: number): void {
    const { buffer } = this.#host.replica.text;
    this.#checkEditable();
    checkRange(offset, length, buffer.length);
    this.#edit({ type: "erase", offset, length, runs: buffer.segments(offset, length) });
  }

  setText(text: string): void {
    const { buffer } = this.#host.replica.text;
    this.#checkEditable();
    const runs = runsOf(text, this.local.id);
    this.#checkSize(0, text);
    const edits = diffRuns(buffer.segments(), runs, { ignoreAuthors: true });
    this.group(() => edits.forEach((edit) => this.#edit(edit)));
  }

  undo(): boolean {
    return this.#revert("undo");
  }

  redo(): boolean {
    return this.#revert("redo");
  }

  group(action: () => void, { merge = false }: { merge?: boolean } = {}): void {
    this.local.history.group(action, merge);
  }

  select(caret: number, selection: number = 0): void {
    const { length } = this.#host.replica.text.buffer;
    checkOffset(caret, length);
    checkOffset(caret + selection, length);
    this.local.selection = { caret, selection };
    this.local.moved = true;
    this.#host.replica.wake();
  }

  setHue(hue: number): void {
    this.local.hue = hue;
    this.#host.replica.wake();
  }

  setActive(active: boolean): void {
    this.local.active = active;
    this.#host.replica.wake();
  }

  leave(): void {
    this.local.staying = false;
    this.#host.replica.wake();
  }

  #checkEditable(): void {
    this.#host.checkOpen();
    this.#host.replica.text.checkEditable();
  }

  #checkSize(keptBytes: number, text: string): void {
    if (fitsUtf8(text, this.#host.documentBytes - keptBytes)) return;
    throw new LimitError("documentBytes", this.#host.documentBytes, "The document");
  }

  #edit(edit: Edit): void {
    if (edit.length === 0) return;
    this.#host.replica.text.edit(this.local, edit);
    this.#noteWork();
  }

  #revert(direction: Direction): boolean {
    this.#checkEditable();
    if (!this.#host.replica.text.revert(this.local, direction)) return false;
    this.#noteWork();
    return true;
  }

  #noteWork(): void {
    this.local.active = this.local.staying = true;
    this.#host.replica.wake("progress");
  }
}
