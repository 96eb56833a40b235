import { SessionError } from "../../session/base/errors.ts";
import { record } from "../../session/text/record.ts";
import type { Session } from "../../session/text/session.ts";
import { type Edit, invert } from "../../text/edit.ts";
import { sliceRuns } from "../../text/runs.ts";
import type { LocalUser } from "../local_user.ts";
import { mergeByText } from "../merge_by_text.ts";
import type { Conflict, Downstream, Upstream } from "../upstream.ts";
import { catchUp } from "./catch_up.ts";
import { Dispatcher, strandedWriters, submissionsOf } from "./dispatcher.ts";
import { type Landing, Mender } from "./mender.ts";
import { Pacer } from "./pacer.ts";
import type { Missed } from "./replay_missed.ts";
import { Unsaved } from "./rollback.ts";

/** A server that runs adOPTed: infinoted, or ours from before it kept a log. */
export class AdoptedUpstream implements Upstream {
  readonly session: Session;
  readonly position = undefined;
  readonly durable: boolean;
  /** Requests on a dead link may arrive for as long as its users are there. */
  readonly needsWriters = true;
  readonly trouble = undefined;
  /** What the server has said of the flight of the session before. */
  readonly #flightArrived: boolean | undefined;
  #replica: Downstream = undefined!;
  // These pass from each session to the next.
  #unsaved = new Unsaved();
  #dispatcher: Dispatcher = undefined!;
  #mender: Mender = undefined!;
  #pacer: Pacer = undefined!;
  /** What others have done since the flight went out. */
  #met: Edit[] = [];
  /** What the flight's requests have done, while they are being executed. */
  readonly #executed: (readonly Edit[])[] = [];
  /** When the session ended, and whether that was because a request of the flight was refused. */
  #end = { date: 0, refused: false };

  constructor(session: Session, durable: boolean, flightArrived?: boolean) {
    this.#flightArrived = flightArrived;
    this.session = session;
    this.durable = durable;
  }

  start(replica: Downstream, previous: Upstream | undefined): void {
    const { text, clock } = this.#replica = replica;
    const last = previous instanceof AdoptedUpstream ? previous : undefined;
    if (last) this.#unsaved = last.#unsaved;
    this.#unsaved.durable = this.durable;
    this.#dispatcher = last ? last.#dispatcher : new Dispatcher(text.pending);
    this.#mender = last ? last.#mender : new Mender(text, this.#dispatcher);
    if (last) this.#met = last.#met;
    this.#pacer = last ? last.#pacer : new Pacer(clock);
    text.pending.forAdopted = true;
    this.#follow();
    if (last) this.#catchUp(last);
    else if (previous) {
      const before = text.buffer.toString();
      const { isSure } = mergeByText(text, previous.session, this.session, this.#flightArrived);
      if (!isSure) replica.conflict({ reason: "unsure", text: before });
    }
  }

  launch(): number {
    const { session } = this;
    const pacer = this.#pacer;
    const { pauseMs, contended } = pacer;
    if (pauseMs > 0) return pauseMs;
    this.#met = [];
    this.#dispatcher.dispatch(session, pacer.allowance(session), contended);
    pacer.noteSent(session, this.#dispatcher.sent.reduce((sum, { count }) => sum + count, 0));
    return 0;
  }

  submit(moved: readonly LocalUser[]): Promise<void> {
    return this.session.submit([
      ...submissionsOf(this.#dispatcher.sent),
      ...moved.map(({ user, selection }) => (
        { user: user!, operation: { type: "move", ...selection } } as const
      )),
    ]);
  }

  saving(): () => void {
    const unsaved = this.#unsaved;
    const { count } = unsaved;
    return () => void (unsaved.count === count && unsaved.clear());
  }

  record(options: { signal?: AbortSignal }): ReadableStream<string> {
    return record(this.session, options);
  }

  #follow(): void {
    const { session } = this;
    const { text, signal, clock } = this.#replica;
    const pacer = this.#pacer;
    session.on("execute", ({ request: { operation: { type } }, user, edits, submitted }) => {
      if (type === "move" || type === "no-op") return;
      if (submitted) {
        this.#executed.push(edits);
        this.#unsaved.add(edits, [...text.writers].find((writer) => writer.user === user));
      } else {
        pacer.noteRival(user.id);
        this.#receive({ edits, user: user.id }, true, type === "undo" || type === "redo");
      }
    }, { signal });
    session.on("confirm", () => this.#confirmFlight(), { signal });
    session.on("close", ({ error }) => {
      const refused = error instanceof SessionError && error.code === "request-refused";
      this.#end = { date: clock.date(), refused };
      if (this.#executed.length > 0) this.#confirmFlight();
    }, { signal });
    for (const user of session.users.available) if (!user.local) pacer.noteRival(user.id);
    session.users.on("join", (user) => user.local || pacer.noteRival(user.id), { signal });
  }

  #receive({ edits, user }: Missed, isLogged: boolean, reverts: boolean = false): void {
    const { text } = this.#replica;
    if (isLogged) this.#unsaved.add(edits, undefined);
    if (text.pending.flight.length > 0) { for (const edit of edits) this.#met.push(edit); }
    if (user === undefined) text.receiveFound(edits);
    else for (const edit of edits) text.receive(edit, user, reverts);
  }

  #confirmFlight(): void {
    const { sent } = this.#dispatcher;
    if (sent.length === 0) return;
    const executed = this.#executed.splice(0);
    const actual: Edit[][] = [];
    // All entries, unless the session ended on one.
    while (executed.length > 0) actual.push(executed.splice(0, sent[actual.length].count).flat());
    this.#pacer.noteConfirmed(this.session);
    this.#land(actual, (offset, length) => this.session.buffer.segments(offset, length));
    this.#replica.wake("progress");
  }

  #land(actual: Landing["actual"], read: Landing["read"]): void {
    this.#mender.land({ actual, met: this.#met, read }, () => this.#report("misplaced"));
  }

  #report(reason: Conflict["reason"]): void {
    this.#replica.conflict({ reason, text: this.#replica.text.buffer.toString() });
  }

  #catchUp(last: AdoptedUpstream): void {
    const { text, clock } = this.#replica;
    const unsaved = this.#unsaved;
    const dispatcher = this.#dispatcher;
    const flight = [...dispatcher.sent];
    const { rolledBack, taken, before, own, after, continuous } = catchUp({
      session: last.session,
      flight,
      arrived: this.#flightArrived,
      unsaved,
      gapMs: clock.date() - last.#end.date,
    }, this.session);
    if (!continuous) {
      unsaved.clear();
      dispatcher.forgetRequests();
    }
    text.authorsInDoubt = true;
    dispatcher.requeue(taken);
    for (const { edit, owner } of rolledBack.toReversed()) {
      if (owner) text.pending.prepend([{ ...edit, owner }]);
      else text.receiveFound(invert([edit]));
    }
    for (const missed of before) this.#receive(missed, continuous);
    if (continuous && taken > 0) unsaved.add(own.edits.flat(), flight[0].writer);
    this.#land(own.edits, (offset, length) => sliceRuns(own.text, offset, offset + length));
    for (const missed of after) this.#receive(missed, continuous);
    if (!last.#end.refused) return;
    for (const writer of strandedWriters(flight.slice(taken))) writer.startAfresh(this.session);
  }
}
