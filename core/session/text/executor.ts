import { ProtocolError, toError } from "../../errors.ts";
import { LimitError, type Limits } from "../../limits.ts";
import { Algorithm, type Execution } from "../../ot/algorithm.ts";
import { counts, type Operation, type Request } from "../../ot/operation.ts";
import { StateVector } from "../../ot/state_vector.ts";
import type { Buffer } from "../../text/buffer.ts";
import type { Edit } from "../../text/edit.ts";
import { type Runs, runsText } from "../../text/runs.ts";
import { clampSelection } from "../../text/selection.ts";
import { fitsUtf8 } from "../../xml/utf8.ts";
import { checkRelayable } from "../base/relayable.ts";
import type { User, UserTable } from "../base/user_table.ts";
import { type Job, PendingRequests } from "./pending_requests.ts";
import type { RequestMessage } from "./request_xml.ts";

/** What the executor tells its owner. */
export interface ExecutorListener {
  /** Whether what is executed is passed on, so that nothing doubtful may be let through. */
  isHost(): boolean;
  /** Comes before any other listener can react to the request. */
  accepted(job: Job): void;
  executed(job: Job, request: Request, edits: Edit[]): void;
  failed(job: Job, error: Error): void;
  /** As host: a merge is costly. Nothing may be received until `resume` gives true. */
  stalled(): void;
}

/** The vectors that a user's next request is relative to. */
interface Bases {
  /** After its last message, which may not have been executed yet. */
  sent: StateVector;
  /** After its last executed request. */
  executed: StateVector;
}

/** Some milliseconds of merging. */
const SLICE_STEPS = 200_000;
const CHARACTERS_PER_STEP = 16;
/** Logs may grow by this share of the undo reach between two cleanups. */
const CLEANUPS_PER_REACH = 8;

/** Gobby reports its state every 30 seconds. This allows for a thousand requests in each. */
const MAX_LAG = 32_768;

/** What a request counts for in `limits.historyLength`, besides its text. */
const REQUEST_WEIGHT = 128;

function historyWeight(operation: Operation): number {
  return REQUEST_WEIGHT + ("length" in operation ? operation.length : 0);
}

/** Turns request messages into executed requests, and keeps bases, carets and logs up to date. */
export class Executor {
  readonly buffer: Buffer;
  readonly users: UserTable;
  readonly limits: Limits;
  readonly algorithm: Algorithm;
  /** The number of users that the session began with, such as the authors of a stored text. */
  readonly initialUsers: number;
  /** A state that the logs must keep reaching back to, whatever the users' bases say. */
  pinned: StateVector | undefined;
  /** True while the buffer is ahead of the logs, which only its own listeners can see. */
  editing = false;
  readonly #listener: ExecutorListener;
  readonly #bases = new Map<number, Bases>();
  readonly #waiting: PendingRequests;
  #stalled: Job | undefined;
  #stopped = false;
  #sinceCleanup = 0;
  #previousFloor = StateVector.ZERO;
  /** As host: what the logs weighed when last counted, and all that was executed since. */
  #historyWeight: number | undefined;

