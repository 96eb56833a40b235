import type { BatchCounter } from "../../../core/directory/receipts.ts";
import type { Layer } from "../../../core/replica/pending_edits.ts";
import type { Replica } from "../../../core/replica/replica.ts";
import type { Conflict } from "../../../core/replica/upstream.ts";
import { Buffer } from "../../../core/text/buffer.ts";
import type { Clock } from "../../../core/timers.ts";
import type { XmlElement } from "../../../core/xml/element.ts";
import type { SendGate } from "../link/link.ts";
import { DraftError } from "./draft_store.ts";
import type { DraftContent, DraftEdits, StoredDraft } from "./stored_draft.ts";

/** How long a store that does not answer holds anything up. */
export const STORE_TIMEOUT_MS = 5_000;
const RETRY_MS = 2_000;

/** An envelope that waits for the write with this number. */
interface HeldEnvelope {
  readonly write: number;
  send(): void;
}

/** Keeps a draft up with a replica, and holds each batch back until the draft knows of it. */
export class DraftPersister {
  /** Why the draft is behind, if it is. */
  error: DraftError | undefined;
  /** Those that no listener has had. */
  conflicts: readonly Conflict[];
  readonly #draft: StoredDraft;
  readonly #receipts: BatchCounter;
  readonly #clock: Clock;
  #replica: Replica | undefined;
  #held: HeldEnvelope[] = [];
  /** What the latest write that has begun knew of. */
  #noted: { flight?: Layer; count?: number; state?: string } = {};
  #writes = { begun: 0, wanted: 0 };
  #running: Promise<void> | undefined;
  #isOverdue = false;
  #cancelRetry: (() => void) | undefined;
  /** An end after which the edits must not be sent again. */
  #deadEnd: { cause: Error; reason: Conflict["reason"] } | undefined;
  #isEnded = false;

  constructor(
    draft: StoredDraft,
    receipts: BatchCounter,
    conflicts: readonly Conflict[],
    clock: Clock,
  ) {
    this.#draft = draft;
    this.#receipts = receipts;
    this.conflicts = conflicts;
    this.#clock = clock;
  }

