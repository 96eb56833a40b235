import type { BatchCounter } from "../directory/receipts.ts";
import { BatchRoom } from "../log/batch_room.ts";
import type { LogPosition, UserEdit } from "../log/entry.ts";
import { recordLog } from "../log/log_record.ts";
import type { LogSession } from "../log/log_session.ts";
import type { OwnedStep } from "../text/change/change_set.ts";
import { type Runs, runsText } from "../text/runs.ts";
import type { LocalUser } from "./local_user.ts";
import { difference, mergeByText } from "./merge_by_text.ts";
import type { LocalStep } from "./pending_edits.ts";
import type { Downstream, Upstream } from "./upstream.ts";

/** Our own server: it rebases each batch, and tells of every entry in its log. */
export class LogUpstream implements Upstream {
  readonly session: LogSession;
  readonly durable: boolean;
  trouble: Error | undefined;
  readonly #receipts: BatchCounter;
  #replica: Downstream = undefined!;
  #isLaunched = false;
  /** The round trip that is under way, and whether it ends with a `<pong>`. */
  #round: (PromiseWithResolvers<void> & { isPing: boolean }) | undefined;

  constructor(session: LogSession, receipts: BatchCounter, durable: boolean) {
    this.session = session;
    this.#receipts = receipts;
    this.durable = durable;
  }

  get position(): LogPosition | undefined {
    return this.session.isMidway ? undefined : this.session.position;
  }

  get isCatchingUp(): boolean {
    return this.session.isCatchingUp;
  }

  get revision(): number | undefined {
    return this.session.position?.revision;
  }

  start(replica: Downstream, previous: Upstream | undefined): void {
    const { session } = this;
    const { text } = this.#replica = replica;
    const { pending } = text;
    pending.forAdopted = false;
    const { lastBatch } = session;
    const arrived = lastBatch === undefined ? undefined : lastBatch === this.#receipts.count;
    if (previous && !session.isResumed) this.#bridgeGap(previous, arrived);
    else if (!arrived) pending.requeue(0);
    // What never arrived goes out in one batch with what was typed behind it.
    if (pending.flight.length === 0 && pending.waiting.length > 1) {
      pending.waiting[0].started = false;
    }
    if (replica.signal.aborted) return;
    session.follow({
      edited: (edit, reverts) => replica.signal.aborted || text.receive(edit, edit.user, reverts),
      ownEdits: () => this.#ownEdits(),
      confirmed: (spelledOut) => {
        pending.flight.length = 0;
        text.authorsInDoubt ||= spelledOut;
        this.trouble = undefined;
        if (!this.#round?.isPing) this.#endRound();
        replica.wake("progress");
      },
      outdated: () => {
        pending.requeue(0);
        this.#endRound();
      },
      refused: (error) => replica.stuck(error),
      unstored: (error) => {
        if (!this.trouble) replica.wake("progress");
        this.trouble = error;
        if (!this.#round?.isPing) this.#endRound(error);
      },
      ponged: () => this.#endRound(this.trouble),
      later: (action) => void replica.clock.after(0, action),
    });
  }

  launch(): number {
    const { pending } = this.#replica.text;
    if (this.session.isMidway) return 1;
    if (pending.flight.length > 0) return 0;
    // Layers that are gathered may cancel out.
    for (; pending.peek(); pending.waiting.shift()) {
      pending.gather(pending.maxLength);
      if (pending.waiting[0].changes.size > 0) break;
    }
    if (!pending.peek()) return 0;
    const room = new BatchRoom(pending.maxLength, this.session.serverMessageBytes);
    const share = (step: LocalStep): number =>
      step.owner.isJoinedIn(this.session) ? room.take(step) : 0;
    this.#isLaunched = pending.launch(share) !== undefined;
    return 0;
  }

  submit(moved: readonly LocalUser[]): Promise<void> {
    const round = this.#round = { ...Promise.withResolvers<void>(), isPing: !this.#isLaunched };
    if (round.isPing) {
      this.session.ping(moved.map(({ user, selection }) => ({ user: user!, selection })));
    } else {
      const { text } = this.#replica;
      const [{ changes, reverts }] = text.pending.flight;
      const steps = changes.steps().map((step): OwnedStep<number> => {
        const { type, offset, length, detached, owner } = step;
        const runs = authored(step);
        text.authorsInDoubt ||= type === "insert" && runs !== step.runs;
        return { type, offset, length, runs, detached, owner: owner.id };
      });
      this.#isLaunched = false;
      this.session.sendBatch(steps, reverts);
    }
    return round.promise;
  }

  saving(): () => void {
    return () => {};
  }

  record(options: { signal?: AbortSignal }): ReadableStream<string> {
    return recordLog(this.session, options);
  }

  #ownEdits(): UserEdit[] {
    return this.#replica.text.pending.flight.flatMap(({ changes }) => changes.steps()).map(
      (step) => {
        const { type, offset, length, owner } = step;
        return { type, offset, length, runs: authored(step), user: owner.id };
      },
    );
  }

  #endRound(error?: Error): void {
    const round = this.#round;
    this.#round = undefined;
    if (error) round?.reject(error);
    else round?.resolve();
  }

  /** The server could not go on from where we were. Nothing that is in doubt passes in silence. */
  #bridgeGap({ session: old, durable }: Upstream, arrived: boolean | undefined): void {
    const replica = this.#replica;
    const { session } = this;
    const { text } = replica;
    const before = text.buffer.toString();
    if (session.lost === "replaced" && old.buffer.toString() !== session.buffer.toString()) {
      if (before !== "") replica.conflict({ reason: "replaced", text: before });
      if (replica.forsake()) text.receiveFound(difference(old, session, []));
      return;
    }
    // A log that lacks our revision lacks what we sent on it too.
    const wentBack = session.lost === "unknown" || session.lost === "replaced";
    const { edits, isSure } = mergeByText(text, old, session, wentBack ? false : arrived);
    const mayHaveLost = session.lost === undefined && !durable &&
      edits.some(({ type }) => type === "erase");
    if ((session.lost === "unknown" && edits.length > 0) || mayHaveLost) {
      replica.conflict({ reason: "restored", text: before });
    } else if (!isSure) replica.conflict({ reason: "unsure", text: before });
  }
}

/** What is typed is its writer's, whatever id that one had at the time. What is restored is not. */
function authored({ type, runs, length, origin, owner: { id } }: LocalStep): Runs {
  if (type === "erase" || origin || (runs.length === 1 && runs[0].author === id)) return runs;
  return [{ text: runsText(runs), author: id, length }];
}
