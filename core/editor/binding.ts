import { Emitter } from "../emitter.ts";
import { InfinoteError } from "../errors.ts";
import { checkText } from "../text/errors.ts";
import { mapSelection, type Selection } from "../text/selection.ts";
import { type Authorship, NoteAuthorship } from "./authorship.ts";
import type { Palette } from "./colors.ts";
import type { Author, EditorWriter, SharedDocument, SharedEdit } from "./shared_document.ts";
import { type OffsetUnit, Units } from "./units.ts";

/** Options of an {@linkcode EditorBinding}. */
export interface BindingOptions {
  /** What every offset of the binding counts. Default: `"code-point"`. */
  unit?: OffsetUnit;
  /** Who types in the editor. Default: the note's own user, if it has one. */
  activeUser?: EditorWriter;
  /** How hues become colours. */
  palette?: Partial<Palette>;
  /** Whether moving the cursor makes an inactive user active. Default: true. */
  wakeOnCursorMovement?: boolean;
}

/** The replacement of a range by text. */
export interface EditorChange {
  /** Where the range starts. */
  readonly from: number;
  /** Where it ends, before the change. */
  readonly to: number;
  /** What takes its place. */
  readonly text: string;
}

/** Another user's caret and selection. */
export interface RemoteCaret {
  /** Whose it is. */
  readonly user: Author;
  /** The end of the selection that stays put. */
  readonly anchor: number;
  /** The caret. */
  readonly head: number;
}

/** The events of an {@linkcode EditorBinding}. */
export interface BindingEvents {
  /** The editor must make this change. Its own changes do not come back; undo and redo do. */
  change: EditorChange;
  /** `authorship.spans()` has changed other than by an edit. */
  colors: void;
  /** `carets()` may have changed other than by an edit. */
  carets: void;
  /** `writable` has changed to this. */
  writable: boolean;
}

/**
 * Joins one editor to an open note: edits both ways without echo, carets, and authorship.
 *
 * @example
 * ```ts
 * import type { Document } from "../../mod.ts";
 * import { EditorBinding } from "./mod.ts";
 *
 * function follow(doc: Document, show: (text: string) => void): EditorBinding {
 *   const binding = new EditorBinding(doc, { unit: "utf16" });
 *   let shown = doc.text;
 *   binding.on("change", ({ from, to, text }) => {
 *     shown = shown.slice(0, from) + text + shown.slice(to);
 *     show(shown);
 *   });
 *   return binding;
 * }
 * ```
 */
export class EditorBinding extends Emitter<BindingEvents> implements Disposable {
  /** The note. */
  readonly document: SharedDocument;
  /** Whether moving the cursor makes an inactive user active. If not, the move waits for that. */
  wakeOnCursorMovement: boolean;
  readonly #units: Units;
  readonly #authorship: NoteAuthorship;
  readonly #closing = new AbortController();
  #activeUser: EditorWriter | undefined;
  #wasWritable: boolean;
  #editing = false;
  /** The editor's selection in code points, while an inactive user holds it back. */
  #heldSelection: Selection | undefined;

