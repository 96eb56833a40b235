import type { Request } from "../../ot/operation.ts";
import { SessionError } from "../../session/base/errors.ts";
import { record } from "../../session/text/record.ts";
import type { Session } from "../../session/text/session.ts";
import type { Step } from "../../text/change/change_set.ts";
import { type Edit, sameEdits } from "../../text/edit.ts";
import { sliceRuns } from "../../text/runs.ts";
import type { Clock } from "../../timers.ts";
import type { LocalUser } from "../local_user.ts";
import { difference, mergeByText, seemsTaken, touchesPending } from "../merge_by_text.ts";
import type { Conflict, Downstream, Preparation, Upstream } from "../upstream.ts";
import type { VisibleText } from "../visible_text.ts";
import { asSent, counted, goesOn, type Past, replay } from "./catch_up.ts";
import { correction } from "./correction.ts";
import { Dispatcher, strandedWriters, submissionsOf } from "./dispatcher.ts";
import { type Landing, Mender } from "./mender.ts";
import { Pacer } from "./pacer.ts";
import { newClaims, Recovery, restoration, type Verdict } from "./restart_recovery.ts";
import { Unsaved } from "./unsaved.ts";

/** What is known of the server, and of what it has done since the session before. */
export interface AdoptedOptions {
  /** Whether it stores each edit before it confirms it. */
  durable: boolean;
  /** Whether the last flight arrived, if it keeps receipts. */
  arrived?: boolean;
  /** Whether the note was removed, and this one made under its name. */
  isReplaced?: boolean;
}

/** A server that runs adOPTed: infinoted, or ours from before it kept a log. */
export class AdoptedUpstream implements Upstream {
  readonly session: Session;
  readonly position = undefined;
  readonly durable: boolean;
  readonly trouble = undefined;
  readonly #options: AdoptedOptions;
  #replica: Downstream = undefined!;
  // These pass from each session to the next.
  #unsaved: Unsaved = undefined!;
  #dispatcher: Dispatcher = undefined!;
  #mender: Mender = undefined!;
  #pacer: Pacer = undefined!;
  /** What others have done since the flight went out. */
  #met: Edit[] = [];
  /** Users that we join for a restoration only. */
  #helpers = new Set<LocalUser>();
  /** What the flight's requests have done, while they are being executed. */
  readonly #executed: (readonly Edit[])[] = [];
  /** When the session ended, and whether that was because a request of the flight was refused. */
  #end = { date: 0, refused: false };
  /** Whether the session before seemed, at first sight, to go on in this one. */
  #goesOn: boolean | undefined;
  /** Set once the server has forgotten this session. A claim that was made must stand. */
  #recovery: Recovery | undefined;
  #claimant: LocalUser | undefined;

  constructor(session: Session, options: AdoptedOptions) {
    this.session = session;
    this.durable = options.durable;
    this.#options = options;
  }

  get hasUnsaved(): boolean {
    return this.#unsaved.hasOwn;
  }