  constructor(
    parts: { buffer: Buffer; users: UserTable; limits: Limits; maxLogSize?: number },
    listener: ExecutorListener,
  ) {
    const { buffer, users, limits, maxLogSize } = parts;
    this.buffer = buffer;
    this.users = users;
    this.limits = limits;
    this.initialUsers = users.size;
    this.algorithm = new Algorithm(buffer, { maxLogSize, mergeSteps: limits.mergeSteps });
    this.#listener = listener;
    this.#waiting = new PendingRequests(limits);
    for (const { id } of users) this.setBase(id, StateVector.ZERO);
    // A host passes requests on as it executes them, so nobody else knows of those that wait.
    users.on("leave", (user) => {
      if (!listener.isHost()) return;
      this.#waiting.dismiss(user);
      if (this.#stalled?.user === user) this.#stalled = undefined;
    });
  }

  /** The number of messages that wait for their state. */
  get waiting(): number {
    return this.#waiting.size;
  }

  /** One of those messages. */
  get someWaiting(): Job | undefined {
    return this.waiting > 0 ? this.#waiting.firsts()[0] : undefined;
  }

  /** The state that the user with this id was last known to be in. */
  base(id: number): StateVector {
    return this.#bases.get(id)?.executed ?? StateVector.ZERO;
  }

  setBase(id: number, sent: StateVector, executed: StateVector = sent): void {
    this.algorithm.addUser(id);
    this.#bases.set(id, { sent, executed });
  }

  /** Executes a message, or keeps it until its state is reached. Throws if it is refused as such. */
  receive(user: User, message: RequestMessage): void {
    const { operation, count } = message;
    if (count > this.limits.waitingRequests) {
      throw new LimitError("waitingRequests", this.limits.waitingRequests, `num="${count}"`);
    }
    if (operation.type === "insert" && operation.length === 0 && this.#listener.isHost()) {
      throw new ProtocolError("invalid-request", `User ${user.id} inserts nothing`);
    }
    if (operation.type === "insert" && this.#listener.isHost()) {
      for (const { text } of operation.runs) checkRelayable(text, this.limits);
    }
    const bases = this.#bases.get(user.id)!;
    const job = this.#schedule(user, message, bases.sent.plus(message.diff), false);
    if (this.#waiting.has(user) || !job.request.vector.isAtMost(this.algorithm.current)) {
      this.#waiting.add(job);
    } else this.run(job);
  }

  /** Makes the job for what a local user does in the state `vector`. It must be sent. */
  draft(user: User, operation: Operation, count: number, vector: StateVector): Job {
    const diff = vector.minus(this.#bases.get(user.id)!.sent);
    return this.#schedule(user, { diff, operation, count }, vector, true);
  }

  /** Executes a job whose state has been reached, and then those that waited for it. */
  run(job: Job): void {
    let next: Job | undefined = job;
    while (next !== undefined && !this.#stopped) {
      try {
        this.#repeat(next);
      } catch (error) {
        this.#listener.failed(next, toError(error));
      }
      next = this.#stalled ? undefined : this.#waiting.takeReady(this.algorithm.current);
    }
  }

  /** Goes on with a costly merge, and tells whether that is over. */
  resume(): boolean {
    const job = this.#stalled ?? this.#waiting.takeReady(this.algorithm.current);
    this.#stalled = undefined;
    if (job !== undefined) this.run(job);
    return this.#stalled === undefined;
  }

  /** Executes nothing more. */
  stop(): void {
    this.#stopped = true;
    this.#stalled = undefined;
    this.#waiting.clear();
  }

  /** Throws if the text would exceed its limit with `runs` added `count` times. */
  checkGrowth(runs: Runs, count: number): void {
    const room = this.limits.documentBytes - this.buffer.utf8Length;
    if (runs.length === 0 || fitsUtf8(runsText(runs), room / count)) return;
    throw new LimitError("documentBytes", this.limits.documentBytes, "The document");
  }

  #schedule(user: User, message: RequestMessage, vector: StateVector, submitted: boolean): Job {
    const { id } = user;
    const { operation, count } = message;
    this.#bases.get(id)!.sent = counts(operation)
      ? vector.with(id, vector.get(id) + count)
      : vector;
    return { user, message, submitted, request: { user: id, vector, operation }, done: 0 };
  }

  #repeat(job: Job): void {
    const { user, message: { operation, count } } = job;
    const isHost = this.#listener.isHost();
    const bases = this.#bases.get(user.id)!;
    let steps = 0;
    while (job.done < count && !this.#stopped && !(isHost && user.status === "unavailable")) {
      const { request } = job;
      this.#check(job, isHost);
      if (isHost && !job.submitted && (steps > SLICE_STEPS || !this.#prepare(request))) {
        this.#stalled = job;
        return this.#listener.stalled();
      }
      const { edits, selection } = this.#execute(request, isHost);
      if (this.#historyWeight !== undefined) this.#historyWeight += historyWeight(operation);
      const { vector } = request;
      if (++job.done === count && bases.sent.sum === vector.sum + Number(counts(operation))) {
        bases.executed = bases.sent;
      } else if (!counts(operation)) bases.executed = vector;
      else {
        bases.executed = vector.with(user.id, vector.get(user.id) + 1);
        job.request = { user: user.id, vector: bases.executed, operation };
      }
      for (const edit of edits) {
        this.users.shiftCarets(edit, user.id);
        steps += this.users.available.length + edit.length / CHARACTERS_PER_STEP;
      }
      this.#listener.accepted(job);
      if (selection !== undefined) this.users.update(user, selection);
      if (user.status === "inactive" && !job.submitted && operation.type !== "no-op") {
        this.users.update(user, { status: "active" });
      }
      if (++this.#sinceCleanup * CLEANUPS_PER_REACH >= this.algorithm.maxLogSize) this.cleanup();
      this.#listener.executed(job, request, edits);
    }
  }

  #prepare(request: Request): boolean {
    const isPlain = request.vector.sum === this.algorithm.current.sum &&
      request.operation.type !== "undo" && request.operation.type !== "redo";
    return isPlain || this.algorithm.prepare(request, SLICE_STEPS);
  }

  #execute(request: Request, isHost: boolean): Execution {
    const { operation } = request;
    this.editing = true;
    try {
      return this.algorithm.execute(request);
    } catch (error) {
      // infinoted passes on moves that fail. They change no text, so they need not end the session.
      if (isHost || operation.type !== "move" || !(error instanceof ProtocolError)) throw error;
      return { edits: [], selection: clampSelection(operation, this.buffer.length) };
    } finally {
      this.editing = false;
    }
  }

  /** Refuses the job's next repetition if it is too large, or unfit to be passed on. */
  #check({ request, message, done }: Job, isHost: boolean): void {
    const { user, vector, operation } = request;
    if (isHost && counts(operation)) this.#checkHistory(operation);
    if (operation.type === "insert") return this.checkGrowth(operation.runs, message.count - done);
    if (operation.type !== "undo" && operation.type !== "redo") return;
    const { algorithm } = this;
    const log = algorithm.log(user);
    const original = operation.type === "undo" ? log.undoable() : log.redoable();
    if (original === undefined) return;
    const restoring = operation.type === "undo" ? "erase" : "insert";
    if (original.operation.type === restoring) this.checkGrowth(original.operation.runs ?? [], 1);
    // No other site has cleaned up beyond the state that it last heard of from this user.
    const heard = vector.sum - done - message.diff.sum;
    if (!isHost || heard < algorithm.maxLogSize) return;
    const unheard = algorithm.current.sum - heard;
    if (algorithm.lookback(original.vector) - unheard < algorithm.maxLogSize) return;
    throw new ProtocolError(
      "invalid-request",
      `The ${operation.type} of user ${user} depends on requests that other sites have forgotten`,
    );
  }

