// A branch lists its children with their counts, so a descent reads no child but the one it enters.
import { noCounts, utf8Of } from "./counts";
import { branchPool, LEAF_SIZE, moveBytes, prefetch } from "./heap";

const MAX_FANOUT = 32;
const CHILDREN: usize = 16;
const GAP_HINTS: usize = CHILDREN + MAX_FANOUT * 4;
const COUNTS: usize = GAP_HINTS + MAX_FANOUT;

/** The most children that a branch may have. */
export let fanout: i32 = MAX_FANOUT;

export function setFanout(children: i32): void {
  fanout = children;
}

/** A branch that erasing leaves with fewer children than this is refilled. */
export function minFanout(): i32 {
  return max(2, (fanout * 3) >> 3);
}

@unmanaged
export class Branch {
  length: i32;

  static create(): Branch {
    const branch = changetype<Branch>(branchPool.allocate());
    branch.length = 0;
    return branch;
  }

  childSlot(index: i32): usize {
    return changetype<usize>(this) + CHILDREN + (<usize> index << 2);
  }

  countsSlot(index: i32): usize {
    return changetype<usize>(this) + COUNTS + (<usize> index << 4);
  }

  child<Node>(index: i32): Node {
    return changetype<Node>(load<usize>(this.childSlot(index)));
  }

  counts(index: i32): v128 {
    return v128.load(this.countsSlot(index));
  }

  setCounts(index: i32, counts: v128): void {
    v128.store(this.countsSlot(index), counts);
  }

  /** Notes roughly where a child leaf has its gap. Only speed depends on it. */
  noteGap(index: i32, gap: usize): void {
    store<u8>(this.hintSlot(index), (gap - this.child<usize>(index)) / (LEAF_SIZE >> 8));
  }

  /** Fetches what it takes to move a child leaf's gap to the place `part / whole` in its text. */
  prefetchLeaf(index: i32, part: i32, whole: i32): void {
    const leaf = this.child<usize>(index), size = <usize> utf8Of(this.counts(index));
    const gap = <usize> load<u8>(this.hintSlot(index)) * (LEAF_SIZE >> 8);
    const place = size * <usize> part / <usize> max(whole, 1);
    prefetch(leaf, leaf + 1);
    prefetch(
      leaf + min(place, gap) - 64,
      leaf + min(max(place, gap) + LEAF_SIZE - size + 64, LEAF_SIZE),
    );
  }

  sum(): v128 {
    let sum = noCounts();
    for (let index = 0; index < this.length; index++) sum = i32x4.add(sum, this.counts(index));
    return sum;
  }

  insert(index: i32, child: usize, counts: v128): void {
    this.shiftTail(index, 1);
    store<usize>(this.childSlot(index), child);
    this.setCounts(index, counts);
  }

  remove(index: i32, count: i32): void {
    this.shiftTail(index + count, -count);
  }

  /** Moves `count` children, from `index` on, into `target` at `targetIndex`. */
  give(index: i32, count: i32, target: Branch, targetIndex: i32): void {
    target.shiftTail(targetIndex, count);
    this.copy(index, count, target, targetIndex);
    this.remove(index, count);
  }

  private hintSlot(index: i32): usize {
    return changetype<usize>(this) + GAP_HINTS + <usize> index;
  }

  private shiftTail(index: i32, distance: i32): void {
    this.copy(index, this.length - index, this, index + distance);
    this.length += distance;
  }

  private copy(index: i32, count: i32, target: Branch, targetIndex: i32): void {
    moveBytes(target.childSlot(targetIndex), this.childSlot(index), <usize> count << 2);
    moveBytes(target.hintSlot(targetIndex), this.hintSlot(index), <usize> count);
    moveBytes(target.countsSlot(targetIndex), this.countsSlot(index), <usize> count << 4);
  }
}
