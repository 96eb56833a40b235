// What a binding needs of an open note. The client's Document and Writer have these shapes.
import type { ListenOptions } from "../emitter.ts";

/** A user, as an editor shows them. */
export interface Author {
  /** The id that their text is marked with. */
  readonly id: number;
  /** Their name. It is a peer's text: show it as text, never as markup. */
  readonly name: string;
  /** Their place on the colour wheel, from 0 to 1. */
  readonly hue: number;
  /** Whether they are here, here but looking elsewhere, or gone. */
  readonly status: "active" | "inactive" | "unavailable";
  /** Their caret, in code points. */
  readonly caret: number;
  /** The distance from the caret to the other end of their selection. */
  readonly selection: number;
}

/** A local user who can edit. Offsets are in code points. */
export interface EditorWriter {
  /** The user, once they have joined. */
  readonly user: Author | undefined;
  /** Inserts text. */
  insert(offset: number, text: string): void;
  /** Erases text. */
  erase(offset: number, length: number): void;
  /** Makes the edits of `edit` one undo step, or with `merge` part of the previous step. */
  group(edit: () => void, options?: { merge?: boolean }): void;
  /** Takes back this user's last step, if there is one. */
  undo(): boolean;
  /** Makes this user's last undone step again, if there is one. */
  redo(): boolean;
  /** Moves this user's caret and selection. */
  select(caret: number, selection?: number): void;
  /** Says whether this user is looking at the note. */
  setActive(active: boolean): void;
}

/** One insertion or erasure that a note already holds. Offsets are in code points. */
export interface SharedEdit {
  /** What happened. */
  readonly type: "insert" | "erase";
  /** Where. */
  readonly offset: number;
  /** The number of code points in `text`. */
  readonly length: number;
  /** What was inserted or erased. */
  readonly text: string;
}

/** An open note, which is also the writer for its own user. Offsets are in code points. */
export interface SharedDocument extends EditorWriter {
  /** The whole text. */
  readonly text: string;
  /** The number of code points in the text. */
  readonly length: number;
  /** Everyone who has joined, present or not. */
  readonly users: readonly Author[];
  /** The state of the link. Editing goes on while it is offline. */
  readonly status: "online" | "offline" | "closed";
  /** A part of the text. */
  slice(offset: number, length: number): string;
  /** The stretches by one author each, cut to the range. */
  segments(
    offset?: number,
    length?: number,
  ): readonly { text: string; author: number; offset: number; length: number }[];
  /** Converts code points to UTF-16 units. */
  toUtf16Offset(offset: number): number;
  /** Converts UTF-16 units to code points. */
  fromUtf16Offset(utf16Offset: number): number;
  /** Calls `listener` after each edit. */
  on(type: "change", listener: (edit: SharedEdit) => void, options?: ListenOptions): unknown;
  /** Calls `listener` when authorship, the users or the status change. */
  on(type: "authors" | "users" | "status", listener: () => void, options?: ListenOptions): unknown;
}
