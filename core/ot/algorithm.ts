import { InfinoteError } from "../errors.ts";
import { DEFAULT_LIMITS, LimitError } from "../limits.ts";
import type { Edit } from "../text/edit.ts";
import type { Selection } from "../text/selection.ts";
import { CachePruner } from "./cache_pruner.ts";
import {
  type AlgorithmBuffer,
  applyOne,
  applyShape,
  checkRange,
  dryBuffer,
  placeSelection,
} from "./effects.ts";
import { invalidRequest } from "./errors.ts";
import { checkOperation, type Request } from "./operation.ts";
import type { LoggedRequest, RequestLog } from "./request_log.ts";
import { RequestLogs } from "./request_logs.ts";
import type { StateVector } from "./state_vector.ts";
import { ErasedTextObserver, MovedSelection } from "./translation_observers.ts";
import { Translator } from "./translator.ts";

/** How far back, in requests of all users, an undo reaches. Every site must use the same value. */
export const MAX_LOG_SIZE = 2048;

const CACHE_SIZE = 6_000_000;

/** Options of an {@linkcode Algorithm}. */
export interface AlgorithmOptions {
  /** Default: {@linkcode MAX_LOG_SIZE}. */
  maxLogSize?: number;
  /** The work that one request may cause. Default: that of the limit `mergeSteps`. */
  mergeSteps?: number;
  /** Units of about 8 bytes that the cache may take before it is pruned. Default: 6 million. */
  cacheSize?: number;
}

/** What executing a request did. */
export interface Execution {
  /** The changes to the buffer in order, each on the result of those before it. None is empty. */
  readonly edits: Edit[];
  /** For a move, the selection in the current text. */
  readonly selection?: Selection;
}

/** A request that the translator is working on. */
interface TranslationJob {
  readonly entry: LoggedRequest;
  readonly observer: ErasedTextObserver | MovedSelection | undefined;
}

/**
 * Executes the requests of a session on its buffer, with exactly the results of libinfinity 0.7.2.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { Buffer } from "../text/buffer.ts";
 * import { runsOf } from "../text/runs.ts";
 * import { Algorithm } from "./algorithm.ts";
 * import { StateVector } from "./state_vector.ts";
 *
 * const buffer = new Buffer();
 * const algorithm = new Algorithm(buffer);
 * for (const [user, text] of [[1, "a"], [2, "b"]] as const) {
 *   algorithm.addUser(user);
 *   const operation = { type: "insert", offset: 0, length: 1, runs: runsOf(text, user) } as const;
 *   algorithm.execute({ user, vector: StateVector.ZERO, operation });
 * }
 * assert.equal(buffer.toString(), "ba");
 * ```
 */
export class Algorithm {
  /** How far back, in requests of all users, an undo reaches. */
  readonly maxLogSize: number;
  readonly #buffer: AlgorithmBuffer;
  readonly #mergeSteps: number;
  readonly #logs = new RequestLogs();
  readonly #translator = new Translator(this.#logs.logs);
  readonly #cachePruner: CachePruner;
  #job: TranslationJob | undefined;
  #applying = false;
  #unchecked = false;
  /** The state in which the buffer was last unmodified. */
  #saved: StateVector | undefined;

  /** Starts without users. From now on, nothing else may edit `buffer`. */
  constructor(buffer: AlgorithmBuffer, options: AlgorithmOptions = {}) {
    this.#buffer = buffer;
    this.maxLogSize = options.maxLogSize ?? MAX_LOG_SIZE;
    this.#mergeSteps = options.mergeSteps ?? DEFAULT_LIMITS.mergeSteps;
    this.#cachePruner = new CachePruner(this.#logs, options.cacheSize ?? CACHE_SIZE);
  }

  /** The state of the buffer. */
  get current(): StateVector {
    return this.#logs.current;
  }

