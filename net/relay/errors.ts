import { InfinoteError } from "../../core/errors.ts";

/** A mirror, a webhook or a relay cannot do its work. */
export class RelayError extends InfinoteError<
  | "notes-differ"
  | "mirror-cycle"
  | "type-conflict"
  | "bad-signature"
  | "lease-lost"
  | "damaged-checkpoint"
> {
  /** The name of this class. */
  override name = "RelayError";
}
