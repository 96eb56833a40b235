import { keepReceipt, type Receipt, type Receipts } from "../directory/receipts.ts";
import { Emitter } from "../emitter.ts";
import { toError } from "../errors.ts";
import type { Clock } from "../timers.ts";
import type { LogEntry, LogPosition, LogStore, Revision, StoredUser, UserEdit } from "./entry.ts";
import type { Discontinuity } from "./log_wire.ts";

/** The entries since a position, or why there are none to give. */
export type MissedEntries = readonly LogEntry[] | Discontinuity;

/** The events of a {@linkcode NoteLog}. */
export interface NoteLogEvents {
  /** These entries are stored now. There may be none, if only users were. */
  stored: readonly LogEntry[];
  /** An attempt to store failed. The next is made a moment later. */
  failed: Error;
}

const RETRY_MS = 1_000;
// A batch is rebased over entries in memory. One that is older than these is sent again.
const RECENT_ENTRIES = 4096;
const RECENT_WEIGHT = 4 * 1024 * 1024;
const RECENT_MS = 30_000;
const EDIT_WEIGHT = 64;

function weightOf({ edits }: LogEntry): number {
  return edits.reduce((sum, { length }) => sum + EDIT_WEIGHT + length, 0);
}

/** The end of a note's log: it numbers new entries, and keeps at it until they are stored. */
export class NoteLog extends Emitter<NoteLogEvents> {
  readonly identity: string;
  /** The last batch of the latest clients, whatever has become of their entries. */
  readonly receipts: Receipts;
  /** The latest revision, and the latest that is stored. */
  head: Revision;
  stored: Revision;
  /** Why the last attempt to store failed, if it did. */
  failure: Error | undefined;
  /** About how many characters wait to be stored. */
  backlog = 0;
  readonly #store: LogStore;
  readonly #clock: Clock;
  readonly #mark: string;
  readonly #recent: LogEntry[] = [];
  #beforeRecent: Revision;
  #recentWeight = 0;
  readonly #unstoredUsers = new Map<number, StoredUser>();
  /** The attempt that is running, with the revision that it goes up to, and the one after it. */
  #running: { revision: number; done: Promise<void> } | undefined;
  #next: Promise<void> | undefined;
  /** The store is read for one caller at a time, since a long log takes much memory. */
  #reading = Promise.resolve();
  #cancelRetry: (() => void) | undefined;
  #closed = false;

