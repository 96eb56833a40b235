import { abortable } from "../../core/abortable.ts";
import { InfinoteError } from "../../core/errors.ts";
import { ConnectionError } from "../errors.ts";

/** An insertion or erasure, in code points of the text that the edits before it leave. */
export interface UndeliveredEdit {
  /** What was done. */
  type: "insert" | "erase";
  /** Where. */
  offset: number;
  /** The text that was inserted or erased. */
  text: string;
}

/** A note closed before the server had confirmed all that was typed. `cause` tells why. */
export class UndeliveredError extends InfinoteError<"undelivered"> {
  /** The name of this class. */
  override name = "UndeliveredError";
  /** The whole text as it was here, with the edits in it. For a chat, its unsent lines. */
  readonly text: string;
  /** The unconfirmed edits in order. If the link was down, the first may have arrived after all. */
  readonly edits: readonly UndeliveredEdit[];

  /** Makes the error for the note at `path`. */
  constructor(path: string, text: string, edits: readonly UndeliveredEdit[], cause: Error) {
    super("undelivered", `What was written to ${path} was not delivered: ${cause.message}`, {
      cause,
    });
    this.text = text;
    this.edits = edits;
  }
}

/** How long closing waits for a delivery that gets no further. */
const STALL_MS = 10_000;

/** Waits for `delivery` for as long as what is unconfirmed keeps changing, or is on its way. */
export async function whileProgressing(
  delivery: Promise<void>,
  note: { readonly unconfirmed: number; readonly isUploading: boolean },
  signal?: AbortSignal,
): Promise<void> {
  const stalled = new AbortController();
  let last = note.unconfirmed;
  const timer = setInterval(() => {
    if (last !== (last = note.unconfirmed) || note.isUploading) return;
    stalled.abort(new ConnectionError("timeout", `The server took nothing for ${STALL_MS} ms`));
  }, STALL_MS);
  await abortable(abortable(delivery, stalled.signal), signal).finally(() => clearInterval(timer));
}
