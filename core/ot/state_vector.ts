import { ProtocolError } from "../errors.ts";

const MAX_UINT = 0xffff_ffff;
const COMPONENT = /^(\d{1,10}):(\d{1,10})$/;
const PAGE_BITS = 5;
const SLOT_MASK = (1 << PAGE_BITS) - 1;

/** The counts of 32 consecutive user ids. Those past its end are 0. */
type Page = readonly number[];
const EMPTY_PAGE: Page = [];

/** The index of `key` in the ascending `keys`, or the complement of where it would go. */
function search(keys: readonly number[], key: number): number {
  let low = 0;
  let high = keys.length - 1;
  while (low <= high) {
    const middle = (low + high) >> 1;
    const found = keys[middle];
    if (found === key) return middle;
    if (found < key) low = middle + 1;
    else high = middle - 1;
  }
  return ~low;
}

function countAt(page: Page, slot: number): number {
  return slot < page.length ? page[slot] : 0;
}

function checkCount(user: number, count: number): number {
  if (count >>> 0 !== count) throw invalid(`user ${user} cannot have the count ${count}`);
  return count;
}

function invalid(reason: string): ProtocolError {
  return new ProtocolError("invalid-vector", `Invalid state vector: ${reason}`);
}

/**
 * A state of a session: for each user id, how many of that user's inserts, erasures, undos and
 * redos it includes. Immutable; an absent user counts 0.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { StateVector } from "./state_vector.ts";
 *
 * const state = StateVector.parse("3:2;1:5").with(2, 1);
 * assert.equal(state.toString(), "1:5;2:1;3:2");
 * assert.equal(state.minus(StateVector.parse("1:5")).sum, 3);
 * ```
 */
export class StateVector {
  /** The state before any request. */
  static readonly ZERO: StateVector = new StateVector([], [], 0);

  // A note that has had hundreds of users has a few who write. So counts lie in pages that vectors
  // share: a change copies one page, and a comparison skips the pages that both have.
  readonly #keys: readonly number[];
  readonly #pages: Page[];
  /** The number of requests in this state. */
  readonly sum: number;

  private constructor(keys: readonly number[], pages: Page[], sum: number) {
    this.#keys = keys;
    this.#pages = pages;
    this.sum = sum;
  }

  /** Reads the form `1:5;3:2`, in any order. Throws a `ProtocolError` "invalid-vector". */
  static parse(text: string): StateVector {
    if (text === "") return StateVector.ZERO;
    const pairs: [number, number][] = [];
    for (let start = 0, end; start < text.length; start = end + 1) {
      end = text.indexOf(";", start);
      if (end < 0) end = text.length;
      const part = text.slice(start, end);
      const match = COMPONENT.exec(part);
      if (match === null || +match[1] > MAX_UINT || +match[2] > MAX_UINT) {
        throw invalid(`${JSON.stringify(part.slice(0, 40))} is not of the form id:count`);
      }
      pairs.push([+match[1], +match[2]]);
    }
    if (pairs.length > 1) pairs.sort((a, b) => a[0] - b[0]);
    for (let index = 1; index < pairs.length; index++) {
      if (pairs[index][0] === pairs[index - 1][0]) {
        throw invalid(`user ${pairs[index][0]} occurs twice`);
      }
    }
    return StateVector.#of(pairs);
  }

