// The translator's cache. The route from a request's state to a target is fixed by the protocol, and
// the route to any state on it is a prefix of it. So all routes of one request form a tree.
import type { EntryCache, Log, LoggedRequest, Meter } from "./request_log.ts";
import { type Shape, shapeOf } from "./transform.ts";

const KEPT_STEPS = 32;
const NO_AXES: readonly Axis[] = [];

/** A stretch of a route that stays in one log, and on which the operation only shifts. */
export class Leg {
  parent: Leg | undefined;
  readonly log: Log;
  /** The position in `log` before the leg's first step, which may be a fold or a mirror. */
  from: number;
  /** The position after that step. Each further step adds one. */
  base: number;
  /** The furthest position that is known. */
  last: number;
  /** The route up to here has never looked at users with a higher id than this. */
  readonly highestUser: number;
  readonly shape: Shape;
  #firstShift: number;
  #shifts: number[] | undefined;
  // The legs that branch off at `base` and at each later position, chained through `#sibling`.
  #firstBranch: Leg | undefined;
  #branches: (Leg | undefined)[] | undefined;
  #sibling: Leg | undefined;

  constructor(log: Log, base: number, highestUser: number, shape: Shape, shift: number) {
    this.log = log;
    this.from = log.position;
    this.base = this.last = base;
    this.highestUser = highestUser;
    this.shape = shape;
    this.#firstShift = shift;
  }

  /** The operation's shift at the translator's position. */
  get shift(): number {
    return this.shiftAt(this.log.position);
  }

  /** The operation's shift at a position from `base` to `last`. */
  shiftAt(position: number): number {
    const step = position - this.base;
    return step === 0 ? this.#firstShift : this.#shifts![step - 1];
  }

  /** Adds a step after `last`. */
  extend(shift: number): void {
    (this.#shifts ??= []).push(shift);
    this.last++;
  }

  /** The known leg that leads from the translator's position to `base` in `log`. */
  branch(log: Log, base: number): Leg | undefined {
    const step = this.log.position - this.base;
    let leg = step === 0 ? this.#firstBranch : this.#branches?.[step - 1];
    while (leg !== undefined && (leg.log !== log || leg.base !== base)) leg = leg.#sibling;
    return leg;
  }

  /** Lets `leg` branch off at the translator's position. */
  attach(leg: Leg): void {
    const step = this.log.position - this.base;
    leg.parent = this;
    if (step === 0) {
      leg.#sibling = this.#firstBranch;
      this.#firstBranch = leg;
    } else {
      const branches = this.#branches ??= [];
      leg.#sibling = branches[step - 1];
      branches[step - 1] = leg;
    }
  }

  /** Lets go of every other leg, and of all but the last steps before `position`. */
  isolate(position: number): void {
    this.parent =
      this.#firstBranch =
      this.#branches =
      this.#sibling =
        undefined;
    const dropped = position - KEPT_STEPS - this.base;
    if (dropped <= 0) return;
    this.#firstShift = this.#shifts![dropped - 1];
    this.#shifts = this.#shifts!.slice(dropped, dropped + KEPT_STEPS);
    this.base += dropped;
    this.from = this.base - 1;
    this.last = position;
  }
}

/** A log that has grown beyond a request's state. No route moves in any other log. */
export interface Axis {
  readonly log: Log;
  /** The position in the request's own state. */
  readonly origin: number;
  /** The position in the state that the request was last translated to. */
  cursor: number;
  /** Scratch for `rewind`: choices made from this position on may differ for the new target. */
  unsureFrom: number;
}

/** The routes of one insertion or erasure, and the place where the latest one ended. */
export class TranslationCache implements EntryCache {
  readonly entry: LoggedRequest;
  /** By ascending user id. */
  axes: readonly Axis[] = NO_AXES;
  /** The sum of the session's state when `axes` were last complete. */
  sum = -1;
  /** The memory that the tree takes, in units of about 8 bytes. */
  size = 0;
  leg: Leg;

  constructor(entry: LoggedRequest) {
    this.entry = entry;
    this.leg = this.#start();
  }

  #start(): Leg {
    const { log, index, request: { operation } } = this.entry;
    return new Leg(
      log,
      index,
      -1,
      shapeOf(operation),
      "offset" in operation ? operation.offset : 0,
    );
  }

