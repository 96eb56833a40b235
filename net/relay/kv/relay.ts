import { InfinoteError, toError } from "../../../core/errors.ts";
import { delay } from "../../../core/timers.ts";
import type { ConnectOptions } from "../../client/connect.ts";
import { RelayError } from "../errors.ts";
import { checkInitialRule, type InitialRule } from "../mirror/first_ledger.ts";
import type { StandInName } from "../mirror/mirror_users.ts";
import { checkNumber } from "../options.ts";
import { ClientPool } from "./client_pool.ts";
import { digest, type NotePair, type OrderedPair, orderPairs } from "./note_pair.ts";
import { Roster, shareOf } from "./roster.ts";
import type { RelayStore, StoreKey } from "./store.ts";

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
  /** Told of each failure, after which the relay tries again. Default: `console.error`. */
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
  /** Hands its notes over to the other instances, and stops. The store stays open. */
  close(): Promise<void>;
}

/** The work on one pair of notes. */
interface Task {
  readonly note: NotePair;
  readonly finish: AbortController;
  readonly stop: AbortController;
  started: boolean;
  done?: Promise<void>;
}

const SWAPPED = { from: "to", to: "from" } as const;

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
  readonly #closed: Promise<void>;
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
    this.#closed = this.#run(pairs);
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
    return this.#closed;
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
    const timer = setTimeout(() => stop.abort(), this.#leaseMs / 3);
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

  async #work(id: string, { ends, swapped, note }: OrderedPair, task: Task): Promise<void> {
    const { store, name } = this.#options;
    const { signal } = task.stop;
    // Loaded on need, since most programs that import this package run no relay.
    const { CheckpointLog } = await import("./checkpoint_log.ts");
    const { mirrorDurably } = await import("./durable_mirror.ts");
    const journal = await CheckpointLog.acquire(
      store,
      [...this.#prefix, "notes", id],
      this.#roster,
    );
    if (journal === undefined) return;
    const initial = this.#initial;
    try {
      await using first = await this.#pool.open(ends[0], signal);
      await using second = await this.#pool.open(ends[1], signal);
      await mirrorDurably([first.document, second.document], journal, {
        initial: swapped && (initial === "from" || initial === "to") ? SWAPPED[initial] : initial,
        name: name && swapped ? (author, side) => name(author, SWAPPED[side]) : name,
        batchMs: this.#batchMs,
        finish: task.finish.signal,
        signal,
        checkLease: () => this.#checkLease(),
        onStart: () => task.started = true,
        onError: (error) => this.#report(error, note),
      });
    } finally {
      task.started = false;
      // If this fails, another instance owns the note already, or will when the lease ends.
      await journal.release().catch(() => {});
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