  /** Starts to follow `document`. The editor must hold `document.text` at this moment. */
  constructor(document: SharedDocument, options: BindingOptions = {}) {
    super();
    this.document = document;
    this.wakeOnCursorMovement = options.wakeOnCursorMovement ?? true;
    this.#activeUser = options.activeUser ?? (document.user && document);
    this.#wasWritable = this.writable;
    this.#units = new Units(document, options.unit ?? "code-point");
    const repaint = (): void => this.emit("colors", undefined);
    this.#authorship = new NoteAuthorship(document, this.#units, repaint);
    this.#authorship.setPalette(options.palette ?? {});

    const { signal } = this.#closing;
    document.on("change", (edit) => this.#followEdit(edit), { signal });
    document.on("authors", repaint, { signal });
    document.on("users", () => this.#followUsers(), { signal });
    document.on("status", () => this.#announceWritable(), { signal });
  }

  /** Who wrote what, and how to paint it. */
  get authorship(): Authorship {
    return this.#authorship;
  }

  /** Who types in the editor: the note itself, one of its `as()` writers, or nobody. */
  get activeUser(): EditorWriter | undefined {
    return this.#activeUser;
  }

  set activeUser(writer: EditorWriter | undefined) {
    this.#activeUser = writer;
    this.#heldSelection = undefined;
    this.#announceWritable();
    this.emit("carets", undefined);
  }

  /** Whether the editor may be typed in: there is an active user, and nothing is closed. */
  get writable(): boolean {
    return this.#activeUser !== undefined && this.document.status !== "closed" &&
      !this.#closing.signal.aborted;
  }

  /**
   * Passes on a change that the user made in the editor, as one undo step or, with `merge`, as part
   * of the previous one. If it throws, the editor must take the change back.
   */
  edit(change: EditorChange, options: { merge?: boolean } = {}): void {
    const writer = this.#writer();
    if (writer === undefined) {
      throw new InfinoteError("read-only", "The editor has no active user, or its note is closed");
    }
    const { start, end, text } = this.#units.toNoteEdit(change.from, change.to, change.text);
    checkText(text);
    this.#editing = true;
    try {
      writer.group(() => {
        // The insertion goes first: it can be refused for its size, and the erasure cannot.
        if (text !== "") writer.insert(end, text);
        if (end > start) writer.erase(start, end - start);
      }, { merge: options.merge ?? false });
    } finally {
      this.#editing = false;
    }
  }

  /** Passes on the editor's selection; `head` is the end with the caret. */
  select(anchor: number, head: number = anchor): void {
    const writer = this.#writer();
    if (writer === undefined) return;
    const caret = this.#units.toNote(head);
    this.#heldSelection = { caret, selection: this.#units.toNote(anchor) - caret };
    if (writer.user?.status === "inactive") {
      if (!this.wakeOnCursorMovement) return;
      writer.setActive(true);
    }
    this.#sendSelection(writer);
  }

  /** Takes back the active user's last step, and no one else's. Gives whether there was one. */
  undo(): boolean {
    return this.#writer()?.undo() ?? false;
  }

  /** Makes the active user's last undone step again. Gives whether there was one. */
  redo(): boolean {
    return this.#writer()?.redo() ?? false;
  }

  /** The carets of everyone who is here, but for the active user. */
  carets(): RemoteCaret[] {
    const own = this.#activeUser?.user?.id;
    const { length, users } = this.document;
    // A server does not check the caret that a user joins with.
    const place = (offset: number): number =>
      this.#units.toEditor(Math.max(0, Math.min(offset, length)));
    return users.filter(({ id, status }) => id !== own && status !== "unavailable")
      .map((user) => ({
        user,
        anchor: place(user.caret + user.selection),
        head: place(user.caret),
      }));
  }

  /** Stops following the note, which stays open. */
  close(): void {
    this.#closing.abort();
    this.#announceWritable();
  }

  /** The same as {@linkcode EditorBinding.close}, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }

  #writer(): EditorWriter | undefined {
    return this.writable ? this.#activeUser : undefined;
  }

  #followEdit(edit: SharedEdit): void {
    this.#authorship.followEdit(edit);
    this.#heldSelection &&= mapSelection(this.#heldSelection, edit, this.#editing);
    if (this.#editing) return;
    const from = this.#units.toEditor(edit.offset);
    if (edit.type === "insert") this.emit("change", { from, to: from, text: edit.text });
    else this.emit("change", { from, to: from + this.#units.lengthOf(edit), text: "" });
  }

  #followUsers(): void {
    this.#authorship.followUsers();
    const writer = this.#writer();
    if (writer?.user?.status === "active") this.#sendSelection(writer);
    this.emit("carets", undefined);
  }

  #sendSelection(writer: EditorWriter): void {
    if (this.#heldSelection === undefined) return;
    const { caret, selection } = this.#heldSelection;
    this.#heldSelection = undefined;
    writer.select(caret, selection);
  }

  #announceWritable(): void {
    if (this.writable === this.#wasWritable) return;
    this.#wasWritable = this.writable;
    this.emit("writable", this.writable);
  }
}
