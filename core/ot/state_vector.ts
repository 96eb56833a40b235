import { ProtocolError } from "../errors.ts";

const MAX_UINT = 0xffff_ffff;
const COMPONENT = /^(\d{1,10}):(\d{1,10})$/;

/** The index of `user` in the ascending `users`, or the complement of where it would go. */
function search(users: readonly number[], user: number): number {
  let low = 0;
  let high = users.length - 1;
  while (low <= high) {
    const middle = (low + high) >> 1;
    const found = users[middle];
    if (found === user) return middle;
    if (found < user) low = middle + 1;
    else high = middle - 1;
  }
  return ~low;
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

  // Ascending, and shared between vectors that have the same users. No count is 0.
  readonly #users: readonly number[];
  readonly #counts: readonly number[];
  /** The number of requests in this state. */
  readonly sum: number;

  private constructor(users: readonly number[], counts: readonly number[], sum: number) {
    this.#users = users;
    this.#counts = counts;
    this.sum = sum;
  }

  /** Reads the form `1:5;3:2`, in any order. Throws a `ProtocolError` "invalid-vector". */
  static parse(text: string): StateVector {
    if (text === "") return StateVector.ZERO;
    const parts = text.split(";");
    if (parts[parts.length - 1] === "") parts.pop();
    const pairs = parts.map((part): [number, number] => {
      const match = COMPONENT.exec(part);
      if (match === null || +match[1] > MAX_UINT || +match[2] > MAX_UINT) {
        throw invalid(`${JSON.stringify(part.slice(0, 40))} is not of the form id:count`);
      }
      return [+match[1], +match[2]];
    });
    if (pairs.length > 1) pairs.sort((a, b) => a[0] - b[0]);
    for (let index = 1; index < pairs.length; index++) {
      if (pairs[index][0] === pairs[index - 1][0]) {
        throw invalid(`user ${pairs[index][0]} occurs twice`);
      }
    }
    return StateVector.#of(pairs);
  }

  static #of(ascending: readonly (readonly [number, number])[]): StateVector {
    const users: number[] = [];
    const counts: number[] = [];
    let sum = 0;
    for (const [user, count] of ascending) {
      if (count === 0) continue;
      users.push(user);
      counts.push(count);
      sum += count;
    }
    return sum === 0 ? StateVector.ZERO : new StateVector(users, counts, sum);
  }

  /** The count of `user`. */
  get(user: number): number {
    const index = search(this.#users, user);
    return index < 0 ? 0 : this.#counts[index];
  }

  /** This state with the count of `user` replaced. */
  with(user: number, count: number): StateVector {
    if (count >>> 0 !== count) throw invalid(`user ${user} cannot have the count ${count}`);
    const users = this.#users;
    const index = search(users, user);
    const change = count - (index < 0 ? 0 : this.#counts[index]);
    if (change === 0) return this;
    const sum = this.sum + change;
    if (index < 0) {
      const counts = this.#counts.toSpliced(~index, 0, count);
      return new StateVector(users.toSpliced(~index, 0, user), counts, sum);
    }
    if (count === 0) {
      return new StateVector(users.toSpliced(index, 1), this.#counts.toSpliced(index, 1), sum);
    }
    const counts = this.#counts.slice();
    counts[index] = count;
    return new StateVector(users, counts, sum);
  }

  /** The componentwise sum. */
  plus(diff: StateVector): StateVector {
    if (diff.sum === 0) return this;
    const counts = this.#counts.slice();
    const added: [number, number][] = [];
    for (let at = 0; at < diff.#users.length; at++) {
      const user = diff.#users[at];
      const index = search(this.#users, user);
      if (index < 0) added.push([user, diff.#counts[at]]);
      else if ((counts[index] += diff.#counts[at]) > MAX_UINT) {
        throw invalid(`user ${user} cannot have the count ${counts[index]}`);
      }
    }
    if (added.length === 0) return new StateVector(this.#users, counts, this.sum + diff.sum);
    this.#users.forEach((user, index) => added.push([user, counts[index]]));
    return StateVector.#of(added.sort((a, b) => a[0] - b[0]));
  }

  /** What this state has beyond `base`, which must be at most this state. */
  minus(base: StateVector): StateVector {
    if (!base.isAtMost(this)) throw invalid(`"${base}" is not at most "${this}"`);
    if (base.sum === this.sum) return StateVector.ZERO;
    return StateVector.#of(this.entries().map(([user, count]) => [user, count - base.get(user)]));
  }

  /** The componentwise minimum. */
  min(other: StateVector): StateVector {
    if (this.isAtMost(other)) return this;
    if (other.isAtMost(this)) return other;
    return StateVector.#of(this.entries().map(([user, n]) => [user, Math.min(n, other.get(user))]));
  }

  /** Whether `other` includes every request that this state does. */
  isAtMost(other: StateVector): boolean {
    if (this === other) return true;
    if (this.sum > other.sum) return false;
    const users = this.#users;
    const otherUsers = other.#users;
    let at = 0;
    for (let index = 0; index < users.length; index++, at++) {
      while (at < otherUsers.length && otherUsers[at] < users[index]) at++;
      if (at === otherUsers.length || otherUsers[at] !== users[index]) return false;
      if (this.#counts[index] > other.#counts[at]) return false;
    }
    return true;
  }

  /** Whether both are the same state. */
  equals(other: StateVector): boolean {
    return this.sum === other.sum && this.isAtMost(other);
  }

  /** The pairs of user id and count, by ascending id, without zeros. */
  entries(): [user: number, count: number][] {
    return this.#users.map((user, index) => [user, this.#counts[index]]);
  }

  /** The form on the wire, such as `1:5;3:2`; empty for the zero vector. */
  toString(): string {
    let text = "";
    for (const [user, count] of this.entries()) text += `${text === "" ? "" : ";"}${user}:${count}`;
    return text;
  }
}
