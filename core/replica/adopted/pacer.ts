import type { StateVector } from "../../ot/state_vector.ts";
import type { Session } from "../../session/text/session.ts";
import type { Clock } from "../../timers.ts";

// libinfinity's cost grows faster than the cube of the number of concurrent requests, in the server
// and in every Gobby. So batches start small, double while they meet nobody, and else shrink until
// merging them takes libinfinity about as long as a round trip.
const FIRST_BATCH = 4;
const SMALLEST_BATCH = 2;
const LARGEST_BATCH = 32;
const BATCH_ALONE = 64;
const CONCURRENT_PAIRS = 16;
const CONCURRENT_PAIRS_PER_MS = 4;

// Two bots can keep each batch concurrent with the other's last one. If that chain outgrows the
// logs, a newcomer cannot translate the next request. So we pause, the longer the longer it is.
const CHAIN_WITHOUT_PAUSE = 768;
const PAUSE_MS_PER_REQUEST = 0.25;
const MAX_PAUSE_MS = 500;

const RIVAL_MS = 3_000;

/** Congestion control for a note: how many requests may go out, and when. */
export class Pacer {
  readonly #clock: Clock;
  #batchSize = FIRST_BATCH;
  #shortestRoundTripMs = Infinity;
  #pausedUntil = 0;
  #flight: { start: StateVector; count: number; time: number } | undefined;
  /** The two other users who were last seen to write or join, latest first. */
  #rivals: { user: number; time: number }[] = [];

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** How long the next batch should still wait, in milliseconds. */
  get pauseMs(): number {
    return Math.max(this.#pausedUntil - this.#clock.now(), 0);
  }

  /** Whether two others may be writing at this moment. */
  get contended(): boolean {
    return this.#clock.now() - (this.#rivals[1]?.time ?? -Infinity) < RIVAL_MS;
  }

  /** The most requests that the next batch may hold. */
  allowance({ users }: Session): number {
    return users.available.length === users.local.length ? BATCH_ALONE : this.#batchSize;
  }

  /** Notes that a user elsewhere has written, or may be about to. */
  noteRival(user: number): void {
    const other = this.#rivals.find((rival) => rival.user !== user);
    this.#rivals = [{ user, time: this.#clock.now() }, ...other ? [other] : []];
  }

  /** Notes that `count` requests go out. With none there is a lull, and we start small again. */
  noteSent({ algorithm }: Session, count: number): void {
    if (count === 0) this.#batchSize = Math.min(this.#batchSize, FIRST_BATCH);
    else this.#flight = { start: algorithm.current, count, time: this.#clock.now() };
  }

  /** Notes that the last batch has been executed, and nothing after it yet. */
  noteConfirmed({ algorithm }: Session): void {
    const { start, count, time } = this.#flight!;
    const now = this.#clock.now();
    this.#shortestRoundTripMs = Math.min(this.#shortestRoundTripMs, now - time);
    const met = Math.max(algorithm.current.sum - start.sum - count, 0);
    const pairs = CONCURRENT_PAIRS + CONCURRENT_PAIRS_PER_MS * this.#shortestRoundTripMs;
    // The square root keeps one bot from taking what another has left.
    const affordable = Math.floor(met < 2 ? pairs / met : Math.min(pairs / met, Math.sqrt(pairs)));
    const size = Math.min(2 * this.#batchSize, affordable, LARGEST_BATCH);
    this.#batchSize = Math.max(size, SMALLEST_BATCH);
    if (met === 0) return;
    const excess = algorithm.lookback(start) - CHAIN_WITHOUT_PAUSE;
    this.#pausedUntil = now + Math.min(excess * PAUSE_MS_PER_REQUEST, MAX_PAUSE_MS);
  }
}
