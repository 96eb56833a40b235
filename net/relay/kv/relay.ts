import { InfinoteError, toError } from "../../../core/errors.ts";
import { delay, within } from "../../../core/timers.ts";
import type { ConnectOptions } from "../../client/connect.ts";
import { backoffDelay } from "../../client/link/backoff.ts";
import { ConnectionError } from "../../errors.ts";
import { RelayError } from "../errors.ts";
import { checkInitialRule, type InitialRule } from "../mirror/first_ledger.ts";
import type { StandInName } from "../mirror/mirror_users.ts";
import { checkNumber } from "../options.ts";
import { ClientPool } from "./client_pool.ts";
import { digest, type NotePair, type OrderedPair, orderPairs } from "./note_pair.ts";
import { TOKEN_LENGTH } from "./pair_lock.ts";
import { Roster, shareOf } from "./roster.ts";
import { type RelayStore, storeId, type StoreKey } from "./store.ts";

/** Options of {@linkcode relay}. */
export interface RelayOptions {
  /** The database that all instances share: `await Deno.openKv()`. */
  store: RelayStore;
  /** The notes to mirror. Give every instance the same list. Missing notes are made. */
  notes: readonly NotePair[];
  /** The options, such as a password, with which to connect to the server at `url`. */
  connect?: (url: string) => ConnectOptions;
  /** Where in the store the relay keeps its records. Default: `["infinote-relay"]`. */
  prefix?: StoreKey;
  /** Milliseconds of silence after which an instance counts as dead. Default: 15,000. */
  leaseMs?: number;
  /** Milliseconds at least between two checkpoints of a note. Default: 100. */
  batchMs?: number;
  /** What happens if two notes differ when they are first mirrored. Default: `"keep-both"`. */
  initial?: InitialRule;
  /** Names the user who stands in for an author. Default: `ann` becomes `ann (mirror)`. */
  name?: StandInName;
  /**
   * Told of each failure, after which the relay tries again, and of each `MirrorConflict`.
   * Default: `console.error`.
   */
  onError?: (error: Error, note?: NotePair) => void;
  /** Closes the relay when aborted. */
  signal?: AbortSignal;
}

/** One running instance of a relay. */
export interface Relay extends AsyncDisposable {
  /** The name of this instance in the store. */
  readonly id: string;
  /** The notes that this instance mirrors now. */
  readonly active: readonly NotePair[];
  /** Hands its notes over to the other instances, and stops, within 4 s. The store stays open. */
  close(): Promise<void>;
}

/** The work on one pair of notes. */
interface Task {
  readonly note: NotePair;
  readonly finish: AbortController;
  readonly stop: AbortController;
  started: boolean;
  /** Whether a delivery has been confirmed since the notes were opened. */
  confirmed?: boolean;
  done?: Promise<void>;
}

const SWAPPED = { from: "to", to: "from" } as const;

// Deno Deploy kills an instance 5 s after SIGINT. A last round, the goodbye to the servers and the
// last writes to the store share less than that.
const CLOSE_MS = 4_000;
const LAST_ROUND_MS = 2_000;
const DISCONNECT_MS = 1_000;
/** After a broken link, so many attempts come sooner than the next renewal of the lease. */
const QUICK_ATTEMPTS = 6;

/** Waits for `work`, but no longer than `ms`. */
function atMost(ms: number, work: Promise<unknown>): Promise<void> {
  return within(work, ms, () => new Error("Out of time")).then(() => {}, () => {});
}

