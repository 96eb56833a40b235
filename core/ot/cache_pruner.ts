import type { RequestLogs } from "./request_logs.ts";

/**
 * Bounds the translator's caches. Each goes when its request is forgotten, which is enough unless
 * there are very many concurrent requests. Pruning is the last resort, and not only for its cost:
 * to work a translation out again can take requests that have been forgotten since.
 */
export class CachePruner {
  readonly #logs: RequestLogs;
  readonly #allowance: number;
  #steps = 0;
  #costliest = 0;
  #sumAtReview = 0;

  /** `allowance` is the size, in units of about 8 bytes, that is never pruned. */
  constructor(logs: RequestLogs, allowance: number) {
    this.#logs = logs;
    this.#allowance = allowance;
  }

  /** Notes the work of a translation that has ended. The caches grow by no more than that. */
  spent(steps: number): void {
    this.#steps += steps;
    this.#costliest = Math.max(this.#costliest, steps);
    if (this.#steps < this.#allowance / 2) return;
    this.#review();
    this.#steps = this.#costliest = 0;
    this.#sumAtReview = this.#logs.current.sum;
  }

  #review(): void {
    const history = this.#logs;
    const caches = [...history.entries().flatMap(({ cache }) => cache ? [cache] : [])];
    const size = (): number => caches.reduce((sum, cache) => sum + cache.size, 0);
    if (size() <= this.#allowance) return;
    for (const cache of caches) if (cache.sum < this.#sumAtReview) cache.prune();
    // What is in use stays as long as possible if it is costly to rebuild, or cannot be rebuilt.
    const latest = history.logs[0].find(history.logs[0].end - 1);
    const lost = latest !== undefined && history.lookback(latest.request.vector) === Infinity;
    const spare = lost ? Infinity : 8 * this.#costliest;
    if (size() <= this.#allowance + Math.min(spare, 3 * this.#allowance)) return;
    for (const cache of caches) cache.prune();
  }
}
