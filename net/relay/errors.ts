import { InfinoteError } from "../../core/errors.ts";
import { quoted } from "../../core/xml/errors.ts";

/** A mirror, a webhook or a relay cannot do its work. */
export class RelayError extends InfinoteError<
  | "notes-differ"
  | "mirror-cycle"
  | "type-conflict"
  | "bad-signature"
  | "lease-lost"
  | "damaged-checkpoint"
  | "second-relay"
  | "conflict"
> {
  /** The name of this class. */
  override name = "RelayError";
}

/**
 * A mirror has gone on after a merge that was not sure. The message holds all of `text`, so that
 * a log keeps it.
 */
export class MirrorConflict extends RelayError {
  /** The name of this class. */
  override name = "MirrorConflict";
  /** The note that it is about. */
  readonly path: string;
  /** What was not sure, as a stable word. */
  readonly reason: string;
  /** The text that might otherwise be lost. */
  readonly text: string;

  /** Makes the error. */
  constructor(path: string, { reason, text }: { reason: string; text: string }) {
    const kept = JSON.stringify(text);
    super("conflict", `${quoted(path)} could not be merged for sure (${reason}). Kept: ${kept}`);
    this.path = path;
    this.reason = reason;
    this.text = text;
  }
}