class Instance implements Relay {
  readonly #options: RelayOptions;
  readonly #prefix: StoreKey;
  readonly #leaseMs: number;
  readonly #batchMs: number;
  readonly #initial: InitialRule;
  readonly #roster: Roster;
  readonly #pool: ClientPool;
  readonly #tasks = new Map<string, Task>();
  readonly #closing = new AbortController();
  readonly #running: Promise<void>;
  #closed: Promise<void> | undefined;
  #leaseEnd = 0;
  #leaseTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(options: RelayOptions) {
    const { store, signal } = options;
    signal?.throwIfAborted();
    if (typeof store?.atomic !== "function") {
      throw new InfinoteError("invalid-option", "The option store must be an open Deno KV");
    }
    const pairs = orderPairs(options.notes);
    this.#options = options;
    this.#prefix = options.prefix ?? ["infinote-relay"];
    this.#leaseMs = checkNumber("leaseMs", options.leaseMs ?? 15_000, 30);
    this.#batchMs = checkNumber("batchMs", options.batchMs ?? 100, 0);
    this.#initial = checkInitialRule(options.initial);
    this.#roster = new Roster(store, [...this.#prefix, "instances"], this.#leaseMs);
    this.#pool = new ClientPool(options.connect);
    signal?.addEventListener("abort", () => this.close(), { signal: this.#closing.signal });
    this.#running = this.#run(pairs);
  }

  get id(): string {
    return this.#roster.id;
  }

  get active(): readonly NotePair[] {
    return [...this.#tasks.values()]
      .filter(({ started, stop }) => started && !stop.signal.aborted).map(({ note }) => note);
  }

  close(): Promise<void> {
    this.#closing.abort();
    // The loop may be waiting for the store.
    for (const task of this.#tasks.values()) this.#handOver(task);
    return this.#closed ??= atMost(CLOSE_MS, this.#running).then(() =>
      clearTimeout(this.#leaseTimer)
    );
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #run(ordered: readonly OrderedPair[]): Promise<void> {
    const { signal } = this.#closing;
    const pairs = new Map<string, OrderedPair>();
    for (const pair of ordered) pairs.set(await digest(pair.identity), pair);
    const ids = [...pairs.keys()].sort();
    const list = await digest(ids);
    let known = "";
    let share = new Set<string>();
    while (!signal.aborted) {
      try {
        this.#extendLease(await this.#roster.renew(list));
        const peers = (await this.#roster.peers(list)).sort();
        if (signal.aborted) break;
        if (String(peers) !== known) share = shareOf(this.id, peers, ids);
        known = String(peers);
        for (const [id, task] of this.#tasks) if (!share.has(id)) this.#handOver(task);
        for (const id of share) if (!this.#tasks.has(id)) this.#start(id, pairs.get(id)!);
      } catch (error) {
        this.#report(error);
      }
      await delay(this.#leaseMs / 3, signal).catch(() => {});
    }
    await Promise.all([...this.#tasks.values()].map((task) => this.#handOver(task)));
    clearTimeout(this.#leaseTimer);
    await this.#roster.leave().catch((error) => this.#report(error));
  }

  #extendLease(end: number): void {
    this.#checkLease();
    this.#leaseEnd = end;
    clearTimeout(this.#leaseTimer);
    this.#leaseTimer = setTimeout(() => this.#dropAll(), end - Date.now());
  }

  #checkLease(): void {
    if (Date.now() >= this.#leaseEnd) this.#dropAll();
  }

  #dropAll(): void {
    const message = `The lease of ${this.#leaseMs} ms ended before it could be renewed`;
    for (const { stop } of this.#tasks.values()) stop.abort(new RelayError("lease-lost", message));
  }

  /** Ends a task after a last round, or without one if a server does not answer. */
  async #handOver({ finish, stop, done }: Task): Promise<void> {
    if (finish.signal.aborted) return done;
    finish.abort();
    const timer = setTimeout(() => stop.abort(), Math.min(this.#leaseMs / 3, LAST_ROUND_MS));
    await done;
    clearTimeout(timer);
  }

  #start(id: string, pair: OrderedPair): void {
    const { note } = pair;
    const task: Task = {
      note,
      finish: new AbortController(),
      stop: new AbortController(),
      started: false,
    };
    this.#tasks.set(id, task);
    task.done = this.#work(id, pair, task)
      .catch((error) => task.finish.signal.aborted || this.#report(error, note))
      .then(() => void this.#tasks.delete(id));
  }

  async #work(id: string, pair: OrderedPair, task: Task): Promise<void> {
    const ending = AbortSignal.any([task.finish.signal, task.stop.signal]);
    for (let attempt = 0;; attempt++) {
      task.confirmed = false;
      const again = await this.#mirror(id, pair, task).catch((error) => {
        if (attempt > 0 && attempt < QUICK_ATTEMPTS && error instanceof ConnectionError) {
          return true;
        }
        throw error;
      });
      if (!again) return;
      if (task.confirmed) attempt = 0;
      await delay(backoffDelay(attempt), ending);
    }
  }

  /** Mirrors a pair if no other instance does. Tells whether a broken link ended that. */
  async #mirror(id: string, { ends, swapped, note }: OrderedPair, task: Task): Promise<boolean> {
    const { store, name } = this.#options;
    const { signal } = task.stop;
    // Loaded on need, since most programs that import this package run no relay.
    const { CheckpointLog } = await import("./checkpoint_log.ts");
    const { mirrorDurably } = await import("./durable_mirror.ts");
    const token = await digest([await storeId(store, [...this.#prefix, "store"]), id]);
    const log = await CheckpointLog.acquire(store, [...this.#prefix, "notes", id], this.#roster);
    if (log === undefined) return false;
    const initial = this.#initial;
    const open = [];
    try {
      for (const end of ends) open.push(await this.#pool.open(end, signal));
      const end = await mirrorDurably([open[0].document, open[1].document], log, {
        initial: swapped && (initial === "from" || initial === "to") ? SWAPPED[initial] : initial,
        name: name && swapped ? (author, side) => name(author, SWAPPED[side]) : name,
        token: token.slice(0, TOKEN_LENGTH),
        batchMs: this.#batchMs,
        finish: task.finish.signal,
        signal,
        checkLease: () => this.#checkLease(),
        onStart: () => task.started = true,
        onConfirm: () => task.confirmed = true,
        onError: (error) => this.#report(error, note),
      });
      return end === "interrupted";
    } finally {
      task.started = false;
      await atMost(DISCONNECT_MS, Promise.all(open.map((each) => each[Symbol.asyncDispose]())));
      // If this fails, another instance owns the note already, or will when the lease ends.
      await log.release().catch(() => {});
    }
  }

  #report(error: unknown, note?: NotePair): void {
    const { onError = (error: Error) => console.error(error) } = this.#options;
    queueMicrotask(() => onError(toError(error), note));
  }
}

/**
 * Runs one instance of a relay that mirrors pairs of notes. Instances that share a store divide
 * the notes among themselves, and take over from one that dies or stalls, without losing or
 * doubling an edit. Failures are reported and tried again, until `close()`.
 *
 * @example
 * ```ts
 * import { relay, type RelayStore } from "../mod.ts";
 *
 * function start(store: RelayStore) {
 *   const from = { url: "infinote://pad.example.org", path: "/todo.txt" };
 *   const to = { url: "infinote://pad.example.net", path: "/todo.txt" };
 *   return relay({ store, notes: [{ from, to }] });
 * }
 * ```
 */
export function relay(options: RelayOptions): Relay {
  return new Instance(options);
}