  /** Adds a user who has made `count` requests, none of them remembered. A known one is left. */
  addUser(user: number, count: number = 0): void {
    if (this.#logs.has(user)) return;
    if (count > 0) this.#dropJob();
    this.#logs.restore(user, count, []);
  }

  /**
   * Adds a user with the log from a synchronisation, before any request is executed. The buffer
   * already shows its effects. If it ends below `count`, its end is the user's count.
   */
  restore(user: number, count: number, requests: readonly Request[]): void {
    this.#logs.restore(user, count, requests);
    this.#unchecked = true;
  }

  /** Checks the restored logs against one another. Otherwise the first request does that. */
  checkRestored(): void {
    this.#logs.checkRestored();
    this.#unchecked = false;
  }

  /** The remembered requests of `user`. */
  log(user: number): RequestLog {
    return this.#logs.log(user);
  }

  /** Whether `user` may undo in the state `at`. */
  canUndo(user: number, at: StateVector): boolean {
    return this.#isInReach(this.log(user).undoable(), at);
  }

  /** Whether `user` may redo in the state `at`. */
  canRedo(user: number, at: StateVector): boolean {
    return this.#isInReach(this.log(user).redoable(), at);
  }

  #isInReach(original: Request | undefined, at: StateVector): boolean {
    return original !== undefined && at.sum - original.vector.sum < this.maxLogSize;
  }

  /**
   * How far back from `current` a site's logs must reach to translate a request made in `state`,
   * or its undo, without help from its cache. From `maxLogSize` on, a site may have forgotten a
   * request that this takes, although the protocol allows the undo; libinfinity then aborts.
   */
  lookback(state: StateVector): number {
    return this.#logs.lookback(state);
  }

