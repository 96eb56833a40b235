// adOPTed's translation (Ressel et al., 1996; undo from Ressel and Gunzenhäuser, 1999), along the
// very route that libinfinity takes: the transformation rules give other results on other routes.
import { invalidRequest } from "./errors.ts";
import { type Log, type LoggedRequest, type Meter, NONE } from "./request_log.ts";
import { invert, type OverlapListener, type Shape, transform, weightOf } from "./transform.ts";
import { type Axis, Leg, TranslationCache } from "./translation_cache.ts";

// New objects are charged by their size in words, so that the count of steps bounds memory too.
const LEG_WORDS = 16;
const PART_WORDS = 6;
const KEPT_FRAMES = 64;
const EVERY_USER = 2 ** 32;

/** Follows the request that is being executed, though not those that it needs translated. */
export interface TranslationObserver {
  /** It is about to pass `other`, whose operation is `shape` at `shift` there. */
  passing(other: LoggedRequest, shape: Shape, shift: number): void;
  readonly onOverlap?: OverlapListener;
}

/** One translation under way. They stack up, as each needs other requests at its state. */
interface Frame {
  cache: TranslationCache;
  leg: Leg;
  /** The target's position on each of the cache's axes. */
  readonly target: number[];
}

/** Whether the state at the logs' positions includes the one that `entry` was made in. */
function isReady(entry: LoggedRequest, axes: readonly Axis[]): boolean {
  const { vector } = entry.original.request;
  for (let index = 0; index < axes.length; index++) {
    const { log } = axes[index];
    if (log !== entry.log && log.position < log.end && vector.get(log.user) > log.position) {
      return false;
    }
  }
  return true;
}

/** How many parts meet when one operation passes the other: 1 for all but split operations. */
function pairsOf({ shape: ours }: Leg, { shape: theirs }: Leg): number {
  if (ours.pieces.length <= 1 && theirs.pieces.length === 1) return 1;
  return (weightOf(ours) || 1) * weightOf(theirs);
}

/**
 * Translates one request at a time to the current state, and can pause at any step. The state that
 * it stands on is held in the `position` of each log. A nested translation starts by moving back
 * from there and ends by arriving there again, so no state vector is ever built or looked up.
 */
export class Translator implements Meter {
  /** The work done since `start`. */
  steps = 0;
  readonly #logs: readonly Log[];
  readonly #frames: Frame[] = [];
  #depth = -1;
  #sum = 0;
  #reverses = false;
  #observer: TranslationObserver | undefined;
  #paid = false;

  /** `logs` is kept by its owner, with the latest to grow first. */
  constructor(logs: readonly Log[]) {
    this.#logs = logs;
  }

  /** Sets out with the draft `entry`, for the current state, which has `sum` requests. */
  start(entry: LoggedRequest, sum: number, observer?: TranslationObserver): void {
    this.steps = 0;
    this.#paid = false;
    this.#sum = sum;
    this.#reverses = entry.original !== entry;
    this.#observer = observer;
    this.#enter(this.#cacheOf(entry.original));
  }

  /** The logs that have grown beyond the state of the request. */
  get axes(): readonly Axis[] {
    return this.#frames[0].cache.axes;
  }

  /** The last leg of the request's route, once `advance` has given true. */
  get result(): Leg {
    return this.#frames[0].leg;
  }