  prepare(previous: Upstream, text: VisibleText, clock: Clock): Preparation {
    const { session } = this;
    if (this.#options.isReplaced) return { joins: [], waitMs: 0 };
    if (previous instanceof AdoptedUpstream) {
      const past = previous.#past;
      this.#goesOn ??= !previous.#recovery?.claimant?.user && goesOn(past, session) &&
        newClaims(past.session, session).every(({ claim }) => claim.sum === 0);
      if (!this.#goesOn && !this.durable) {
        const gapMs = clock.date() - previous.#end.date;
        const recovery = previous.#recovery ??= new Recovery(past, session, gapMs, clock.now());
        return recovery.prepare(session, clock.now());
      }
    }
    // Requests on a dead link may arrive for as long as its users are there.
    return { joins: text.pending.flight.map(({ writer }) => writer), waitMs: 0 };
  }

  start(replica: Downstream, previous: Upstream | undefined): void {
    const { text, clock } = this.#replica = replica;
    const last = previous instanceof AdoptedUpstream ? previous : undefined;
    this.#unsaved = new Unsaved(this.session.algorithm.current);
    this.#dispatcher = last ? last.#dispatcher : new Dispatcher(text.pending);
    this.#mender = last ? last.#mender : new Mender(text, this.#dispatcher);
    this.#pacer = last ? last.#pacer : new Pacer(clock);
    text.pending.forAdopted = true;
    this.#follow();
    if (last) this.#succeed(last);
    else if (previous) {
      const before = text.buffer.toString();
      const { isSure } = mergeByText(text, previous.session, this.session, this.#options.arrived);
      if (!isSure) replica.conflict({ reason: "unsure", text: before });
    }
  }

  launch(): number {
    const { session } = this;
    const { text } = this.#replica;
    for (const helper of this.#helpers) {
      if (helper.isJoinedIn(session) || helper.lastSerial >= text.pending.firstSerial) continue;
      this.#helpers.delete(helper);
      text.dismiss(helper);
    }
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
    return this.#unsaved.saving();
  }

  record(options: { signal?: AbortSignal }): ReadableStream<string> {
    return record(this.session, options);
  }

  get #past(): Past {
    const writers = [...this.#replica.text.writers].filter((writer) => writer !== this.#claimant);
    const flight = [...this.#dispatcher.sent];
    return { session: this.session, flight, writers, unsaved: this.#unsaved };
  }

  #follow(): void {
    const { session } = this;
    const { signal, clock } = this.#replica;
    const pacer = this.#pacer;
    session.on("execute", ({ request, user, edits, submitted }) => {
      const { type } = request.operation;
      if (type === "move" || type === "no-op") return;
      if (submitted) {
        this.#executed.push(edits);
        this.#noteOwn(request, edits);
      } else {
        pacer.noteRival(user.id);
        this.#receive(request, edits);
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

  #receive(request: Request, edits: readonly Edit[]): void {
    const { text } = this.#replica;
    const { user, operation: { type } } = request;
    if (!this.durable) this.#unsaved.add(edits, request, false);
    for (const edit of edits) {
      if (text.pending.flight.length > 0) this.#met.push(edit);
      text.receive(edit, user, type === "undo" || type === "redo");
    }
  }

  #noteOwn(request: Request, edits: readonly Step[]): void {
    if (this.durable) return;
    const { user, vector, operation } = request;
    // If an erasure must be made again, its undo has to hear who was first that time.
    const changes = operation.type === "erase" && this.#dispatcher.sent
      .find(({ stamp }) => stamp.user === user && stamp.index === vector.get(user))?.layer.changes;
    const isAsMeant = changes && sameEdits(changes.edits(), edits);
    this.#unsaved.add(isAsMeant ? changes.steps() : edits, request, true);
  }

  #confirmFlight(): void {
    const { sent } = this.#dispatcher;
    if (sent.length === 0) return;
    const executed = this.#executed.splice(0);
    const actual: Edit[][] = [];
    // All entries, unless the session ended on one.
    while (executed.length > 0) actual.push(executed.splice(0, sent[actual.length].count).flat());
    this.#pacer.noteConfirmed(this.session);
    this.#land(actual, (offset, length) => this.session.buffer.segments(offset, length), "live");
    this.#replica.wake("progress");
  }

  #land(actual: Landing["actual"], read: Landing["read"], source: Landing["source"]): void {
    this.#mender.land({ actual, met: this.#met, read, source }, () => this.#report("misplaced"));
  }

  #report(reason: Conflict["reason"]): void {
    this.#replica.conflict({ reason, text: this.#replica.text.buffer.toString() });
  }

  /** Takes the text from the end of the last session to the start of this one. */
  #succeed(last: AdoptedUpstream): void {
    const { text } = this.#replica;
    const past = last.#past;
    this.#met = last.#met;
    this.#helpers = last.#helpers;
    // A claim speaks of one session, and must not be made again in another.
    if (last.#claimant && this.#helpers.delete(last.#claimant)) text.dismiss(last.#claimant);
    text.authorsInDoubt = true;
    if (this.#options.isReplaced && this.#forsake(past)) return;

    const recovery = this.#goesOn ? undefined : last.#recovery;
    const verdict = recovery?.verdict(this.session);
    const mayReplay = !verdict || (verdict.isFirst && verdict.lost.length === 0);
    const taken = (mayReplay ? this.#replay(past) : undefined) ?? this.#compare(past, verdict);
    if (recovery?.claimant) {
      this.#claimant = recovery.claimant;
      // Those behind us wait until it leaves.
      this.#claimant.lastSerial = text.pending.lastSerial;
      this.#engage(this.#claimant);
    }
    if (!last.#end.refused || !this.#goesOn) return;
    for (const writer of strandedWriters(past.flight.slice(taken))) {
      writer.startAfresh(this.session);
    }
  }

  /** Gives up what was meant for the old note, unless the new one has its very text. */
  #forsake({ session: old }: Past): boolean {
    const { text } = this.#replica;
    if (old.buffer.toString() === this.session.buffer.toString()) return false;
    if (text.buffer.length > 0) this.#report("replaced");
    if (!this.#replica.forsake()) return true;
    this.#dispatcher.requeue(0);
    this.#dispatcher.forgetRequests();
    text.receiveFound(difference(old, this.session, []));
    return true;
  }

  /** Catches up by the logs if they allow it, and gives how many entries of the flight arrived. */
  #replay(past: Past): number | undefined {
    const way = replay(past, this.session, this.#goesOn === true, this.#options.arrived);
    if (!way) return undefined;
    const { before, own, after, rest } = way;
    const { text } = this.#replica;
    this.#unsaved = past.unsaved;
    this.#dispatcher.requeue(own.entries.length);
    for (const { request, edits } of before) this.#receive(request, edits);
    for (const { request, edits } of own.entries.flat()) this.#noteOwn(request, edits);
    this.#land(
      own.entries.map((requests) => requests.flatMap(({ edits }) => edits)),
      (offset, length) => sliceRuns(own.text, offset, offset + length),
      rest.length === 0 ? "replayed" : "doubtful",
    );
    for (const { request, edits } of after) this.#receive(request, edits);
    const users = new Set(
      [...before, ...own.entries.flat(), ...after].map((it) => it.request.user),
    );
    if (users.size > 1) this.#unsaved.addReordering(rest);
    if (rest.length > 0 && (own.entries.length > 0 || touchesPending(rest, text.pending))) {
      this.#report("unsure");
    }
    this.#mender.show(correction([], rest));
    return own.entries.length;
  }

  /** Catches up by comparing texts, and gives how many entries of the flight count as arrived. */
  #compare(past: Past, verdict: Verdict | undefined): number {
    const { session: fresh } = this;
    const { session: old, flight, writers } = past;
    const { text } = this.#replica;
    const { arrived } = this.#options;
    const known = arrived !== undefined
      ? (arrived ? flight.length : 0)
      : this.#goesOn
      ? counted(past, fresh)
      : verdict?.taken;
    const taken = known ?? (seemsTaken(old, fresh, flight.flatMap(asSent)) ? flight.length : 0);
    const lost = verdict?.lost ?? [];
    const edits = correction(
      [],
      difference(old, fresh, [...flight.slice(0, taken).flatMap(asSent), ...lost]),
    );
    this.#dispatcher.requeue(taken);
    this.#dispatcher.land(taken);
    this.#dispatcher.forgetRequests();
    const steps = restoration(lost, old, writers);
    if (steps.length > 0) text.pending.prepend(steps);
    for (const { owner } of steps) if (!text.writers.has(owner)) this.#engage(owner);

    const isGuess = known === undefined && flight.length > 0 && edits.length > 0;
    if (lost.length > 0 || (verdict?.mayHaveLost && edits.length > 0)) this.#report("restored");
    else if (isGuess || touchesPending(edits, text.pending)) this.#report("unsure");
    this.#mender.show(edits);
    return taken;
  }

  #engage(helper: LocalUser): void {
    this.#helpers.add(helper);
    this.#replica.text.writers.add(helper);
  }
}
