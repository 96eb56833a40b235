import { directoryError } from "../directory/errors.ts";
import { Emitter } from "../emitter.ts";
import { hasCode, toError } from "../errors.ts";
import { fillLazily } from "../text/buffer.ts";
import type { Edit } from "../text/edit.ts";
import type { Clock } from "../timers.ts";
import { RemoteError } from "../xml/remote_error.ts";
import { Flushes } from "./flushes.ts";
import type { LocalUser } from "./local_user.ts";
import type { NoteSession } from "./note_session.ts";
import type { Conflict, Upstream } from "./upstream.ts";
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
  /** Something could not be merged for sure. */
  conflict: Conflict;
  /** The unconfirmed edits are about to be given up, for this cause, unless the replica is closed. */
  forsaking: Error;
  /** The edits can never go out. */
  stuck: Error;
}

const MOVE_INTERVAL_MS = 100;
const JOIN_RETRY_MS = 1_000;

/**
 * A note's text in three layers: the confirmed text, the edits in flight, and those that wait. It
 * outlives its upstreams: give it a new one after a reconnect, and it merges and goes on. It has no
 * clock, timer or socket of its own.
 */
export class Replica extends Emitter<ReplicaEvents> {
  readonly text: VisibleText = new VisibleText((edit, actor) => {
    if (this.hasListeners("edit")) this.emit("edit", { edit, actor });
  });
  readonly flushes: Flushes = new Flushes();
  readonly #clock: Clock;
  #upstream: Upstream;
  /** The next upstream, until it is prepared. */
  #successor: Upstream | undefined;
  #unfollow = new AbortController();
  #state: "idle" | "awaiting-answer" | { closedWith: Error } = "idle";
  /** What is to be told when the running code has ended. Unset if that is not scheduled. */
  #news: Set<"users" | "progress" | Conflict> | undefined;
  /** Each key has the same, which is quicker to compare than to add. */
  #latestNews: "users" | "progress" | Conflict | undefined;
  #movedAt = -Infinity;
  #alarm: { due: number; cancel(): void } | undefined;

  /** Starts from an upstream whose session is running. */
  constructor(upstream: Upstream, clock: Clock) {
    super();
    this.#clock = clock;
    this.#upstream = upstream;
    fillLazily(this.text.buffer, upstream.session.buffer);
    this.#start(upstream, undefined);
  }

  /** The upstream whose text is the confirmed one. Its session may have closed. */
  get upstream(): Upstream {
    return this.#upstream;
  }

  /** Whether edits can go out. */
  get online(): boolean {
    return this.#upstream.session.status === "running" && this.obstacle === undefined;
  }

