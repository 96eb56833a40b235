// The seam between a replica and the two protocols: our server's log, and adOPTed.
import type { LogPosition } from "../log/entry.ts";
import type { Clock } from "../timers.ts";
import type { LocalUser } from "./local_user.ts";
import type { NoteSession } from "./note_session.ts";
import type { VisibleText } from "./visible_text.ts";

/** Something could not be merged for sure. */
export interface Conflict {
  /**
   * What happened.
   * - `replaced`: another note has taken this one's path. Nothing of ours went into it.
   * - `restored`: the server has gone back to an older text, as from a backup or by a restart.
   * - `unsure`: our edits were merged by comparing texts, and may be misplaced.
   * - `misplaced`: adOPTed did something else with an edit of ours than was meant.
   * - `stale`: a draft is older than what the server has of it. Nothing of it was sent again.
   * - `refused`: a draft holds edits that the server would not take. They were not sent again.
   */
  readonly reason: "replaced" | "restored" | "unsure" | "stale" | "refused" | "misplaced";
  /** The whole text as it was here just before, with all local edits. */
  readonly text: string;
}

/** What an upstream is given of its replica. */
export interface Downstream {
  readonly text: VisibleText;
  readonly clock: Clock;
  /** Aborted when the replica has closed, or has gone on to another upstream. */
  readonly signal: AbortSignal;
  /** Has the replica look at what is due, and tell of `news`. */
  wake(news?: "users" | "progress"): void;
  conflict(conflict: Conflict): void;
  /** The note is another now. Gives up all unconfirmed edits, or else closes and gives false. */
  forsake(): boolean;
  /** The edits can never go out. */
  stuck(error: Error): void;
}

/** What an upstream waits for before it can go on from the last. */
export interface Preparation {
  /** Those who must have joined. */
  joins: readonly LocalUser[];
  /** How long to wait, unless a user leaves first. */
  waitMs: number;
}

/** Gives a replica the edits of a note in the server's order, and takes its own to the server. */
export interface Upstream {
  readonly session: NoteSession;
  /** That of the confirmed text, if the server keeps a log and no entry is half made. */
  readonly position: LogPosition | undefined;
  /** The number of the last whole entry. */
  readonly revision?: number;
  /** Whether it has yet to give all that happened before it began. */
  readonly isCatchingUp?: boolean;
  /** Whether all that the server confirms outlives it. */
  readonly durable: boolean;
  /** Whether it has confirmed edits of ours that a restart would lose. */
  readonly hasUnsaved?: boolean;
  /** Why the edits in flight stay unconfirmed, though the server has them. */
  readonly trouble: Error | undefined;
  /** What must happen before `start`. Asked again whenever a user joins or leaves. */
  prepare?(previous: Upstream, text: VisibleText, clock: Clock): Preparation;
  /** Begins to feed the replica, first with all that has happened since `previous` ended. */
  start(replica: Downstream, previous: Upstream | undefined): void;
  /** Moves waiting edits into flight, or gives the milliseconds to wait before that. */
  launch(): number;
  /**
   * Sends what was launched, or else the selections of `moved`. Resolves when the server has
   * answered, and rejects with a `RemoteError` if it could not store the edits.
   */
  submit(moved: readonly LocalUser[]): Promise<void>;
  /** Says that the server is asked to save. Call the result if it has. */
  saving(): () => void;
  /** The note from now on in libinfinity's record format. */
  record(options: { signal?: AbortSignal }): ReadableStream<string>;
}