  static #of(ascending: readonly (readonly [number, number])[]): StateVector {
    const keys: number[] = [];
    const pages: number[][] = [];
    let sum = 0;
    for (const [user, count] of ascending) {
      if (count === 0) continue;
      if (keys.at(-1) !== user >>> PAGE_BITS) {
        keys.push(user >>> PAGE_BITS);
        pages.push([]);
      }
      const page = pages[pages.length - 1];
      while (page.length < (user & SLOT_MASK)) page.push(0);
      page.push(count);
      sum += count;
    }
    return sum === 0 ? StateVector.ZERO : new StateVector(keys, pages, sum);
  }

  /** The page for `key`, which is most often at the index `hint`. */
  #page(key: number, hint: number): Page {
    const keys = this.#keys;
    const index = hint < keys.length && keys[hint] === key ? hint : search(keys, key);
    return index < 0 ? EMPTY_PAGE : this.#pages[index];
  }

  /** The count of `user`. */
  get(user: number): number {
    const key = user >>> PAGE_BITS;
    return countAt(this.#page(key, key), user & SLOT_MASK);
  }

  /** This state with the count of `user` replaced. */
  with(user: number, count: number): StateVector {
    const change = checkCount(user, count) - this.get(user);
    if (change === 0) return this;
    const key = user >>> PAGE_BITS;
    const index = search(this.#keys, key);
    const page = index < 0 ? [] : this.#pages[index].slice();
    while (page.length < (user & SLOT_MASK)) page.push(0);
    page[user & SLOT_MASK] = count;
    const sum = this.sum + change;
    if (index < 0) {
      const keys = this.#keys.toSpliced(~index, 0, key);
      return new StateVector(keys, this.#pages.toSpliced(~index, 0, page), sum);
    }
    const pages = this.#pages.slice();
    pages[index] = page;
    return new StateVector(this.#keys, pages, sum);
  }

  /** The componentwise sum. */
  plus(diff: StateVector): StateVector {
    if (diff.sum === 0) return this;
    let keys = this.#keys;
    let pages = this.#pages.slice();
    if (diff.#keys.some((key) => search(this.#keys, key) < 0)) {
      keys = [...new Set([...keys, ...diff.#keys])].sort((a, b) => a - b);
      pages = keys.map((key, index) => this.#page(key, index));
    }
    for (let at = 0; at < diff.#keys.length; at++) {
      const added = diff.#pages[at];
      const index = search(keys, diff.#keys[at]);
      const page = pages[index] = pages[index].slice();
      for (let slot = 0; slot < added.length; slot++) {
        const user = (keys[index] << PAGE_BITS | slot) >>> 0;
        page[slot] = checkCount(user, countAt(page, slot) + added[slot]);
      }
    }
    return new StateVector(keys, pages, this.sum + diff.sum);
  }

  /** What this state has beyond `base`, which must be at most this state. */
  minus(base: StateVector): StateVector {
    if (!base.isAtMost(this)) throw invalid(`"${base}" is not at most "${this}"`);
    return base.sum === this.sum ? StateVector.ZERO : StateVector.#of(this.#beyond(base));
  }

  /** The componentwise minimum. */
  min(other: StateVector): StateVector {
    if (this.isAtMost(other)) return this;
    if (other.isAtMost(this)) return other;
    let { sum } = this;
    const pages = this.#pages.map((page, index) => {
      const otherPage = other.#page(this.#keys[index], index);
      return page === otherPage ? page : page.map((count, slot) => {
        const least = Math.min(count, countAt(otherPage, slot));
        sum -= count - least;
        return least;
      });
    });
    return new StateVector(this.#keys, pages, sum);
  }

  /** Whether `other` includes every request that this state does. */
  isAtMost(other: StateVector): boolean {
    if (this === other) return true;
    if (this.sum > other.sum) return false;
    const pages = this.#pages;
    for (let index = 0; index < pages.length; index++) {
      const page = pages[index];
      const otherPage = other.#page(this.#keys[index], index);
      if (page === otherPage) continue;
      let same = page.length === otherPage.length;
      for (let slot = 0; slot < page.length; slot++) {
        const count = countAt(otherPage, slot);
        if (page[slot] > count) return false;
        if (page[slot] < count) same = false;
      }
      // Vectors that were read apart come to share their pages, too.
      if (same) pages[index] = otherPage;
    }
    return true;
  }

  /** Whether both are the same state. */
  equals(other: StateVector): boolean {
    return this.sum === other.sum && this.isAtMost(other);
  }

  /** The pairs of user id and count, by ascending id, without zeros. */
  entries(): [user: number, count: number][] {
    return this.#beyond(StateVector.ZERO);
  }

  #beyond(base: StateVector): [user: number, count: number][] {
    const pairs: [number, number][] = [];
    for (let index = 0; index < this.#pages.length; index++) {
      const key = this.#keys[index];
      const page = this.#pages[index];
      const basePage = base.#page(key, index);
      for (let slot = 0; page !== basePage && slot < page.length; slot++) {
        const count = page[slot] - countAt(basePage, slot);
        if (count > 0) pairs.push([(key << PAGE_BITS | slot) >>> 0, count]);
      }
    }
    return pairs;
  }

  /** The form on the wire, such as `1:5;3:2`; empty for the zero vector. */
  toString(): string {
    if (this.sum === 0) return "";
    let text = "";
    for (const [user, count] of this.entries()) text += `${text === "" ? "" : ";"}${user}:${count}`;
    return text;
  }
}
