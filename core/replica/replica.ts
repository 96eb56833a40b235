import { Emitter } from "../emitter.ts";
import { toError } from "../errors.ts";
import { SessionError } from "../session/base/errors.ts";
import type { Session } from "../session/text/session.ts";
import type { SubmittedRequest } from "../session/text/submission.ts";
import { fillLazily } from "../text/buffer.ts";
import { type Edit, invert } from "../text/edit.ts";
import { RemoteError } from "../xml/remote_error.ts";
import { Dispatcher, strandedWriters, submissionsOf } from "./dispatcher.ts";
import { Flushes } from "./flushes.ts";
import type { LocalUser } from "./local_user.ts";
import { Pacer } from "./pacer.ts";
import { catchUp } from "./resync/catch_up.ts";
import { Unsaved } from "./resync/rollback.ts";
import { VisibleText } from "./visible_text.ts";

/** The events of a {@linkcode Replica}. All but `edit` come when it may be edited. */
export interface ReplicaEvents {
  /** The visible text changed, by a local user or the user with that id. */
  edit: { edit: Edit; actor: LocalUser | number };
  /** A range got other authors. */
  authors: { offset: number; length: number };
  /** A user joined, left, moved or changed. */
  users: undefined;
  /** Edits were confirmed, or being online changed. */
  progress: undefined;
  /** A user can never join, so their edits cannot go out. */
  stuck: Error;
}

const MOVE_INTERVAL_MS = 100;
const JOIN_RETRY_MS = 1_000;

/**
 * A note's text in three layers: a session's confirmed text, the requests in flight, and pending
 * edits. It outlives its sessions: give it a new one after a reconnect, and it merges and goes on.
 */
export class Replica extends Emitter<ReplicaEvents> {
  readonly text: VisibleText = new VisibleText((edit, actor) => {
    if (this.hasListeners("edit")) this.emit("edit", { edit, actor });
  });
  /** Clear it when the server has saved the note. */
  readonly unsaved: Unsaved = new Unsaved();
  readonly #dispatcher = new Dispatcher(this.text.outbox);
  readonly #pacer = new Pacer();
  readonly #flushes = new Flushes();
  #session: Session;
  /** The next session, until the writers of the old flight are back in it. */
  #successor: Session | undefined;
  #unfollow = new AbortController();
  /** Whether the server refused a request of the flight. */
  #refused = false;
  /** What the flight's requests have done, while they are being executed. */
  #executed: (readonly Edit[])[] = [];
  /** What the server of the successor has said of the old flight. */
  #flightArrived: boolean | undefined;
  #endedAt = 0;
  #busy = false;
  #scheduled = false;
  #news = new Set<"users" | "progress">();
  #movedAt = -Infinity;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #timerDue = Infinity;
  #closedWith: Error | undefined;

  /** Starts from a running session. */
  constructor(session: Session) {
    super();
    this.#session = session;
    fillLazily(this.text.buffer, session.buffer);
    this.#follow(session);
  }

  /** The session whose text is the confirmed one. It may have closed. */
  get session(): Session {
    return this.#session;
  }

  /** Whether edits can go out. */
  get online(): boolean {
    return this.#session.status === "running" && this.obstacle === undefined;
  }

