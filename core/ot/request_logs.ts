import { invalidRequest } from "./errors.ts";
import { checkOperation, counts, type Request } from "./operation.ts";
import { Log, type LoggedRequest } from "./request_log.ts";
import { StateVector } from "./state_vector.ts";
import type { Axis } from "./translation_cache.ts";

/** The logs of all users, and the state that they add up to. */
export class RequestLogs {
  current: StateVector = StateVector.ZERO;
  /** Every log, the latest to grow first: work on a request ends at the users who have been idle. */
  readonly logs: Log[] = [];
  readonly #byUser = new Map<number, Log>();
  /** The logs that hold entries. */
  readonly #filled = new Set<Log>();
  /** No log begins with a request made in a state of a smaller sum. */
  #oldestSum = Infinity;

  /** The log of `user`, who must have been added. */
  log(user: number): Log {
    const log = this.#byUser.get(user);
    if (log === undefined) throw invalidRequest(`There is no user with the id ${user}`);
    return log;
  }

  has(user: number): boolean {
    return this.#byUser.has(user);
  }

  /** Gives `user` a log of `requests`, in place of an empty one or none. */
  restore(user: number, count: number, requests: readonly Request[]): void {
    const old = this.#byUser.get(user);
    if (old !== undefined && this.#filled.has(old)) {
      throw invalidRequest(`User ${user} has a log already`);
    }
    const log = new Log(user, requests[0]?.vector.get(user) ?? count);
    for (const request of requests) {
      const { vector, operation } = request;
      const subject = `Request ${log.end} in the log of user ${user}`;
      if (request.user !== user || vector.get(user) !== log.end || log.end >= count) {
        throw invalidRequest(`${subject}, who has made ${count}, is out of order at "${vector}"`);
      }
      if (!counts(operation)) throw invalidRequest(`${subject} is a ${operation.type}`);
      if (operation.type === "erase" && operation.runs === undefined) {
        throw invalidRequest(`${subject} lacks the text that it erased`);
      }
      checkOperation(operation, user);
      log.append(log.draft(request));
    }
    this.current = this.current.with(user, log.end);
    this.#byUser.set(user, log);
    if (old === undefined) this.logs.push(log);
    else this.logs[this.logs.lastIndexOf(old)] = log;
    if (requests.length > 0) this.#noteFilled(log);
  }

  /** Refuses logs that refer to requests which nobody has made. */
  checkRestored(): void {
    for (const { request: { user, vector }, index } of this.entries()) {
      if (vector.isAtMost(this.current)) continue;
      throw invalidRequest(
        `Request ${index} of user ${user} was made at "${vector}", beyond "${this.current}"`,
      );
    }
  }

  *entries(): Generator<LoggedRequest> {
    for (const log of this.#filled) {
      for (let index = log.begin; index < log.end; index++) yield log.entry(index);
    }
  }

  /**
   * Refuses a state that holds a request without one that it followed. Logged, such a request would
   * make the requests of other users fail. `axes` are the logs that have grown beyond the state.
   */
  checkReachable({ user, vector }: Request, axes: readonly Axis[]): void {
    let firstMissing = Infinity;
    for (const { log, origin } of axes) {
      firstMissing = Math.min(firstMissing, log.entry(origin).serial);
    }
    for (const log of this.logs) {
      if (log.serial < firstMissing) break;
      const premise = log.find(vector.get(log.user) - 1)?.premise;
      if (premise === undefined) continue;
      for (const { log: other, origin } of axes) {
        if (premise.get(other.user) <= origin) continue;
        throw invalidRequest(
          `User ${user} cannot have been in the state "${vector}": its requests of user ` +
            `${log.user} came after request ${origin} of user ${other.user}`,
        );
      }
    }
  }

  append(entry: LoggedRequest): void {
    const { log } = entry;
    const { logs } = this;
    log.append(entry);
    this.current = this.current.with(log.user, log.end);
    entry.serial = log.serial = this.current.sum;
    if (entry.index === log.begin) this.#noteFilled(log);
    for (let index = logs.indexOf(log); index > 0; index--) logs[index] = logs[index - 1];
    logs[0] = log;
  }

  #noteFilled(log: Log): void {
    this.#filled.add(log);
    this.#oldestSum = Math.min(this.#oldestSum, log.at(log.begin).vector.sum);
  }

  /** Forgets the blocks that are within `floor` and begin at least `distance` before it. */
  cleanup(floor: StateVector, distance: number): void {
    const latestSum = floor.sum - distance;
    if (latestSum < this.#oldestSum) return;
    this.#oldestSum = Infinity;
    for (const log of this.#filled) {
      let first = log.find(log.begin);
      while (first !== undefined && first.request.vector.sum <= latestSum) {
        const last = first.blockEnd;
        if (last >= floor.get(log.user) || !log.at(last).vector.isAtMost(floor)) break;
        log.forget(last + 1);
        first = log.find(log.begin);
      }
      if (first === undefined) this.#filled.delete(log);
      else this.#oldestSum = Math.min(this.#oldestSum, first.request.vector.sum);
    }
  }

  /**
   * The distance to the oldest block that translating from `state` can touch: those with requests
   * beyond `state`, those with requests concurrent to these, and so on. Infinite if one is gone.
   */
  lookback(state: StateVector): number {
    const examinedFrom = new Map<Log, number>();
    const states = [state];
    let distance = 0;
    for (const vector of states) {
      let missing = this.current.sum - vector.sum;
      distance = Math.max(distance, missing);
      for (const log of this.logs) {
        if (missing <= 0) break;
        const needed = vector.get(log.user);
        missing -= log.end - needed;
        let start = examinedFrom.get(log) ?? log.end;
        if (start <= needed) continue;
        if (needed < log.begin) return Infinity;
        while (start > needed) start = log.entry(start - 1).blockStart;
        examinedFrom.set(log, start);
        states.push(log.at(start).vector);
      }
    }
    return distance;
  }

  /** Whether everything since `earlier` has been taken back again. */
  hasReturnedTo(earlier: StateVector): boolean {
    let unexplained = this.current.sum - earlier.sum;
    for (let at = 0; unexplained > 0; at++) {
      const log = this.logs[at];
      const count = earlier.get(log.user);
      let end = log.end;
      while (end > count) {
        const entry = log.find(end - 1);
        if (entry === undefined || entry.original === entry) return false;
        end = entry.previous;
      }
      if (end !== count) return false;
      unexplained -= log.end - count;
    }
    return true;
  }
}
