/** A flush: it ends with a round trip after `round`, once no edit up to `serial` is left. */
interface Waiter extends PromiseWithResolvers<void> {
  serial: number;
  round: number;
}

/** The flushes that wait for the server, oldest first. */
export class Flushes {
  readonly #waiters: Waiter[] = [];
  #rounds = 0;

  get isEmpty(): boolean {
    return this.#waiters.length === 0;
  }

  /** Waits for the edits up to `serial`, and for a round trip that has yet to begin. */
  add(serial: number): Promise<void> {
    const last = this.#waiters.at(-1);
    if (last?.serial === serial && last.round === this.#rounds) return last.promise;
    const waiter = { ...Promise.withResolvers<void>(), serial, round: this.#rounds };
    this.#waiters.push(waiter);
    return waiter.promise;
  }

  /** Whether one lacks only its round trip, no edit below `firstSerial` being left. */
  needRound(firstSerial: number): boolean {
    return !this.isEmpty && this.#waiters[0].serial < firstSerial;
  }

  /** Notes that a round trip begins, and gives its number. */
  beginRound(): number {
    return ++this.#rounds;
  }

  /** Ends those that `round` completes, with `error` if one is given. */
  endRound(round: number, firstSerial: number, error?: Error): void {
    const open = this.#waiters.findIndex((waiter) =>
      waiter.round >= round || waiter.serial >= firstSerial
    );
    for (const waiter of this.#waiters.splice(0, open < 0 ? Infinity : open)) {
      if (error) waiter.reject(error);
      else waiter.resolve();
    }
  }

  rejectAll(error: Error): void {
    for (const waiter of this.#waiters.splice(0)) waiter.reject(error);
  }
}
