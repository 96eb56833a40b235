import { InfinoteError } from "../errors.ts";
import { LimitError } from "../limits.ts";
import { applyEdit, type Edit, type Editable } from "../text/edit.ts";
import type { Runs } from "../text/runs.ts";
import type { Selection } from "./caret.ts";
import { invalidRequest } from "./errors.ts";
import { checkOperation, History } from "./history.ts";
import type { Request } from "./operation.ts";
import type { Entry, RequestLog } from "./request_log.ts";
import type { StateVector } from "./state_vector.ts";
import { Translator } from "./translator.ts";
import { ErasedText, MovedSelection, textAt } from "./witnesses.ts";

/** How far back, in requests of all users, an undo reaches. Every site must use the same value. */
export const MAX_LOG_SIZE = 2048;

/** The memo is pruned after this many steps, which is some tens of megabytes. */
const MEMO_STEPS = 4_000_000;

/** The part of a `Buffer` that the algorithm needs. */
export interface AlgorithmBuffer extends Editable {
  readonly length: number;
  modified: boolean;
  segments(offset: number, length: number): Runs;
}

/** Options of an {@linkcode Algorithm}. */
export interface AlgorithmOptions {
  /** Default: {@linkcode MAX_LOG_SIZE}. */
  maxLogSize?: number;
  /** The work that one request may cause. Default: that of the limit `mergeSteps`. */
  mergeSteps?: number;
}

/** What executing a request did. */
export interface Execution {
  /** The changes to the buffer in order, each on the result of those before it. None is empty. */
  readonly edits: Edit[];
  /** For a move, the selection in the current text. */
  readonly selection?: Selection;
}

/** A request that the translator is working on. */
interface Job {
  readonly entry: Entry;
  readonly witness: ErasedText | MovedSelection | undefined;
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
  readonly #history = new History();
  readonly #translator = new Translator(this.#history.logs);
  #job: Job | undefined;
  #unchecked = false;
  #memoSteps = 0;
  #costliestSteps = 0;
  /** The state in which the buffer was last unmodified. */
  #saved: StateVector | undefined;

  /** Starts without users. From now on, nothing else may edit `buffer`. */
  constructor(buffer: AlgorithmBuffer, options: AlgorithmOptions = {}) {
    this.#buffer = buffer;
    this.maxLogSize = options.maxLogSize ?? MAX_LOG_SIZE;
    this.#mergeSteps = options.mergeSteps ?? 32_000_000;
  }

  /** The state of the buffer. */
  get current(): StateVector {
    return this.#history.current;
  }

