// A mirror that works in rounds: wait until both servers have everything, write down what comes
// next, and only then do it. So a successor knows of every edit that may have been made.
import { delay } from "../../../core/timers.ts";
import type { Document } from "../../client/document.ts";
import { RelayError } from "../errors.ts";
import type { InitialRule } from "../mirror/first_ledger.ts";
import type { StandInName } from "../mirror/mirror_users.ts";
import { Pairing } from "../mirror/pairing.ts";
import { CheckpointWriter, readCheckpoint } from "./checkpoint.ts";
import type { CheckpointLog } from "./checkpoint_log.ts";
import { LateInserts } from "./late_inserts.ts";
import { recover } from "./recovery.ts";

/** What {@linkcode mirrorDurably} needs besides the notes. */
export interface DurableOptions {
  initial: InitialRule;
  name: StandInName | undefined;
  /** The least time between two rounds. */
  batchMs: number;
  /** Asks for a last round, after which nothing is in doubt. */
  finish: AbortSignal;
  /** Stops at once. */
  signal: AbortSignal;
  /** Aborts `signal` if the lease has ended. Its timer may be late, as after a pause. */
  checkLease(): void;
  /** The first round is done. */
  onStart(): void;
  /** Something went wrong that the mirror has got over. */
  onError(error: Error): void;
}

/** Mirrors two notes from the checkpoint in `log` on. Resolves after `finish`, or rejects. */
export async function mirrorDurably(
  documents: readonly [Document, Document],
  log: CheckpointLog,
  options: DurableOptions,
): Promise<void> {
  const { finish, signal } = options;
  let damaged = false;
  const checkpoint = await readCheckpoint(log).catch((error) => {
    damaged = error instanceof RelayError && error.code === "damaged-checkpoint";
    if (!damaged) throw error;
    return void options.onError(error);
  });
  const flush = (): Promise<unknown> =>
    Promise.all(documents.map((document) => document.flush({ signal })));
  await flush();

  // A note may win at the very first start only, and not with the emptiness of one just made.
  const lenient = checkpoint || damaged || documents.some(({ length }) => length === 0);
  const rule = lenient ? "keep-both" : options.initial;
  const lateInserts = new LateInserts(checkpoint?.doubts ?? [], checkpoint?.pieces ?? []);
  let wake = (): void => {};
  const pairing: Pairing = new Pairing(...documents, {
    start: (checkpoint && recover(checkpoint, documents, lateInserts)) ?? rule,
    name: options.name,
    record: (side, edit, author) => lateInserts.record(pairing.ledger, side, edit, author),
    owed: () => wake(),
  });
  const writer = new CheckpointWriter(log, pairing, lateInserts);
  signal.addEventListener("abort", () => pairing.stop(signal.reason), { signal: pairing.signal });
  finish.addEventListener("abort", () => wake(), { signal: pairing.signal });
  pairing.ended.then(() => wake());

  try {
    for (let first = true, last = false;; first = false) {
      // Mirror users join first, so that a successor sees on the server who may still deliver.
      do {
        await flush();
        pairing.signal.throwIfAborted();
      } while (!pairing.joinUsers());
      lateInserts.forgetAbsent(documents);
      pairing.ledger.announce((side, author) => pairing.users[side].nameFor(author));
      const idle = pairing.ledger.settled;
      await writer.write();
      if (last || (idle && finish.aborted)) return;
      last = finish.aborted;
      options.checkLease();
      pairing.deliver(true);
      if (first) options.onStart();
      if (!idle) await delay(options.batchMs, finish).catch(() => {});
      else if (pairing.ledger.settled && !finish.aborted && !pairing.signal.aborted) {
        await new Promise<void>((resolve) => wake = resolve);
      }
    }
  } finally {
    pairing.stop();
  }
}
