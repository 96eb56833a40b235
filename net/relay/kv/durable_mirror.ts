// A mirror that works in rounds: wait until both servers have everything, write down what comes
// next, and only then do it. So a successor knows of every edit that may have been made.
import { delay } from "../../../core/timers.ts";
import type { Document } from "../../client/document.ts";
import { MirrorConflict, RelayError } from "../errors.ts";
import type { InitialRule } from "../mirror/first_ledger.ts";
import type { StandInName } from "../mirror/mirror_users.ts";
import { Pairing } from "../mirror/pairing.ts";
import { CheckpointWriter, readCheckpoint } from "./checkpoint.ts";
import type { CheckpointLog } from "./checkpoint_log.ts";
import { awaitsDelivery, LateInserts } from "./late_inserts.ts";
import { traceNote } from "./note_history.ts";
import { PairLock } from "./pair_lock.ts";
import { recover } from "./recovery.ts";

/** What {@linkcode mirrorDurably} needs besides the notes. */
export interface DurableOptions {
  initial: InitialRule;
  name: StandInName | undefined;
  /** Stands for the store and the pair, to relays with other stores. */
  token: string;
  /** The least time between two rounds. */
  batchMs: number;
  /** Asks for a last round, after which nothing is in doubt. */
  finish: AbortSignal;
  /** Stops at once. */
  signal: AbortSignal;
  /** Aborts `signal` if the lease has ended. Its timer may be late, as after a pause. */
  checkLease(): void;
  /** The notes are being watched. */
  onStart(): void;
  /** The servers have taken a delivery. */
  onConfirm(): void;
  /** Something went wrong that the mirror has got over. */
  onError(error: Error): void;
}

/** How long an insert waits for an earlier instance that is still connected, and may make it. */
const PREDECESSOR_MS = 10_000;
const POLL_MS = 20;

/**
 * Mirrors two notes from the checkpoint in `log` on, until `finish`, or until a link breaks with
 * edits under way. The client would send those again without asking who owns the pair by then, so
 * the notes are closed, and the caller must start again from the checkpoint.
 */
export async function mirrorDurably(
  documents: readonly [Document, Document],
  log: CheckpointLog,
  options: DurableOptions,
): Promise<"finished" | "interrupted"> {
  const { finish, signal, name, onError } = options;
  let damaged = false;
  const checkpoint = await readCheckpoint(log).catch((error) => {
    damaged = error instanceof RelayError && error.code === "damaged-checkpoint";
    if (!damaged) throw error;
    return void onError(error);
  });
  const flush = (): Promise<unknown> =>
    Promise.all(documents.map((document) => document.flush({ signal })));
  const traces = checkpoint && await Promise.all(documents.map((document, side) => {
    const { texts, states, places } = checkpoint;
    const past = { text: texts[side], state: states[side], place: places?.[side] ?? undefined };
    return traceNote(past, document, signal);
  }));
  const lock = new PairLock(documents, options.token, signal);
  await lock.acquire();

  // A note may win at the very first start only, and not with the emptiness of one just made.
  const lenient = checkpoint || damaged || documents.some(({ length }) => length === 0);
  const rule = lenient ? "keep-both" : options.initial;
  const lateInserts = new LateInserts(
    checkpoint?.doubts ?? [],
    checkpoint?.pieces ?? [],
    ({ side, text }) =>
      onError(new MirrorConflict(documents[side].path, { reason: "late-copy", text })),
  );
  const recovery = { lateInserts, name, hadRival: lock.hadRival, onConflict: onError };
  let woken = Promise.withResolvers<void>();
  const wake = (): void => woken.resolve();
  const pairing: Pairing = new Pairing(...documents, {
    start: (traces && recover(
      checkpoint,
      documents,
      traces.map((history) => history()),
      recovery,
    )) ?? rule,
    name,
    record: (side, edit, author) => lateInserts.record(pairing.ledger, side, edit, author),
    owed: wake,
    conflict: onError,
  });
  const { ledger } = pairing;
  const writer = new CheckpointWriter(log, pairing, lateInserts);
  signal.addEventListener("abort", () => pairing.stop(signal.reason), { signal: pairing.signal });
  finish.addEventListener("abort", wake, { signal: pairing.signal });
  pairing.ended.then(wake);

  let [outages, interrupted] = [0, false];
  function interrupt(): void {
    interrupted = true;
    pairing.stop();
    for (const document of documents) document.close({ flush: false }).catch(() => {});
  }
  for (const document of documents) {
    document.on("status", ({ status }) => {
      if (status !== "offline") return;
      outages++;
      // With both links down we hold no lock, and another relay may come and go.
      if (document.unconfirmed > 0 || documents.every((each) => each.status === status)) {
        interrupt();
      }
    }, { signal: pairing.signal });
    // What a replaced or restored note lacks has been entered as erased. Recovery knows better.
    document.on("conflict", () => document.revision === undefined || interrupt(), {
      signal: pairing.signal,
    });
  }

  try {
    options.onStart();
    const latest = performance.now() + PREDECESSOR_MS;
    while (awaitsDelivery(ledger, documents) && performance.now() < latest) {
      if (finish.aborted) return "finished";
      await delay(POLL_MS, pairing.signal);
    }
    for (let last = false, delivered = false;;) {
      let outagesBefore;
      // Mirror users join first, so that a successor sees on the server who may still deliver.
      do {
        outagesBefore = outages;
        await flush();
        await lock.check();
        pairing.signal.throwIfAborted();
      } while (!pairing.joinUsers());
      if (delivered) options.onConfirm();
      woken = Promise.withResolvers();
      lateInserts.forgetAbsent(documents);
      ledger.announce((side, author) => pairing.users[side].nameFor(author));
      const { settled } = ledger;
      await writer.write();
      if (last || (settled && finish.aborted)) return "finished";
      // Our names have been free for a while, so a successor may have ceased to expect our inserts.
      if (outages !== outagesBefore) continue;
      last = finish.aborted;
      options.checkLease();
      delivered = pairing.deliver({ announcedOnly: true, atOnce: last });
      if (delivered) await delay(options.batchMs, finish).catch(() => {});
      else if (!finish.aborted && !pairing.signal.aborted) await woken.promise;
    }
  } catch (error) {
    if (interrupted) return "interrupted";
    throw error;
  } finally {
    pairing.stop();
  }
}
