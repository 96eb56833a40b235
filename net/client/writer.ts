import { LimitError } from "../../core/limits.ts";
import type { LocalUser } from "../../core/replica/local_user.ts";
import type { Replica } from "../../core/replica/replica.ts";
import type { Direction } from "../../core/replica/undo_history.ts";
import type { User } from "../../core/session/base/user_table.ts";
import type { Step } from "../../core/text/change/change_set.ts";
import { asReplacements, rebased, replacementsOf } from "../../core/text/diff/rewrite.ts";
import { checkOffset, checkRange, checkText } from "../../core/text/errors.ts";
import { type Runs, runsLength, runsOf } from "../../core/text/runs.ts";
import { fitsUtf8, utf8Size } from "../../core/xml/utf8.ts";
import { invalidOption } from "../errors.ts";
import { MovingRange, streamInto, type TextRange } from "./moving_places.ts";

/** Options of {@linkcode Writer.setText}. */
export interface SetTextOptions {
  /** The text that the new one was made from. Whatever has changed since then stays. */
  base?: string;
}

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
  /**
   * Puts `text` in place of a range, as one undo step. A caret behind the old text ends up behind
   * the new, and what someone is typing at either end stays at that end.
   */
  replace(offset: number, length: number, text: string): void;
  /**
   * Makes the text `text` with small edits, as one undo step. What stays keeps its author; a word
   * that is mostly new is replaced whole. After an `await`, give the `base`.
   */
  setText(text: string, options?: SetTextOptions): void;
  /** A stretch that follows the text, and that this user can replace later. */
  range(offset: number, length: number): TextRange;
  /**
   * A stream that inserts at `offset`, and then behind its own text, wherever that has moved. A chunk
   * may end inside a surrogate pair. Chunks in a row are one undo step.
   */
  writable(offset: number): WritableStream<string>;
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

const MAX_CHARACTER_BYTES = 4;
const KEYS = 128;
/** The runs of each ASCII key as it was last typed: an undo history holds thousands of them. */
const keyRuns: (Runs | undefined)[] = new Array(KEYS).fill(undefined);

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
    const { length } = buffer;
    checkOffset(offset, length);
    const runs = this.#runsOf(text);
    if (MAX_CHARACTER_BYTES * (length + text.length) > this.#host.documentBytes) {
      this.#checkSize(buffer.utf8Length, text);
    }
    if (runs.length > 0) this.#edit("insert", offset, runs[0].length, runs, false);
  }

  erase(offset: number, length: number): void {
    const { buffer } = this.#host.replica.text;
    this.#checkEditable();
    checkRange(offset, length, buffer.length);
    this.#erase(offset, length);
  }

  replace(offset: number, length: number, text: string): void {
    const { buffer } = this.#host.replica.text;
    this.#checkEditable();
    checkRange(offset, length, buffer.length);
    const runs = runsOf(text, this.local.id);
    this.#checkSize(buffer.utf8Length - this.#bytesIn(offset, length), text);
    this.group(() => this.#replace(offset, length, runs));
  }

  setText(text: string, options: SetTextOptions = {}): void {
    const { buffer, versions } = this.#host.replica.text;
    this.#checkEditable();
    checkText(text);
    // A base in place of the options must not pass for none: that would erase what others typed.
    if (typeof options !== "object" || options === null) {
      const kind = options === null ? "null" : `a ${typeof options}`;
      throw invalidOption(`The options are an object such as { base }, not ${kind}`);
    }
    const { base } = options;
    if (base !== undefined) checkText(base);
    this.#checkSize(0, text);
    const current = versions.current();
    let changes = replacementsOf(base ?? current, text);
    if (base !== undefined && base !== current && changes.length > 0) {
      const since = versions.editsSince(base);
      changes = rebased(changes, since ? asReplacements(since) : replacementsOf(base, current));
      const growth = changes.reduce(
        (sum, { offset, length, text }) => sum + utf8Size(text) - this.#bytesIn(offset, length),
        0,
      );
      if (growth > 0) this.#checkSize(buffer.utf8Length + growth, "");
    }
    const author = this.local.id;
    this.group(() => {
      let growth = 0;
      for (const { offset, length, text, inserted } of changes) {
        this.#replace(offset + growth, length, [{ text, author, length: inserted }]);
        growth += inserted - length;
      }
    });
  }

  range(offset: number, length: number): TextRange {
    return new MovingRange(this.#host.replica.text, this, offset, length);
  }

  writable(offset: number): WritableStream<string> {
    this.#host.checkOpen();
    const { history } = this.local;
    let step: number | undefined;
    const insert = (at: number, text: string): void => {
      const merge = step !== undefined && step === history.top("undo")?.step;
      this.group(() => this.insert(at, text), { merge });
      step = history.top("undo")?.step;
    };
    return streamInto(this.#host.replica.text, { insert }, offset);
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

  #runsOf(text: string): Runs {
    const author = this.local.id;
    const code = typeof text === "string" && text.length === 1 ? text.charCodeAt(0) : KEYS;
    if (code >= KEYS) return runsOf(text, author);
    const known = keyRuns[code];
    return known?.[0].author === author ? known : keyRuns[code] = runsOf(text, author);
  }

  #bytesIn(offset: number, length: number): number {
    const { buffer } = this.#host.replica.text;
    return buffer.toUtf8Offset(offset + length) - buffer.toUtf8Offset(offset);
  }

  /**
   * The new text goes before the last of the old characters. There it meets nothing that is typed at
   * either end, and every editor moves a caret behind the old text on. Where one character is all,
   * it yields to what is typed before that.
   */
  #replace(offset: number, length: number, runs: Runs): void {
    const inserted = runsLength(runs);
    if (inserted === 0) return this.#erase(offset, length);
    const head = Math.max(length - 1, 0);
    this.#edit("insert", offset + head, inserted, runs, length === 1);
    if (head > 0) this.#host.replica.text.fence(this.local);
    this.#erase(offset, head);
    this.#erase(offset + inserted, length - head);
  }

  #erase(offset: number, length: number): void {
    if (length === 0) return;
    const runs = this.#host.replica.text.buffer.segments(offset, length);
    this.#edit("erase", offset, length, runs, false);
  }

  #edit(type: Step["type"], offset: number, length: number, runs: Runs, detached: boolean): void {
    // All local edits have one shape, which keeps the code that reads them fast.
    const edit = { type, offset, length, runs, detached, origin: undefined, owner: this.local };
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