  /** Brings `axes` up to a state of `sum` requests. `logs` has the latest to grow first. */
  updateAxes(logs: readonly Log[], sum: number, meter: Meter): void {
    const { vector } = this.entry.request;
    let { axes } = this;
    let missing = sum - vector.sum;
    for (const { log, origin } of axes) missing -= log.end - origin;
    for (let index = 0; missing > 0; index++) {
      const log = logs[index];
      const origin = vector.get(log.user);
      meter.steps += 1 + (axes.length >> 4);
      if (origin === log.end) continue;
      let at = axes.length;
      while (at > 0 && axes[at - 1].log.user > log.user) at--;
      if (at > 0 && axes[at - 1].log === log) continue;
      const axis = { log, origin, cursor: origin, unsureFrom: 0 };
      // The usual lists are short and are made at their exact size; `splice` would add spare room.
      if (axes.length === 0) axes = [axis];
      else if (axes.length === 1) axes = at === 0 ? [axis, axes[0]] : [axes[0], axis];
      else (axes as Axis[]).splice(at, 0, axis);
      missing -= log.end - origin;
    }
    this.axes = axes;
    this.sum = sum;
  }

  /**
   * Notes the logs' positions in `target`, and moves them back to a place that the route to there
   * shares with the latest route. Gives the leg of that place.
   */
  rewind(target: number[], meter: Meter): Leg {
    const { axes, entry: { log: own } } = this;
    for (let index = 0; index < axes.length; index++) {
      const axis = axes[index];
      const { log, cursor } = axis;
      const to = target[index] = log.position;
      if (to === cursor || log === own) axis.unsureFrom = to + 1;
      else axis.unsureFrom = log.firstAffected(Math.min(to, cursor), Math.max(to, cursor), meter);
      log.position = cursor;
    }
    for (let leg: Leg | undefined = this.leg; leg !== undefined; leg = leg.parent) {
      if (this.#settleOn(leg)) return leg;
      leg.log.position = leg.from;
    }
    // The part of the tree that we need has been let go.
    for (const { log, origin } of axes) log.position = origin;
    return this.#start();
  }

  /** Moves to the last place on `leg` that no unsure choice led to, if it has one. */
  #settleOn(leg: Leg): boolean {
    const { axes, entry: { log: own } } = this;
    let position = leg.log.position;
    for (let index = 0; index < axes.length; index++) {
      const { log, unsureFrom } = axes[index];
      if (log.position < unsureFrom) continue;
      if (log === own) return false;
      if (log !== leg.log) {
        if (log.user <= leg.highestUser) return false;
      } else if (unsureFrom <= leg.from) return false;
      else position = Math.max(unsureFrom, leg.base);
    }
    leg.log.position = position;
    return true;
  }

  /** Whether the latest route passed the logs' positions on its last leg. */
  isOnLastLeg(): boolean {
    const { axes, leg } = this;
    for (let index = 0; index < axes.length; index++) {
      const { log, cursor } = axes[index];
      const { position } = log;
      if (position === cursor) continue;
      if (log !== leg.log || position < leg.base || position > cursor) return false;
    }
    return true;
  }

  /** Notes that a route ended on `leg`, at the logs' positions. */
  arrive(leg: Leg): void {
    const { axes } = this;
    for (let index = 0; index < axes.length; index++) axes[index].cursor = axes[index].log.position;
    this.leg = leg;
  }

  /**
   * The last leg, if it brought the request as it was made to the end of `log`, and no third log
   * has grown, in a state of `sum` requests. The route can then only go on in `log`.
   */
  legBefore(log: Log, sum: number): Leg | undefined {
    const { axes, leg } = this;
    if (this.sum !== sum || axes.length !== 2 || leg.log !== log) return undefined;
    const atEnd = axes[axes[0].log === log ? 0 : 1].cursor === log.end;
    return atEnd && leg.highestUser === log.user ? leg : undefined;
  }

  /** Takes the leg that `legBefore` gave past the request that is about to be logged. */
  extendAhead(shift: number): void {
    const { axes, leg } = this;
    leg.extend(shift);
    axes[axes[0].log === leg.log ? 0 : 1].cursor++;
    this.size++;
    this.sum++;
  }

  /** Forgets all but the end of the latest route, which is what the next request tends to need. */
  prune(): void {
    const { leg } = this;
    if (this.size <= KEPT_STEPS) return;
    this.size = KEPT_STEPS;
    leg.isolate(this.axes.find(({ log }) => log === leg.log)?.cursor ?? leg.base);
  }
}