  /** Why a local user is not joined. */
  get obstacle(): Error | undefined {
    return [...this.text.writers].find((writer) => this.#isWanted(writer) && writer.obstacle)
      ?.obstacle;
  }

  /** Goes on in a newly synchronised session, the last one having closed. */
  resume(session: Session, flightArrived?: boolean): void {
    this.#flightArrived = flightArrived;
    this.#successor = session;
    this.#follow(session);
    this.#pump();
  }

  /** Sends what is due, once the code that is running has made all its edits. */
  wake(news?: "users" | "progress"): void {
    if (news) this.#news.add(news);
    if (this.#scheduled) return;
    this.#scheduled = true;
    queueMicrotask(() => {
      this.#scheduled = false;
      this.#pump();
      for (const type of [...this.#news]) {
        this.#news.delete(type);
        this.emit(type, undefined);
      }
    });
  }

  /** Resolves when the server has taken all edits so far, and we have what it sent until then. */
  flush(): Promise<void> {
    if (this.#closedWith) return Promise.reject(this.#closedWith);
    this.wake();
    return this.#flushes.add(this.text.outbox.lastSerial);
  }

  /** Stops for good. Flushes reject with `reason`. */
  close(reason: Error): void {
    this.#closedWith = reason;
    this.#unfollow.abort();
    clearTimeout(this.#timer);
    this.#flushes.rejectAll(reason);
  }

  #follow(session: Session): void {
    this.#unfollow.abort();
    const { signal } = this.#unfollow = new AbortController();
    session.on("execute", ({ request, user, edits, submitted }) => {
      if (session !== this.#session) return;
      if (request.operation.type === "move") this.wake("users");
      else if (request.operation.type === "no-op") return;
      else if (submitted) {
        this.#executed.push(edits);
        this.unsaved.add(edits, [...this.text.writers].find((writer) => writer.user === user));
      } else {
        this.unsaved.add(edits, undefined);
        this.#pacer.noteRival(user.id);
        this.text.receive(edits, user.id);
      }
    }, { signal });
    session.on("confirm", () => this.#confirm(), { signal });
    session.on("close", ({ error }) => {
      if (session === this.#successor) this.#successor = undefined;
      else {
        this.#refused = error instanceof SessionError && error.code === "request-refused";
        this.#busy = false;
        this.#endedAt = Date.now();
        if (this.#executed.length > 0) this.#confirm();
      }
      this.wake("progress");
    }, { signal });
    for (const user of session.users.available) this.#pacer.noteRival(user.id);
    session.users.on("join", (user) => user.local || this.#pacer.noteRival(user.id), {
      signal,
    });
    session.users.on("add", () => this.wake("users"), { signal });
    session.users.on("change", () => this.wake("users"), { signal });
    session.users.on("leave", () => this.#retryJoins(), { signal });
  }

  #confirm(): void {
    const { outbox } = this.text;
    if (outbox.flight.length === 0) return;
    const executed = this.#executed.splice(0);
    // All of them, unless the session ended on one.
    let requests = 0;
    const done = outbox.flight.filter(({ count }) => (requests += count) - count < executed.length);
    this.#pacer.noteConfirmed(this.#session);
    const { buffer } = this.#session;
    this.text.confirm(
      done.length,
      executed.flat(),
      (offset, length) => buffer.segments(offset, length),
    );
    this.wake("progress");
  }

  #isWanted(writer: LocalUser): boolean {
    return writer.staying || this.#hasEdits(writer);
  }

  #hasEdits(writer: LocalUser): boolean {
    return writer.lastSerial >= this.text.outbox.firstSerial;
  }

  #pump(): void {
    if (this.#closedWith) return;
    try {
      if (this.#successor) this.#succeed(this.#successor);
      const session = this.#session;
      if (session.status === "running" && !this.#busy) this.#send(session);
    } catch (error) {
      this.emit("stuck", toError(error));
    }
    for (const range of this.text.settleAuthors(this.#session.buffer)) this.emit("authors", range);
  }

  /** Requests on a dead link may arrive for as long as its users are there, so those come first. */
  #succeed(fresh: Session): void {
    const { text } = this;
    const { flight } = text.outbox;
    const absent = flight.map(({ writer }) => writer).filter((writer) => !writer.isJoinedIn(fresh));
    for (const writer of absent) this.#join(writer, fresh);
    if (absent.length > 0) return;

    const { unsaved } = this;
    const past = {
      session: this.#session,
      flight,
      arrived: this.#flightArrived,
      unsaved,
      gapMs: Date.now() - this.#endedAt,
    };
    const { rolledBack, taken, before, own, after, continuous } = catchUp(past, fresh);
    const sender = flight.at(0)?.writer;
    const stranded = this.#refused ? strandedWriters(flight.slice(taken)) : [];
    this.#session = fresh;
    this.#successor = undefined;
    this.#refused = false;
    if (continuous) {
      for (const { edits } of before) unsaved.add(edits, undefined);
      if (taken > 0) unsaved.add(own, sender);
      for (const { edits } of after) unsaved.add(edits, undefined);
    } else {
      unsaved.clear();
      this.#dispatcher.forgetRequests();
    }
    text.authorsInDoubt = true;
    text.outbox.requeue(taken);
    for (const { edit, owner } of rolledBack.toReversed()) {
      if (owner) text.outbox.unconfirm(owner, edit);
      else text.receive(invert([edit]));
    }
    for (const { edits, user } of before) text.receive(edits, user);
    text.confirm(taken, own);
    for (const { edits, user } of after) text.receive(edits, user);
    for (const writer of stranded) writer.startAfresh(fresh);
    this.wake("users");
    this.wake("progress");
  }

  #join(writer: LocalUser, session: Session): void {
    if (writer.isJoiningIn(session) || (writer.obstacle && this.#timer !== undefined)) return;
    writer.join(session).then(() => this.wake("users"), (error) => {
      if (session.status !== "running") writer.obstacle = undefined;
      else if (error instanceof RemoteError && error.code === "name-in-use") {
        if (writer.renameIfTaken && session === this.#session) writer.startAfresh(session);
        else this.#wakeIn(JOIN_RETRY_MS);
      } else this.emit("stuck", error);
    }).then(() => this.wake("progress"));
  }

  #retryJoins(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#timerDue = Infinity;
    this.wake();
  }

  #wakeIn(ms: number): void {
    if (this.#closedWith || performance.now() + ms >= this.#timerDue) return;
    clearTimeout(this.#timer);
    this.#timerDue = performance.now() + ms;
    this.#timer = setTimeout(() => this.#retryJoins(), ms);
  }

  #send(session: Session): void {
    const { outbox, writers } = this.text;
    for (const writer of writers) {
      if (writer.isJoinedIn(session)) writer.announce(session, this.#hasEdits(writer));
      else if (this.#isWanted(writer)) this.#join(writer, session);
    }
    const { pauseMs, contended } = this.#pacer;
    if (pauseMs > 0) return this.#wakeIn(pauseMs);
    this.#dispatcher.dispatch(session, this.#pacer.allowance(session), contended);
    this.#pacer.noteSent(session, outbox.flight.reduce((sum, { count }) => sum + count, 0));
    const requests = outbox.isEmpty ? this.#moves(session) : submissionsOf(outbox.flight);
    if (requests.length === 0 && !this.#flushes.needRound(outbox.firstSerial)) return;

    const round = this.#flushes.beginRound();
    this.#busy = true;
    const settle = (error?: Error): void => {
      if (session !== this.#session || (error && session.status !== "running")) return;
      if (error && !(error instanceof RemoteError)) return this.emit("stuck", error);
      this.#busy = false;
      // After an error the server has executed the edits, but could not store them.
      this.#flushes.endRound(round, outbox.firstSerial, error);
      this.wake();
    };
    session.submit(requests).then(() => settle(), settle);
  }

  /** Selections go out when nothing is unconfirmed, since only then their offsets are the server's. */
  #moves(session: Session): SubmittedRequest[] {
    const moved = [...this.text.writers].filter((writer) => {
      if (!writer.moved || !writer.isJoinedIn(session)) return false;
      const { caret, selection } = writer.user!;
      return writer.moved = caret !== writer.selection.caret ||
        selection !== writer.selection.selection;
    });
    if (moved.length === 0) return [];
    const wait = this.#movedAt + MOVE_INTERVAL_MS - performance.now();
    if (wait > 0 && this.#flushes.isEmpty) {
      this.#wakeIn(wait);
      return [];
    }
    this.#movedAt = performance.now();
    return moved.map((writer) => {
      writer.moved = false;
      return { user: writer.user!, operation: { type: "move", ...writer.selection } };
    });
  }
}
