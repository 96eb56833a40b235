import type { History } from "./history.ts";

/**
 * Bounds the translator's memo. A trail goes when its request is forgotten, which is enough unless
 * there are very many concurrent requests. Pruning is the last resort, and not only for its cost:
 * to work a translation out again can take requests that have been forgotten since.
 */
export class MemoKeeper {
  readonly #history: History;
  readonly #allowance: number;
  #steps = 0;
  #costliest = 0;
  #sumAtReview = 0;

  /** `allowance` is the size, in units of about 8 bytes, that is never pruned. */
  constructor(history: History, allowance: number) {
    this.#history = history;
    this.#allowance = allowance;
  }

  /** Notes the work of a translation that has ended. The memo grows by no more than that. */
  spent(steps: number): void {
    this.#steps += steps;
    this.#costliest = Math.max(this.#costliest, steps);
    if (this.#steps < this.#allowance / 2) return;
    this.#review();
    this.#steps = this.#costliest = 0;
    this.#sumAtReview = this.#history.current.sum;
  }

  #review(): void {
    const history = this.#history;
    const trails = [...history.entries().flatMap(({ trail }) => trail ? [trail] : [])];
    const size = (): number => trails.reduce((sum, trail) => sum + trail.size, 0);
    if (size() <= this.#allowance) return;
    for (const trail of trails) if (trail.sum < this.#sumAtReview) trail.prune();
    // What is in use stays as long as possible if it is costly to rebuild, or cannot be rebuilt.
    const latest = history.logs[0].find(history.logs[0].end - 1);
    const lost = latest !== undefined && history.lookback(latest.request.vector) === Infinity;
    const spare = lost ? Infinity : 8 * this.#costliest;
    if (size() <= this.#allowance + Math.min(spare, 3 * this.#allowance)) return;
    for (const trail of trails) trail.prune();
  }
}