  /** Forgets what no request made in the state `floor`, or later, can refer to. */
  cleanup(floor: StateVector): void {
    if (this.#job === undefined) this.#logs.cleanup(floor, this.maxLogSize);
  }

  /**
   * Does about `steps` of the work that `request` needs, and tells whether that is all done, so
   * that a costly merge can be spread over many turns of the event loop. Nothing visible changes.
   * Go on with the same object, here or in `execute`. Throws as `execute` does.
   */
  prepare(request: Request, steps: number): boolean {
    return this.#takeUp(request) || this.#advance(steps);
  }

  /**
   * What an undo or redo would do, without doing it. Erasures lack their text. `undefined` if that
   * cannot be done, or found out within the steps of `budget`, which this uses up.
   */
  preview(request: Request, budget: { steps: number }): Edit[] | undefined {
    try {
      if (budget.steps <= 0 || !this.prepare(request, budget.steps)) return undefined;
      const { shape, shift } = this.#translator.result;
      return applyShape(dryBuffer(this.#buffer.length), this.#job!.entry.original, shape, shift);
    } catch (error) {
      if (error instanceof InfinoteError) return undefined;
      throw error;
    } finally {
      budget.steps -= this.#translator.steps;
      this.#dropJob();
    }
  }

  /**
   * Executes a request whose vector is at most `current`. If that cannot be done, it throws a
   * `ProtocolError` "invalid-request", or a `LimitError`, and the buffer and logs are unchanged.
   */
  execute(request: Request): Execution {
    const isCurrent = this.#takeUp(request);
    if (!isCurrent) this.#advance(Infinity);
    this.#applying = true;
    try {
      return isCurrent ? this.#executeCurrent(request) : this.#executeTranslated(this.#job!);
    } finally {
      this.#applying = false;
      this.#dropJob();
    }
  }

  /** Makes `request` the job, unless it is that already. True if it needs no translation. */
  #takeUp(request: Request): boolean {
    if (this.#applying) throw invalidRequest("A listener of the buffer cannot make a request");
    if (this.#job?.entry.request === request) return false;
    if (this.#admit(request)) return true;
    this.#startJob(request);
    return false;
  }

  /** Checks what can be checked at once. True if the request needs no translation. */
  #admit({ user, vector, operation }: Request): boolean {
    this.#dropJob();
    if (this.#unchecked) this.checkRestored();
    const { current } = this.#logs;
    if (vector.get(user) !== this.#logs.log(user).end || !vector.isAtMost(current)) {
      throw invalidRequest(`A request of user ${user} at "${vector}" cannot follow "${current}"`);
    }
    checkOperation(operation, user);
    const { type } = operation;
    if (type !== "undo" && type !== "redo") return type === "no-op" || vector.sum === current.sum;
    if (type === "undo" ? this.canUndo(user, vector) : this.canRedo(user, vector)) return false;
    throw invalidRequest(
      `User ${user} has nothing to ${type} within the last ${this.maxLogSize} requests`,
    );
  }

  #startJob(request: Request): void {
    const { operation } = request;
    const entry = this.#logs.log(request.user).draft(request);
    let observer: TranslationJob["observer"];
    if (operation.type === "erase") observer = new ErasedTextObserver();
    else if (operation.type === "move") observer = new MovedSelection(operation);
    this.#job = { entry, observer };
    try {
      this.#translator.start(entry, this.current.sum, observer);
      if (operation.type === "insert" || operation.type === "erase") {
        this.#logs.checkReachable(request, this.#translator.axes);
      }
    } catch (error) {
      this.#dropJob();
      throw error;
    }
  }

  #advance(steps: number): boolean {
    const translator = this.#translator;
    try {
      if (translator.advance(Math.min(translator.steps + steps, this.#mergeSteps))) return true;
      if (translator.steps <= this.#mergeSteps) return false;
      const subject = `The work of merging a request of user ${this.#job!.entry.log.user}`;
      throw new LimitError("mergeSteps", this.#mergeSteps, subject);
    } catch (error) {
      this.#dropJob();
      throw error;
    }
  }

  #dropJob(): void {
    if (this.#job === undefined) return;
    this.#job = undefined;
    this.#translator.abandon();
    this.#cachePruner.spent(this.#translator.steps);
  }

  #executeCurrent(request: Request): Execution {
    const { user, vector, operation } = request;
    const buffer = this.#buffer;
    if (operation.type === "move") {
      return { edits: [], selection: placeSelection(user, operation, buffer.length) };
    }
    if (operation.type !== "insert" && operation.type !== "erase") return { edits: [] };
    const { type, offset, length } = operation;
    checkRange(user, type === "erase" ? offset + length : offset, buffer.length);
    this.#noteSaved();
    const runs = type === "insert" ? operation.runs : buffer.segments(offset, length);
    const edit = { type, offset, length, runs };
    if (length > 0) applyOne(buffer, edit, user);
    const logged = type === "insert" ? request : { user, vector, operation: edit };
    this.#append(this.#logs.log(user).draft(logged));
    return { edits: length > 0 ? [edit] : [] };
  }

  #executeTranslated({ entry, observer }: TranslationJob): Execution {
    const { user, vector, operation } = entry.request;
    if (observer instanceof MovedSelection) {
      return {
        edits: [],
        selection: placeSelection(user, observer.selection, this.#buffer.length),
      };
    }
    this.#noteSaved();
    const { shape, shift } = this.#translator.result;
    const edits = applyShape(this.#buffer, entry.original, shape, shift, observer);
    if (operation.type === "erase") {
      const { type, offset, length } = operation;
      const runs = observer!.toRuns();
      entry.request = { user, vector, operation: { type, offset, length, runs } };
    }
    this.#translator.finish();
    this.#append(entry);
    return { edits };
  }

  /** Catches up with what the buffer's owner has done to `modified` since the last request. */
  #noteSaved(): void {
    if (!this.#buffer.modified) this.#saved = this.current;
    else if (this.#saved === this.current) this.#saved = undefined;
  }

  #append(entry: LoggedRequest): void {
    this.#logs.append(entry);
    const unmodified = entry.original !== entry && this.#saved !== undefined &&
      this.#logs.hasReturnedTo(this.#saved);
    if (unmodified) this.#saved = this.current;
    this.#buffer.modified = !unmodified;
  }
}