  /** Goes on until the translation is complete (true), or `steps` has passed `pause` (false). */
  advance(pause: number): boolean {
    while (this.steps <= pause) {
      const frame = this.#frames[this.#depth];
      const needed = this.#walk(frame);
      if (needed !== undefined) {
        const cache = this.#cacheOf(needed.original);
        if (!cache.isOnLastLeg() || pairsOf(frame.leg, cache.leg) > 1) this.#enter(cache);
        else this.#pass(frame, cache.entry, cache.leg);
      } else if (this.#depth === 0) return true;
      else if (this.#isPaid(pairsOf(this.#frames[this.#depth - 1].leg, frame.leg))) {
        frame.cache.arrive(frame.leg);
        this.#pass(this.#frames[--this.#depth], frame.cache.entry, frame.leg);
      }
    }
    return false;
  }

  /** Ends a complete translation whose request is being logged. */
  finish(): void {
    const { cache, leg } = this.#frames[0];
    cache.arrive(leg);
    if (!this.#reverses && cache.axes.length === 1) this.#passBack(cache.entry.log, leg);
    this.#depth = -1;
    this.#observer = undefined;
  }

  /**
   * Where two users write against each other, the next request will need those just passed to have
   * passed this one in turn. That takes one step each now, and a translation each later.
   */
  #passBack(own: Log, leg: Leg): void {
    const { log, from, parent: start } = leg;
    if (start?.log !== own || leg.base !== from + 1 || leg.shape !== start.shape) return;
    for (let index = from; index < log.end; index++) {
      const cache = log.entry(index).cache as TranslationCache | undefined;
      const theirs = cache?.legBefore(own, this.#sum);
      if (theirs === undefined) continue;
      const shift = index === from ? start.shift : leg.shiftAt(index);
      const result = transform(theirs.shape, theirs.shift, leg.shape, shift, log.user > own.user);
      if (typeof result === "number") cache!.extendAhead(result);
      this.steps++;
    }
  }

  /** Ends a translation at any point. What it learnt of logged requests is kept. */
  abandon(): void {
    for (; this.#depth >= 0; this.#depth--) {
      for (const { log } of this.#frames[this.#depth].cache.axes) log.position = log.end;
    }
    if (this.#frames.length > KEPT_FRAMES) this.#frames.length = KEPT_FRAMES;
    this.#observer = undefined;
  }

  #cacheOf(entry: LoggedRequest): TranslationCache {
    const cache = (entry.cache ??= new TranslationCache(entry)) as TranslationCache;
    if (cache.sum !== this.#sum) cache.updateAxes(this.#logs, this.#sum, this);
    return cache;
  }

  /** Begins to translate the request of `cache` to the state at the logs' positions. */
  #enter(cache: TranslationCache): void {
    const frame = this.#frames[++this.#depth] ??= { cache, leg: cache.leg, target: [] };
    frame.cache = cache;
    frame.leg = cache.rewind(frame.target, this);
  }

  /**
   * Follows the route as far as it is known or needs no transformation. Gives the entry that must
   * be passed next, or nothing at the target. Each step is made by the lowest user who can.
   */
  #walk(frame: Frame): LoggedRequest | undefined {
    const { target, cache: { axes, entry: { log: own } } } = frame;
    route: for (;;) {
      let blocked = false;
      let ownTarget = NONE;
      this.steps += 1 + (axes.length >> 2);
      for (let index = 0; index < axes.length; index++) {
        const { log } = axes[index];
        const { position } = log;
        const to = target[index];
        if (position === to) continue;
        if (log === own) {
          ownTarget = to;
          continue;
        }
        const entry = log.entry(position);
        const { leg } = frame;
        if (entry.next !== NONE && entry.next < to) {
          // A fold: the request and its undo, with all between them, cancel out.
          const base = entry.next + 1;
          frame.leg = leg.branch(log, base) ?? this.#fork(frame, log, base, leg.shape, log.user);
          log.position = base;
        } else if (!isReady(entry, axes)) {
          blocked = true;
          this.steps += axes.length >> 2;
          continue;
        } else if (leg.log === log && position < leg.last) {
          // Any step may unblock a lower user; without one, only a fold leaves the known leg.
          const end = blocked ? position + 1 : Math.min(leg.last, to);
          log.position = log.firstFolded(position + 1, end, to, this);
        } else {
          const known = leg.branch(log, position + 1);
          if (known === undefined) return entry;
          frame.leg = known;
          log.position = position + 1;
        }
        continue route;
      }
      if (!blocked && ownTarget === NONE) return undefined;
      this.#mirror(frame, ownTarget);
    }
  }

  /** The last resort: the request becomes its own undo, or that undo its redo. */
  #mirror(frame: Frame, to: number): void {
    const { leg, cache: { entry: { log, index } } } = frame;
    let base = to === NONE ? NONE : log.entry(log.position).next;
    // The undo or redo that is being executed is not in the log yet.
    if (base === NONE && this.#depth === 0 && this.#reverses) base = to;
    if (base === NONE || base > to) {
      throw invalidRequest(
        `Request ${index} of user ${log.user} would have to pass through a state that cannot exist`,
      );
    }
    frame.leg = leg.branch(log, base) ??
      this.#fork(frame, log, base, invert(leg.shape), EVERY_USER);
    log.position = base;
  }

  /** Charges for many `pairs` a turn ahead of the work, so that a budget can still refuse it. */
  #isPaid(pairs: number): boolean {
    this.#paid = pairs > 1 && !this.#paid;
    if (this.#paid) this.steps += 2 * pairs;
    return !this.#paid;
  }

  /** Transforms the request of `frame` over `other`, which is at its state on the leg `at`. */
  #pass(frame: Frame, other: LoggedRequest, at: Leg): void {
    const { leg } = frame;
    const { shape, shift } = at;
    const { log } = other;
    const observer = this.#depth === 0 ? this.#observer : undefined;
    observer?.passing(other, shape, shift);
    const stays = frame.cache.entry.log.user > log.user;
    const result = transform(leg.shape, leg.shift, shape, shift, stays, observer?.onOverlap);
    if (typeof result !== "number") {
      frame.leg = this.#fork(frame, log, log.position + 1, result, log.user);
    } else if (leg.log === log) {
      leg.extend(result);
      frame.cache.size++;
    } else frame.leg = this.#fork(frame, log, log.position + 1, leg.shape, log.user, result);
    log.position++;
  }

  #fork(frame: Frame, log: Log, base: number, shape: Shape, user: number, shift?: number): Leg {
    const from = frame.leg;
    const leg = new Leg(log, base, Math.max(from.highestUser, user), shape, shift ?? from.shift);
    from.attach(leg);
    const size = LEG_WORDS + (shape === from.shape ? 0 : PART_WORDS * (2 + weightOf(shape)));
    this.steps += size;
    frame.cache.size += size;
    return leg;
  }
}