  /** Must be called before anything that ends the replica listens to it. */
  follow(replica: Replica): void {
    this.#replica = replica;
    this.#noted = { count: this.#receipts.count, state: this.#state };
    replica.on("progress", () => this.#state !== this.#noted.state && this.#save());
    replica.on("stuck", (cause) => this.#deadEnd = { cause, reason: "refused" });
    replica.on("forsaking", (cause) => this.#deadEnd = { cause, reason: "replaced" });
    // With the secret, the next process can take the name from this one's dead link.
    queueMicrotask(() => replica.text.writers.size > 0 && this.#save());
  }

  /** For one session. To its protocol, a batch that is held is one on a slow link. */
  gate(session: { on(type: "close", listener: () => void): unknown }): SendGate {
    session.on("close", () => this.#held = []);
    return (messages, send) => {
      if (messages.some(isFarewell)) {
        // It must not come after the next request to subscribe. What is held never went out.
        this.#held = [];
        return send();
      }
      const flight = this.#replica?.text.pending.flight[0];
      const { count } = this.#receipts;
      const isNews = this.#replica !== undefined &&
        ((flight !== undefined && flight !== this.#noted.flight) || count !== this.#noted.count);
      const isHeld = isNews || this.#held.length > 0;
      if (!isHeld || this.#isOverdue || this.#isEnded) send();
      else this.#held.push({ write: this.#writes.begun + (isNews ? 1 : 0), send });
      if (isNews) this.#save();
    };
  }

  /** Says which conflicts no listener has had. */
  keep(conflicts: readonly Conflict[]): void {
    this.conflicts = [...conflicts];
    this.#save();
  }

  /**
   * Writes the draft for the last time, with the unconfirmed edits if `keepsEdits`. They are read at
   * once. Resolves when the store is no longer in use, which a store that hangs makes never.
   */
  async end(keepsEdits: boolean, cause?: Error): Promise<void> {
    this.#isEnded = true;
    this.#cancelRetry?.();
    this.#held = [];
    let { conflicts, edits, receipts } = this.#content();
    const deadEnd = this.#deadEnd?.cause === cause ? this.#deadEnd : undefined;
    if (edits && deadEnd) {
      const text = this.#replica!.text.buffer.toString();
      conflicts = [...conflicts, { reason: deadEnd.reason, text }];
    }
    if (!keepsEdits || deadEnd) edits = undefined;
    edits &&= frozen(edits);
    await this.#running;
    const isEmpty = !edits && conflicts.length === 0;
    await this.#attempt(() =>
      isEmpty ? this.#draft.remove() : this.#draft.write({ conflicts, edits, receipts })
    );
    this.#draft.close();
  }

  /** Changes with each local edit and confirmation. Others' edits leave a draft as good as it was. */
  get #state(): string {
    const { pending } = this.#replica!.text;
    return `${pending.lastSerial} ${pending.firstSerial} ${pending.flight.length}`;
  }

  #content(): DraftContent {
    const { upstream: { session: { buffer, users }, position }, text } = this.#replica!;
    const { flight, waiting, lastSerial, isEmpty } = text.pending;
    const edits = isEmpty ? undefined : { buffer, users, position, flight, waiting, lastSerial };
    return { receipts: this.#receipts, conflicts: this.conflicts, edits };
  }

  #save(): void {
    if (this.#isEnded || !this.#replica) return;
    this.#writes.wanted = this.#writes.begun + 1;
    this.#running ??= this.#writeAll();
  }

  async #writeAll(): Promise<void> {
    // Not in the middle of a change.
    await undefined;
    while (this.#writes.begun < this.#writes.wanted && !this.#isEnded) {
      const number = ++this.#writes.begun;
      const content = this.#content();
      const { count } = this.#receipts;
      this.#noted = { flight: content.edits?.flight[0], count, state: this.#state };
      const cancel = this.#clock.after(STORE_TIMEOUT_MS, () => {
        this.#isOverdue = true;
        const predicate = `was not written within ${STORE_TIMEOUT_MS} ms`;
        this.#report(this.#draft.error("draft-store-failed", predicate));
        this.#release(Infinity);
      });
      const isWritten = await this.#attempt(() => this.#draft.write(content));
      // No receipt would tell that the old draft is out of date, or there is nothing left to save.
      const isHarmful = content.edits
        ? content.edits.flight.length > 0 && !content.edits.position
        : content.conflicts.length === 0;
      if (!isWritten && isHarmful) await this.#draft.remove().catch(() => {});
      cancel();
      this.#isOverdue = false;
      this.#release(number);
    }
    this.#running = undefined;
    this.#cancelRetry?.();
    if (this.error?.code !== "draft-store-failed" || this.#isEnded) return;
    this.#cancelRetry = this.#clock.after(RETRY_MS, () => this.#save());
  }

  async #attempt(work: () => Promise<void>): Promise<boolean> {
    try {
      await work();
      this.#report(undefined);
    } catch (cause) {
      this.#report(
        cause instanceof DraftError
          ? cause
          : this.#draft.error("draft-store-failed", "cannot be written", cause),
      );
    }
    return !this.error;
  }

  #report(error: DraftError | undefined): void {
    const isNews = error?.message !== this.error?.message;
    this.error = error;
    if (isNews && !this.#isEnded) this.#replica!.wake("progress");
  }

  #release(written: number): void {
    while (this.#held.length > 0 && this.#held[0].write <= written) this.#held.shift()!.send();
  }
}

/** Closing empties the layers, and takes a buffer that is between revisions on to the next. */
function frozen(edits: DraftEdits): DraftEdits {
  const buffer = edits.position ? edits.buffer : new Buffer();
  if (!edits.position) buffer.insertChunk(0, edits.buffer);
  return { ...edits, buffer, flight: [...edits.flight], waiting: [...edits.waiting] };
}

function isFarewell({ name }: XmlElement): boolean {
  return name === "session-unsubscribe";
}