  /** Why a local user is not joined, or the server does not confirm. */
  get obstacle(): Error | undefined {
    for (const writer of this.text.writers) {
      if (writer.obstacle && this.#isWanted(writer)) return writer.obstacle;
    }
    return this.#upstream.session.status === "running" ? this.#upstream.trouble : undefined;
  }

  /** Goes on with a newly subscribed upstream, the last one's session having closed. */
  resume(upstream: Upstream): void {
    this.#successor = upstream;
    upstream.session.users.on("leave", () => upstream === this.#successor && this.#ring());
    this.#pump();
  }

  /** Sends what is due, once the code that is running has made all its edits. */
  wake(news?: "users" | "progress" | Conflict): void {
    if (!this.#news) {
      const all = this.#news = new Set();
      queueMicrotask(() => {
        this.#news = this.#latestNews = undefined;
        this.#pump();
        for (const item of all) {
          if (typeof item === "string") this.emit(item, undefined);
          else this.emit("conflict", item);
        }
      });
    }
    if (news && news !== this.#latestNews) this.#news.add(this.#latestNews = news);
  }

  /** Resolves when the server has taken all edits so far, and we have what it sent until then. */
  flush(): Promise<void> {
    if (typeof this.#state === "object") return Promise.reject(this.#state.closedWith);
    this.wake();
    return this.flushes.add(this.text.pending.lastSerial);
  }

  /** Stops for good. Flushes reject with `reason`. */
  close(reason: Error): void {
    this.#state = { closedWith: reason };
    this.#unfollow.abort();
    this.#alarm?.cancel();
    this.flushes.rejectAll(reason);
  }

  get #isClosed(): boolean {
    return typeof this.#state === "object";
  }

  #start(upstream: Upstream, previous: Upstream | undefined): void {
    this.#unfollow.abort();
    const { signal } = this.#unfollow = new AbortController();
    const { session } = this.#upstream = upstream;
    this.#state = "idle";
    session.on("close", () => this.wake("progress"), { signal });
    session.users.on("add", () => this.wake("users"), { signal });
    session.users.on("change", () => this.wake("users"), { signal });
    session.users.on("leave", () => this.#ring(), { signal });
    upstream.start({
      text: this.text,
      clock: this.#clock,
      signal,
      wake: (news) => this.wake(news),
      conflict: (conflict) => this.wake(conflict),
      forsake: () => this.#forsake(),
      stuck: (error) => this.emit("stuck", error),
    }, previous);
  }

  #forsake(): boolean {
    if (!this.text.pending.isEmpty) {
      this.emit("forsaking", directoryError("not-found", "Another note has taken its place"));
    }
    if (!this.#isClosed) this.text.discardPending();
    return !this.#isClosed;
  }

  #isWanted(writer: LocalUser): boolean {
    return writer.staying || this.#hasEdits(writer);
  }

  #hasEdits(writer: LocalUser): boolean {
    return writer.lastSerial >= this.text.pending.firstSerial;
  }

  #pump(): void {
    if (this.#isClosed) return;
    try {
      if (this.#successor) this.#succeed(this.#successor);
      if (this.#state === "idle" && this.#upstream.session.status === "running") this.#send();
    } catch (error) {
      this.emit("stuck", toError(error));
    }
    if (this.#isClosed) return;
    for (const range of this.text.settleAuthors(this.#upstream.session.buffer)) {
      this.emit("authors", range);
    }
  }

  #succeed(next: Upstream): void {
    const { session } = next;
    if (session.status !== "running") return this.#successor = undefined;
    const { joins = [], waitMs = 0 } = next.prepare?.(this.#upstream, this.text, this.#clock) ?? {};
    const absent = joins.filter((writer) => !writer.isJoinedIn(session));
    for (const writer of absent) this.#join(writer, session);
    if (absent.length > 0) return;
    if (waitMs > 0) return this.#wakeIn(waitMs);
    this.#successor = undefined;
    for (const writer of this.text.writers) writer.obstacle = undefined;
    this.#start(next, this.#upstream);
    this.wake("users");
    this.wake("progress");
  }

  #join(writer: LocalUser, session: NoteSession): void {
    if (writer.isJoiningIn(session) || (writer.obstacle && this.#alarm)) return;
    writer.join(session).then(() => this.wake("users"), (error) => {
      if (session.status !== "running") writer.obstacle = undefined;
      else if (!hasCode(error, "name-in-use")) this.emit("stuck", error);
      else if (writer.renameIfTaken && session === this.#upstream.session) {
        writer.startAfresh(session);
      } else this.#wakeIn(JOIN_RETRY_MS);
    }).then(() => this.wake("progress"));
  }

  /** Ends the wait for the alarm, which also lets refused users try again. */
  #ring(): void {
    this.#alarm?.cancel();
    this.#alarm = undefined;
    this.wake();
  }

  #wakeIn(ms: number): void {
    const due = this.#clock.now() + ms;
    if (this.#isClosed || (this.#alarm && this.#alarm.due <= due)) return;
    this.#alarm?.cancel();
    this.#alarm = { due, cancel: this.#clock.after(ms, () => this.#ring()) };
  }

  #send(): void {
    const upstream = this.#upstream;
    const { session } = upstream;
    const { flushes, text: { pending, writers } } = this;
    for (const writer of writers) {
      if (writer.isJoinedIn(session)) writer.announce(session, this.#hasEdits(writer));
      else if (this.#isWanted(writer)) this.#join(writer, session);
    }
    // A flight is left only if the server has it, and has yet to store it. A flush asks again.
    const isHeld = pending.flight.length > 0;
    const pauseMs = isHeld ? 0 : upstream.launch();
    if (pauseMs > 0) return this.#wakeIn(pauseMs);
    const moved = pending.isEmpty ? this.#takeMoved(session) : [];
    const isDue = isHeld
      ? !flushes.isEmpty
      : pending.flight.length > 0 || moved.length > 0 || flushes.needRound(pending.firstSerial);
    if (!isDue) return;

    const round = flushes.beginRound();
    this.#state = "awaiting-answer";
    const settle = (error?: Error): void => {
      if (this.#isClosed || upstream !== this.#upstream) return;
      if (error && session.status !== "running") return;
      if (error && !(error instanceof RemoteError)) return this.emit("stuck", error);
      this.#state = "idle";
      // After an error the server has the edits, but could not store them.
      flushes.endRound(round, error ? Infinity : pending.firstSerial, error);
      this.wake();
    };
    upstream.submit(moved).then(() => settle(), settle);
  }

  /** Selections go out when nothing is unconfirmed, since only then their offsets are the server's. */
  #takeMoved(session: NoteSession): LocalUser[] {
    const moved = [...this.text.writers].filter((writer) => {
      if (!writer.moved || !writer.isJoinedIn(session)) return false;
      const { caret, selection } = writer.user!;
      return writer.moved = caret !== writer.selection.caret ||
        selection !== writer.selection.selection;
    });
    if (moved.length === 0) return moved;
    const now = this.#clock.now();
    const wait = this.#movedAt + MOVE_INTERVAL_MS - now;
    if (wait > 0 && this.flushes.isEmpty) {
      this.#wakeIn(wait);
      return [];
    }
    this.#movedAt = now;
    for (const writer of moved) writer.moved = false;
    return moved;
  }
}