  /** Goes on from `position`, giving new entries the `mark`. */
  constructor(
    position: LogPosition & { receipts?: Receipts },
    { store, clock, mark }: { store: LogStore; clock: Clock; mark: string },
  ) {
    super();
    this.identity = position.identity;
    this.receipts = new Map(position.receipts);
    this.head = this.stored = this.#beforeRecent = {
      revision: position.revision,
      mark: position.mark,
    };
    this.#store = store;
    this.#clock = clock;
    this.#mark = mark;
  }

  /** Adds an entry, and begins to store it. */
  add(edits: readonly UserEdit[], receipt: Receipt | undefined, reverts?: boolean): LogEntry {
    const revision = this.head.revision + 1;
    const time = this.#clock.date();
    const entry = { revision, mark: this.#mark, time, edits, receipt, ...reverts && { reverts } };
    this.head = { revision, mark: entry.mark };
    this.#recent.push(entry);
    const weight = weightOf(entry);
    this.#recentWeight += weight;
    this.backlog += weight;
    if (receipt) keepReceipt(this.receipts, receipt);
    if (!this.failure) this.#attemptNext();
    return entry;
  }

  /** Has a new user, or a new colour, stored. */
  addUser({ id, name, hue }: StoredUser): void {
    this.#unstoredUsers.set(id, { id, name, hue });
    if (!this.failure) this.#attemptNext();
  }

  /** The entries after `revision`, which is at most the head's, if they are all in memory. */
  recentSince(revision: number): LogEntry[] | undefined {
    const index = revision - this.#beforeRecent.revision;
    return index < 0 ? undefined : this.#recent.slice(index);
  }

  /** The entries after `position`, at least up to the head at the time of the call. */
  async since(
    { identity, revision, mark }: LogPosition,
    signal?: AbortSignal,
  ): Promise<MissedEntries> {
    if (identity !== this.identity) return "replaced";
    if (revision > this.stored.revision) return "unknown";
    const index = revision - this.#beforeRecent.revision;
    if (index >= 0) {
      const known = index === 0 ? this.#beforeRecent : this.#recent[index - 1];
      return known.mark === mark ? this.#recent.slice(index) : "unknown";
    }
    const recent = [...this.#recent];
    const reading = this.#reading.then(() => {
      signal?.throwIfAborted();
      return this.#store.entries({ revision, mark });
    });
    this.#reading = reading.then(() => {}, () => {});
    const stored = await reading;
    if (typeof stored === "string") return stored;
    const last = stored.at(-1)?.revision ?? revision;
    return stored.concat(recent.filter((entry) => entry.revision > last));
  }

  /** What `since(position)` would give now, of which an earlier call has given `known`. */
  async restOf(position: LogPosition, known: MissedEntries): Promise<MissedEntries> {
    if (typeof known === "string") return known;
    const stored = known.filter(({ revision }) => revision <= this.stored.revision);
    const rest = await this.since({ ...position, ...stored.at(-1) });
    return typeof rest === "string" ? rest : stored.concat(rest);
  }

  /**
   * Resolves when all so far is stored, or an attempt to do that has failed: then `failure` is set.
   * `undefined` if there is nothing to wait for.
   */
  settled(): Promise<void> | undefined {
    if (
      this.#unstoredUsers.size > 0 || this.head.revision > (this.#running ?? this.stored).revision
    ) {
      return this.#attemptNext();
    }
    return this.#running?.done;
  }

  /** Makes no more attempts, and resolves when none is running. */
  async close(): Promise<void> {
    this.#closed = true;
    this.#cancelRetry?.();
    await (this.#next ?? this.#running?.done);
  }

  /** All that is added while one attempt runs goes into the next, and so shares a sync. */
  #attemptNext(): Promise<void> | undefined {
    if (this.#closed) return this.#next;
    return this.#next ??= Promise.resolve(this.#running?.done).then(() => {
      this.#next = undefined;
      const running = this.#running = { revision: this.head.revision, done: Promise.resolve() };
      return running.done = this.#attempt();
    });
  }

  async #attempt(): Promise<void> {
    this.#cancelRetry?.();
    const { head, backlog } = this;
    const entries = this.recentSince(this.stored.revision)!;
    const users = [...this.#unstoredUsers.values()];
    this.#unstoredUsers.clear();
    try {
      await (entries.length + users.length > 0 && this.#store.append({ users, entries }));
    } catch (error) {
      this.#running = undefined;
      for (const user of users) {
        if (!this.#unstoredUsers.has(user.id)) this.#unstoredUsers.set(user.id, user);
      }
      if (!this.#closed) this.#cancelRetry = this.#clock.after(RETRY_MS, () => this.#attemptNext());
      return this.emit("failed", this.failure = toError(error));
    }
    this.#running = this.failure = undefined;
    this.stored = head;
    this.backlog -= backlog;
    this.#forgetOld();
    if (this.head !== head || this.#unstoredUsers.size > 0) this.#attemptNext();
    this.emit("stored", entries);
  }

  #forgetOld(): void {
    const recent = this.#recent;
    const oldest = this.#clock.date() - RECENT_MS;
    let count = 0;
    for (const entry of recent) {
      const isSpare = recent.length - count > RECENT_ENTRIES ||
        this.#recentWeight > RECENT_WEIGHT || entry.time < oldest;
      if (!isSpare || entry.revision > this.stored.revision) break;
      this.#recentWeight -= weightOf(entry);
      this.#beforeRecent = { revision: entry.revision, mark: entry.mark };
      count++;
    }
    recent.splice(0, count);
  }
}