  /** Adds a user who has made `count` requests, none of them remembered. A known one is left. */
  addUser(user: number, count: number = 0): void {
    if (this.#history.has(user)) return;
    if (count > 0) this.#dropJob();
    this.#history.restore(user, count, []);
  }

  /**
   * Adds a user with the log from a synchronisation, before any request is executed. The buffer
   * already shows its effects. If it ends below `count`, its end is the user's count.
   */
  restore(user: number, count: number, requests: readonly Request[]): void {
    this.#history.restore(user, count, requests);
    this.#unchecked = true;
  }

  /** Checks the restored logs against one another. Otherwise the first request does that. */
  checkRestored(): void {
    this.#history.checkRestored();
    this.#unchecked = false;
  }

  /** The remembered requests of `user`. */
  log(user: number): RequestLog {
    return this.#history.log(user);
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

  /** Forgets what no request made in the state `floor`, or later, can refer to. */
  cleanup(floor: StateVector): void {
    if (this.#job === undefined) this.#history.cleanup(floor, this.maxLogSize);
  }

  /**
   * Does about `steps` of the work that `request` needs, and tells whether that is all done, so
   * that a costly merge can be spread over many turns of the event loop. Nothing visible changes.
   * Go on with the same object, here or in `execute`. Throws as `execute` does.
   */
  prepare(request: Request, steps: number): boolean {
    if (this.#job?.entry.request !== request) {
      if (this.#admit(request)) return true;
      this.#startJob(request);
    }
    return this.#advance(steps);
  }

  /**
   * Executes a request whose vector is at most `current`. If that cannot be done, it throws a
   * `ProtocolError` "invalid-request", or a `LimitError`, and the buffer and logs are unchanged.
   */
  execute(request: Request): Execution {
    if (this.#job?.entry.request !== request) {
      if (this.#admit(request)) return this.#executeCurrent(request);
      this.#startJob(request);
    }
    this.#advance(Infinity);
    try {
      return this.#executeTranslated(this.#job!);
    } finally {
      this.#dropJob();
    }
  }

  /** Checks what can be checked at once. True if the request needs no translation. */
  #admit({ user, vector, operation }: Request): boolean {
    this.#dropJob();
    if (this.#unchecked) this.checkRestored();
    const { current } = this.#history;
    if (vector.get(user) !== this.#history.log(user).end || !vector.isAtMost(current)) {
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
    const entry = this.#history.log(request.user).draft(request);
    let witness: Job["witness"];
    if (operation.type === "erase") witness = new ErasedText();
    else if (operation.type === "move") witness = new MovedSelection(operation);
    this.#job = { entry, witness };
    try {
      this.#translator.start(entry, this.current.sum, witness);
      if (operation.type === "insert" || operation.type === "erase") {
        this.#history.checkReachable(request, this.#translator.axes);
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
      throw new InfinoteError("limit-exceeded", `${subject} exceeds ${this.#mergeSteps} steps`);
    } catch (error) {
      this.#dropJob();
      throw error;
    }
  }

  #dropJob(): void {
    if (this.#job === undefined) return;
    this.#job = undefined;
    this.#translator.abandon();
    // What one request needs should outlast many prunings, or each would have to rebuild it.
    this.#memoSteps += this.#translator.steps;
    this.#costliestSteps = Math.max(this.#costliestSteps, this.#translator.steps);
    if (
      this.#memoSteps < Math.max(MEMO_STEPS, Math.min(8 * this.#costliestSteps, 8 * MEMO_STEPS))
    ) {
      return;
    }
    for (const { trail } of this.#history.entries()) trail?.prune();
    this.#memoSteps = this.#costliestSteps = 0;
  }

  #executeCurrent(request: Request): Execution {
    const { user, operation } = request;
    if (operation.type === "move") return { edits: [], selection: this.#place(operation, user) };
    if (operation.type !== "insert" && operation.type !== "erase") return { edits: [] };
    const { type, offset, length } = operation;
    this.#checkRange(user, offset, type === "erase" ? length : 0, this.#buffer.length);
    this.#noteSaved();
    const runs = type === "insert" ? operation.runs : this.#buffer.segments(offset, length);
    const edit = { type, offset, length, runs };
    if (length > 0) this.#apply(edit, user);
    const logged = type === "insert" ? request : { user, vector: request.vector, operation: edit };
    this.#append(this.#history.log(user).draft(logged));
    return { edits: length > 0 ? [edit] : [] };
  }

  #executeTranslated({ entry, witness }: Job): Execution {
    const { user, vector, operation } = entry.request;
    if (witness instanceof MovedSelection) {
      return { edits: [], selection: this.#place(witness.selection, user) };
    }
    const { shape: { inserts, pieces }, shift } = this.#translator.result;
    let size = this.#buffer.length;
    for (const { offset, length } of pieces) {
      this.#checkRange(user, offset + shift, inserts ? 0 : length, size);
      size += inserts ? length : -length;
    }
    this.#noteSaved();
    const edits: Edit[] = [];
    for (const { offset: unshifted, length, spans } of pieces) {
      if (length === 0) continue;
      const offset = unshifted + shift;
      const runs = inserts ? textAt(entry.original, spans) : this.#buffer.segments(offset, length);
      const edit: Edit = { type: inserts ? "insert" : "erase", offset, length, runs };
      this.#apply(edit, user, edits);
      witness?.add(spans, runs);
      edits.push(edit);
    }
    if (operation.type === "erase") {
      const { type, offset, length } = operation;
      entry.request = {
        user,
        vector,
        operation: { type, offset, length, runs: witness!.toRuns() },
      };
    }
    this.#translator.finish();
    this.#append(entry);
    return { edits };
  }

  #checkRange(user: number, offset: number, length: number, size: number): void {
    if (offset + length <= size) return;
    throw invalidRequest(
      `A request of user ${user} reaches to offset ${offset + length} in a text of length ${size}`,
    );
  }

  /** The other end is clamped, not refused: libinfinity's own translation can put it outside. */
  #place({ caret, selection }: Selection, user: number): Selection {
    const size = this.#buffer.length;
    if (caret >>> 0 !== caret || !Number.isInteger(selection)) {
      throw invalidRequest(`User ${user} cannot select ${selection} characters from ${caret}`);
    }
    this.#checkRange(user, caret, 0, size);
    return { caret, selection: Math.min(Math.max(caret + selection, 0), size) - caret };
  }

  /** Applies `edit`. If the buffer refuses it, takes back the `earlier` parts of its request. */
  #apply(edit: Edit, user: number, earlier?: readonly Edit[]): void {
    try {
      applyEdit(this.#buffer, edit, user);
    } catch (cause) {
      for (const done of earlier?.toReversed() ?? []) {
        const type = done.type === "insert" ? "erase" : "insert";
        applyEdit(this.#buffer, { ...done, type }, user);
      }
      if (cause instanceof LimitError || !(cause instanceof InfinoteError)) throw cause;
      throw invalidRequest(`A request of user ${user} failed: ${cause.message}`, { cause });
    }
  }

  #noteSaved(): void {
    if (!this.#buffer.modified) this.#saved = this.current;
    else if (this.#saved === this.current) this.#saved = undefined;
  }

  #append(entry: Entry): void {
    this.#history.append(entry);
    const unmodified = entry.original !== entry && this.#saved !== undefined &&
      this.#history.hasReturnedTo(this.#saved);
    if (unmodified) this.#saved = this.current;
    this.#buffer.modified = !unmodified;
  }
}
