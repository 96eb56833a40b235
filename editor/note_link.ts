import { type BindingOptions, EditorBinding, type EditorChange } from "../core/editor/binding.ts";
import type { SharedDocument } from "../core/editor/shared_document.ts";
import {
  Annotation,
  ChangeSet,
  type EditorView,
  logException,
  type PluginValue,
  Transaction,
  type TransactionSpec,
  type ViewUpdate,
} from "./codemirror.ts";
import { UndoSteps } from "./undo_steps.ts";

/** What a transaction brings from the note, besides its changes. */
export interface NoteNews {
  /** Whether authorship or its colours changed. */
  readonly colors: boolean;
  /** Whether the user may type. */
  readonly writable: boolean;
}

/** Marks the transactions that bring the view up to date with the note. */
export const noteNews = Annotation.define<NoteNews>();

const links = new WeakMap<EditorView, NoteLink>();

/** The link of a view that has the extension. */
export function linkOf(view: EditorView): NoteLink | undefined {
  return links.get(view);
}

/**
 * Keeps a view's text and a note's the same. The view's edits reach the note at once. The note's
 * reach the view in a microtask, so that a burst costs one redraw and never meets a view that is
 * in the middle of an update.
 */
export class NoteLink implements PluginValue {
  readonly binding: EditorBinding;
  readonly #view: EditorView;
  readonly #undoSteps = new UndoSteps();
  /** Changes that, one after another, turn the view's text into the note's. */
  #waiting: ChangeSet[] = [];
  #colorsChanged = false;
  #scheduled = false;
  #passingOn = false;

  constructor(view: EditorView, document: SharedDocument, options: BindingOptions) {
    this.#view = view;
    this.binding = new EditorBinding(document, { ...options, unit: "utf16" });
    this.binding.on("change", (change) => this.#receive(change));
    this.binding.on("colors", () => {
      this.#colorsChanged = true;
      this.#schedule();
    });
    this.binding.on("carets", () => {
      // The user's own edit or move redraws the carets anyway.
      if (!this.#passingOn) this.#schedule();
    });
    this.binding.on("writable", () => this.#schedule());
    links.set(view, this);
    this.#catchUp();
  }

  /** Whether the view's offsets are the note's. */
  get current(): boolean {
    return this.#waiting.length === 0;
  }

  update(update: ViewUpdate): void {
    this.#passingOn = true;
    try {
      let moved = false;
      for (const transaction of update.transactions) {
        if (transaction.annotation(noteNews)) continue;
        if (transaction.docChanged) this.#passOn(transaction);
        else if (transaction.selection) this.#undoSteps.end();
        moved ||= transaction.docChanged || transaction.selection !== undefined;
      }
      if (moved) this.#passOnSelection();
    } catch (error) {
      logException(update.state, error, "The note refused an edit");
      this.#catchUp();
    } finally {
      this.#passingOn = false;
    }
  }

  destroy(): void {
    if (links.get(this.#view) === this) links.delete(this.#view);
    this.binding.close();
  }

  /** Undoes or redoes the user's last step, and takes the cursor there. */
  travel(direction: "undo" | "redo"): void {
    if (!this.current) this.#show();
    this.#undoSteps.end();
    if (!this.binding[direction]() || this.current) return;
    let anchor = 0;
    this.#mergeWaiting().iterChangedRanges((_fromA, _toA, _fromB, toB) => anchor = toB);
    this.#show({ selection: { anchor }, scrollIntoView: true, userEvent: direction });
    this.#passOnSelection();
  }

  #passOn(transaction: Transaction): void {
    let { changes } = transaction;
    if (!this.current) {
      const waiting = this.#mergeWaiting();
      this.#waiting = [waiting.map(changes, true)];
      changes = changes.map(waiting);
    }
    let merge = this.#undoSteps.continues(transaction);
    changes.iterChanges((fromA, toA, from, _toB, inserted) => {
      this.binding.edit({ from, to: from + toA - fromA, text: inserted.toString() }, { merge });
      merge = true;
    });
  }

  #passOnSelection(): void {
    let range = this.#view.state.selection.main;
    if (!this.current) range = range.map(this.#mergeWaiting());
    this.binding.select(range.anchor, range.head);
  }

  #receive({ from, to, text }: EditorChange): void {
    const length = this.#waiting.at(-1)?.newLength ?? this.#view.state.doc.length;
    this.#waiting.push(ChangeSet.of({ from, to, insert: text }, length, "\n"));
    this.#schedule();
  }

  /** Gives the view the note's text, whatever it holds now. */
  #catchUp(): void {
    const shown = this.#view.state.doc.toString();
    const { text } = this.binding.document;
    this.#waiting = [];
    if (shown !== text) this.#receive(difference(shown, text));
    this.#schedule();
  }

  #mergeWaiting(): ChangeSet {
    this.#waiting = [composeAll(this.#waiting)];
    return this.#waiting[0];
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    queueMicrotask(() => {
      if (this.#scheduled && links.get(this.#view) === this) this.#show();
    });
  }

  #show(extra: TransactionSpec = {}): void {
    const changes = this.current ? undefined : this.#mergeWaiting();
    const annotations = [
      noteNews.of({ colors: this.#colorsChanged, writable: this.binding.writable }),
      Transaction.remote.of(extra.userEvent === undefined),
      Transaction.addToHistory.of(false),
    ];
    this.#waiting = [];
    this.#colorsChanged = this.#scheduled = false;
    this.#view.dispatch({ ...extra, changes, annotations, filter: false });
  }
}

/** Composes by halves: one by one, a burst of scattered edits would take quadratic time. */
function composeAll(changes: readonly ChangeSet[]): ChangeSet {
  if (changes.length === 1) return changes[0];
  const middle = changes.length >> 1;
  return composeAll(changes.slice(0, middle)).compose(composeAll(changes.slice(middle)));
}

/** The one replacement that turns `before` into `after` and spares what both start and end with. */
function difference(before: string, after: string): EditorChange {
  const shortest = Math.min(before.length, after.length);
  let from = 0;
  while (from < shortest && before[from] === after[from]) from++;
  let kept = 0;
  while (from + kept < shortest && before.at(-1 - kept) === after.at(-1 - kept)) kept++;
  return { from, to: before.length - kept, text: after.slice(from, after.length - kept) };
}
