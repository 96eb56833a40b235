/** A key in a {@linkcode MarkTree}. Only the tree sets its fields. */
export class Mark {
  left: Mark | undefined = undefined;
  right: Mark | undefined = undefined;
  parent: Mark | undefined = undefined;
  /** Its key less that of its parent, so that one change moves a whole subtree. */
  delta = 0;
  priority = 0;
  weight = 0;
  /** The weights of its subtree. */
  sum = 0;

  get key(): number {
    let key = this.delta;
    for (let node = this.parent; node; node = node.parent) key += node.delta;
    return key;
  }
}

/** Weighted keys in order, in a treap. Moving all keys from one on takes one descent. */
export class MarkTree {
  #root: Mark | undefined;
  #random = 1;

  get isEmpty(): boolean {
    return this.#root === undefined;
  }

  /** Adds a mark, behind those with the same key. */
  add(mark: Mark, key: number): void {
    mark.priority = (this.#random = Math.imul(this.#random, 1664525) + 1013904223 | 0) >> 2;
    mark.sum = mark.weight;
    let parent: Mark | undefined;
    for (let node = this.#root; node; node = key < 0 ? node.left : node.right) {
      parent = node;
      node.sum += mark.weight;
      key -= node.delta;
    }
    mark.delta = key;
    mark.parent = parent;
    if (!parent) this.#root = mark;
    else if (key < 0) parent.left = mark;
    else parent.right = mark;
    while (mark.parent && mark.parent.priority < mark.priority) this.#lift(mark);
  }

  /** Takes a mark out. It keeps its key and its weight. */
  remove(mark: Mark): void {
    const { key, weight } = mark;
    for (let { left, right } = mark; left || right; { left, right } = mark) {
      this.#lift(!right || (left && left.priority > right.priority) ? left! : right);
    }
    this.weigh(mark, 0);
    this.#relink(mark, undefined);
    mark.parent = undefined;
    mark.delta = key;
    mark.weight = weight;
  }

  weigh(mark: Mark, weight: number): void {
    const growth = weight - mark.weight;
    mark.weight = weight;
    for (let node: Mark | undefined = mark; node; node = node.parent) node.sum += growth;
  }

  /** Adds `amount` to all keys from `from` on, which must not pass a lower one. */
  shift(from: number, amount: number): void {
    let isShifted = false;
    for (let node = this.#root; node; node = isShifted ? node.left : node.right) {
      from -= node.delta;
      if (from <= 0 === isShifted) continue;
      isShifted = !isShifted;
      node.delta += isShifted ? amount : -amount;
    }
  }

  /** The first mark with a key from `from` up to, but not including, `to`. */
  first(from: number, to: number): Mark | undefined {
    let found: Mark | undefined;
    for (let node = this.#root, key = 0; node; node = key < from ? node.right : node.left) {
      key += node.delta;
      if (key >= from && key < to) found = node;
    }
    return found;
  }

  /** The weights of the marks with a key below `to`. */
  weightBelow(to: number): number {
    let weight = 0;
    for (let node = this.#root; node; node = to > 0 ? node.right : node.left) {
      to -= node.delta;
      if (to > 0) weight += node.sum - (node.right?.sum ?? 0);
    }
    return weight;
  }

  /** Calls `visit` for the marks with a key below `to`, descending, until it gives true. */
  someBelow(to: number, visit: (mark: Mark) => boolean): boolean {
    const walk = (node: Mark | undefined, rest: number): boolean => {
      if (!node) return false;
      rest -= node.delta;
      return (rest > 0 && (walk(node.right, rest) || visit(node))) || walk(node.left, rest);
    };
    return walk(this.#root, to);
  }

  /** Rotates a mark above its parent. */
  #lift(mark: Mark): void {
    const parent = mark.parent!;
    const { delta, sum } = mark;
    const isLeft = parent.left === mark;
    const inner = isLeft ? mark.right : mark.left;
    this.#relink(parent, mark);
    mark.parent = parent.parent;
    parent.parent = mark;
    parent[isLeft ? "left" : "right"] = inner;
    mark[isLeft ? "right" : "left"] = parent;
    if (inner) {
      inner.parent = parent;
      inner.delta += delta;
    }
    mark.delta += parent.delta;
    parent.delta = 0 - delta;
    mark.sum = parent.sum;
    parent.sum += (inner?.sum ?? 0) - sum;
  }

  #relink(old: Mark, fresh: Mark | undefined): void {
    const { parent } = old;
    if (!parent) this.#root = fresh;
    else if (parent.left === old) parent.left = fresh;
    else parent.right = fresh;
  }
}
