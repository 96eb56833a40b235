/** A set of characters in a text that follows the text's edits. */
export class RangeSet {
  /** Ascending offsets at which the set begins and ends in turn. */
  #bounds: number[] = [];

  /** Puts the characters from `from` up to `to` into the set, or takes them out. */
  set(from: number, to: number, included: boolean): void {
    if (from >= to) return;
    const first = this.#countUpTo(from - 1);
    const last = this.#countUpTo(to);
    const bounds: number[] = [];
    if (isInside(first) !== included) bounds.push(from);
    if (isInside(last) !== included) bounds.push(to);
    this.#bounds.splice(first, last - first, ...bounds);
  }

  /** Follows an insertion, whose characters are `included` or not. */
  insert(offset: number, length: number, included: boolean): void {
    this.#shift(this.#countUpTo(offset), length);
    this.set(offset, offset + length, included);
  }

  /** Follows an erasure. */
  erase(offset: number, length: number): void {
    // Once the erased characters are like the one after them, no bound lies among them.
    this.set(offset, offset + length, isInside(this.#countUpTo(offset + length)));
    this.#shift(this.#countUpTo(offset), -length);
  }

  /** The parts of the range from `from` up to `to` that are not in the set. */
  gaps(from: number, to: number): [from: number, to: number][] {
    const gaps: [number, number][] = [];
    for (let index = this.#countUpTo(from), start = from; start < to; index++) {
      const end = Math.min(this.#bounds[index] ?? to, to);
      if (!isInside(index)) gaps.push([start, end]);
      start = end;
    }
    return gaps;
  }

  #shift(first: number, distance: number): void {
    for (let index = first; index < this.#bounds.length; index++) this.#bounds[index] += distance;
  }

  /** The number of bounds at or before `offset`. */
  #countUpTo(offset: number): number {
    let low = 0;
    for (let high = this.#bounds.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (this.#bounds[middle] <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

function isInside(boundsPassed: number): boolean {
  return boundsPassed % 2 === 1;
}