  /** An erasure is logged with its text, so a few bytes can make the logs grow by a whole note. */
  #checkHistory(operation: Operation): void {
    const bound = this.limits.historyLength;
    // One that reaches beyond any text is refused for that.
    if ("length" in operation && operation.length > this.limits.documentBytes) return;
    const room = bound - historyWeight(operation);
    if (this.#historyWeight !== undefined && this.#historyWeight <= room) return;
    if (this.#historyWeight !== undefined) this.cleanup(this.algorithm.maxLogSize);
    let weight = 0;
    for (const { id } of this.users) {
      const log = this.algorithm.log(id);
      for (let at = log.begin; at < log.end; at++) weight += historyWeight(log.at(at).operation);
    }
    this.#historyWeight = weight;
    if (weight > room) throw new LimitError("historyLength", bound, "The history");
  }

  /**
   * Forgets the requests that no available user can refer to any more. A host does not wait for
   * one who has reported no state for `maxLag` requests. If that one has been reading, its next
   * request is of a recent state all the same; if not, it is refused.
   */
  cleanup(maxLag: number = MAX_LAG): void {
    this.#sinceCleanup = 0;
    let floor = this.pinned ?? this.algorithm.current;
    const oldest = this.#listener.isHost() ? this.algorithm.current.sum - maxLag : 0;
    for (const { id } of this.users.available) {
      if (this.base(id).sum >= oldest) floor = floor.min(this.base(id));
    }
    for (const { request } of this.#waiting.firsts()) floor = floor.min(request.vector);
    // A subscriber stays one cleanup behind, so that it still has whatever its host can make use of.
    const lags = !this.#listener.isHost() && this.algorithm.maxLogSize > CLEANUPS_PER_REACH;
    this.algorithm.cleanup(lags ? floor.min(this.#previousFloor) : floor);
    this.#previousFloor = floor;
  }
}
