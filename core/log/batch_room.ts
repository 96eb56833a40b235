import type { Edit } from "../text/edit.ts";
import { type Runs, sliceRuns } from "../text/runs.ts";
import { writtenSize } from "../xml/serialize.ts";

/** Whoever hears of a batch is busy for some milliseconds. */
const MAX_STEPS = 1024;
// At most, in bytes: the envelope with the batch's tags, and all of a step or a run but its text.
const ENVELOPE_BYTES = 256;
const STEP_BYTES = 56;
const RUN_BYTES = 12;

function bytesOf(runs: Runs): number {
  return runs.reduce((sum, { text }) => sum + RUN_BYTES + writtenSize(JSON.stringify(text)), 0);
}

/** The room that is left in a batch which is being filled. */
export class BatchRoom {
  #steps = 0;
  #length: number;
  #bytes: number;

  /** For so many inserted code points, in a message of at most `messageBytes`. */
  constructor(length: number, messageBytes: number) {
    this.#length = length;
    this.#bytes = messageBytes - ENVELOPE_BYTES;
  }

  /** How many code points of the next step go in. Of the first, that is at least one. */
  take({ type, length, runs }: Edit): number {
    const least = this.#steps === 0 ? 1 : 0;
    this.#bytes -= STEP_BYTES;
    if (++this.#steps > MAX_STEPS || (this.#bytes < 0 && least === 0)) return 0;
    // An erasure is as short on the wire, however long it is.
    if (type === "erase") return length;
    for (let taken = Math.min(length, this.#length);; taken >>= 1) {
      const bytes = bytesOf(sliceRuns(runs, 0, taken));
      if (bytes > this.#bytes && taken > least) continue;
      this.#length -= taken;
      this.#bytes -= bytes;
      return taken;
    }
  }
}
