import { invalidRequest } from "./errors.ts";
import type { Request } from "./operation.ts";
import type { StateVector } from "./state_vector.ts";

/** Stands for an index where there is no such entry. It is below every log's `begin`. */
export const NONE = -1;

/** Counts work in steps, each about as costly as one transformation. */
export interface Meter {
  steps: number;
}

/** What the translator keeps with a request, and what goes when the request is forgotten. */
export interface EntryCache {
  readonly size: number;
  readonly sum: number;
  prune(): void;
}

/** The requests of one user that are still remembered, as they were made. */
export interface RequestLog {
  /** The index of the oldest request. */
  readonly begin: number;
  /** The index that the next request will have. */
  readonly end: number;
  /** The request with an index from `begin` up to `end`. An erasure has its text. */
  at(index: number): Request;
  /** The insertion or erasure that an undo would take back, after `depth` other undos. */
  undoable(depth?: number): Request | undefined;
  /** The insertion or erasure that a redo would repeat, after `depth` other redos. */
  redoable(depth?: number): Request | undefined;
}

/** A request with its links to the other requests of its log, which are given by index. */
export class LoggedRequest {
  readonly log: Log;
  readonly index: number;
  request: Request;
  /** The insertion or erasure that this undoes or redoes; for one of those, itself. */
  readonly original: LoggedRequest;
  /** The entry that this undoes or redoes. */
  readonly previous: number;
  /** The entry that undoes or redoes this. */
  next = NONE;
  /** The entry under this on the undo or redo stack. */
  below = NONE;
  /** For the last entry of a block, its first. */
  blockStart: number;
  /** For the first entry of a block, its last. */
  blockEnd: number;
  /** What a state must include if this is the last request of its user in it. */
  premise: StateVector | undefined;
  /** The place in this site's order of execution; 0 if it came with the synchronisation. */
  serial = 0;
  /** What is known of its translations. */
  cache: EntryCache | undefined;

  constructor(log: Log, request: Request, previous?: LoggedRequest) {
    this.log = log;
    this.index = this.blockStart = this.blockEnd = log.end;
    this.request = request;
    this.original = previous?.original ?? this;
    this.previous = previous?.index ?? NONE;
  }
}

/**
 * One user's requests, with the undo and redo stacks threaded through them. A block is a stretch
 * that no undo or redo reaches out of; the log is only ever cut between blocks.
 */
export class Log implements RequestLog {
  readonly user: number;
  begin: number;
  end: number;
  /** The translator's place in this log. Between translations it is `end`. */
  position: number;
  /** The `serial` of the latest entry, remembered or not. */
  serial = 0;
  #entries: (LoggedRequest | undefined)[] = [];
  #firstIndex: number;
  #undoTop = NONE;
  #redoTop = NONE;
  #lastReversal = NONE;

  constructor(user: number, begin: number) {
    this.user = user;
    this.begin =
      this.end =
      this.position =
      this.#firstIndex =
        begin;
  }

  /** The entry at `index`, if it is remembered. */
  find(index: number): LoggedRequest | undefined {
    return index < this.begin ? undefined : this.#entries[index - this.#firstIndex];
  }

  /** The entry at `index`, which a request cannot do without. */
  entry(index: number): LoggedRequest {
    const entry = this.find(index);
    if (entry !== undefined) return entry;
    throw invalidRequest(
      `Request ${index} of user ${this.user} is needed, but the log holds only those from ` +
        `${this.begin} up to ${this.end}`,
    );
  }

  at(index: number): Request {
    return this.entry(index).request;
  }

  undoable(depth = 0): Request | undefined {
    return this.#under(this.#undoTop, depth);
  }

  redoable(depth = 0): Request | undefined {
    return this.#under(this.#redoTop, depth);
  }

  #under(top: number, depth: number): Request | undefined {
    let entry = this.find(top);
    for (; depth > 0 && entry !== undefined; depth--) entry = this.find(entry.below);
    return entry?.original.request;
  }

  /** The entry that `request` would become. The log does not change. */
  draft(request: Request): LoggedRequest {
    const { type } = request.operation;
    if (type !== "undo" && type !== "redo") return new LoggedRequest(this, request);
    const top = this.find(type === "undo" ? this.#undoTop : this.#redoTop);
    if (top === undefined) throw invalidRequest(`User ${this.user} has nothing to ${type}`);
    return new LoggedRequest(this, request, top);
  }

  /** Appends the latest draft. */
  append(entry: LoggedRequest): void {
    const { index, request } = entry;
    if (entry.original === entry) {
      this.#redoTop = NONE;
      entry.premise = request.vector;
    } else this.#linkReversal(entry);
    if (request.operation.type === "undo") {
      entry.below = this.#redoTop;
      this.#redoTop = index;
    } else {
      entry.below = this.#undoTop;
      this.#undoTop = index;
    }
    this.#entries.push(entry);
    this.position = this.end = index + 1;
  }

  #linkReversal(entry: LoggedRequest): void {
    const previous = this.entry(entry.previous);
    previous.next = this.#lastReversal = entry.index;
    if (entry.request.operation.type === "undo") this.#undoTop = previous.below;
    else this.#redoTop = previous.below;
    entry.premise = this.find(previous.index - 1)?.premise;
    let start = entry.index;
    while (start > entry.original.index) start = this.entry(start - 1).blockStart;
    entry.blockStart = start;
    this.entry(start).blockEnd = entry.index;
  }

  /** Forgets the entries before `begin`. */
  forget(begin: number): void {
    for (; this.begin < begin; this.begin++) {
      this.#entries[this.begin - this.#firstIndex] = undefined;
    }
    if (begin - this.#firstIndex >= this.end - begin) {
      this.#entries = this.#entries.slice(begin - this.#firstIndex);
      this.#firstIndex = begin;
    }
  }

  /** The first index from `from` up to `to` that is taken back before `target`, or else `to`. */
  firstFolded(from: number, to: number, target: number, meter: Meter): number {
    if (this.#lastReversal < from) return to;
    let index = from;
    for (; index < to; index++) {
      const { next } = this.entry(index);
      if (next !== NONE && next < target) break;
    }
    meter.steps += (index - from) >> 3;
    return index;
  }

  /** The first index that the entries from `from` up to `to` are, undo or redo. */
  firstAffected(from: number, to: number, meter: Meter): number {
    if (this.#lastReversal < from) return from;
    if (from < this.begin) return NONE;
    meter.steps += (to - from) >> 3;
    let first = from;
    for (; from < to; from++) {
      const { previous } = this.entry(from);
      if (previous !== NONE && previous < first) first = previous;
    }
    return first;
  }
}
