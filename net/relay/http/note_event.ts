import type { Document } from "../../client/document.ts";

/** What a change feed or a webhook tells of a note. Offsets and lengths are in code points. */
export type NoteEvent =
  | {
    /** The whole text, which replaces whatever the receiver had. */
    type: "snapshot";
    /** The note's text. */
    text: string;
  }
  | {
    /** One edit of the text that the events before it give. */
    type: "insert" | "erase";
    /** Where the edit starts. */
    offset: number;
    /** The length of `text`. */
    length: number;
    /** What was inserted or erased. */
    text: string;
    /** The name of the user who made the edit, or `null` if that is not known. */
    user: string | null;
  };

/** The present text of `document`. */
export function snapshotOf(document: Document): NoteEvent {
  return { type: "snapshot", text: document.text };
}

/** Calls `listener` for each edit of `document`, and `ended` if it closes, until `signal`. */
export function watchNote(
  document: Document,
  signal: AbortSignal,
  listener: (event: NoteEvent) => void,
  ended: (error: Error | undefined) => void,
): void {
  document.on("change", ({ type, offset, length, text, user }) => {
    listener({ type, offset, length, text, user: user?.name ?? null });
  }, { signal });
  document.closed.then((error) => signal.aborted || ended(error));
}
