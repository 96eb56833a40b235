// A B+ tree of leaves, with a cursor: the path to the leaf that was last used. An edit within that
// leaf changes only `total`; the branches above learn of it when the cursor leaves (`settle`).
import { Branch, fanout, minFanout } from "./branch";
import { CHARS, charsOf, noCounts } from "./counts";
import { BRANCH_SIZE, branchPool, leafPool, prefetch } from "./heap";
import { Leaf } from "./leaf";

// A tree takes the block of a branch: its fields, then its path. Level 0 holds the leaves.
const PATH: usize = 80;

/** A tree this high has thousands of leaves, and is unlikely to be in the processor's cache. */
const UNCACHED_TOP = 2;

@unmanaged
export class Tree {
  total: v128;
  /** The cursor's leaf. */
  leaf: Leaf;
  /** The characters before that leaf. */
  leafOffset: i32;
  /** The characters after that leaf. */
  charsAfter: i32;
  /** The level of the root. */
  top: i32;
  /** The total as the branches know it. */
  settled: v128;
  /** The counts of all before the cursor's leaf. */
  before: v128;
  root: Branch;

  static create(): Tree {
    const tree = changetype<Tree>(branchPool.allocate());
    tree.total = tree.settled = noCounts();
    tree.top = 0;
    tree.root = Branch.create();
    tree.root.insert(0, changetype<usize>(Leaf.create()), noCounts());
    tree.descend(CHARS, 0);
    return tree;
  }

  /** The offset after the cursor's leaf. */
  get leafEnd(): i32 {
    return charsOf(this.total) - this.charsAfter;
  }

  get hasOneLeaf(): bool {
    return this.top == 0 && this.root.length == 1;
  }

  branchAt(level: i32): Branch {
    return changetype<Branch>(load<usize>(changetype<usize>(this) + (level << 3), PATH));
  }

  indexAt(level: i32): i32 {
    return load<i32>(changetype<usize>(this) + (level << 3), PATH + 4);
  }

  setPath(level: i32, branch: Branch, index: i32): void {
    store<usize>(changetype<usize>(this) + (level << 3), changetype<usize>(branch), PATH);
    store<i32>(changetype<usize>(this) + (level << 3), index, PATH + 4);
  }

  /** Tells the branches on the path what has changed in the leaf at its end. */
  settle(): void {
    const change = i32x4.sub(this.total, this.settled);
    if (!v128.any_true(change)) return;
    this.settled = this.total;
    const parent = this.branchAt(0), index = this.indexAt(0);
    parent.noteGap(index, parent.child<Leaf>(index).gapStart);
    for (let level = 0; level <= this.top; level++) {
      const slot = this.branchAt(level).countsSlot(this.indexAt(level));
      v128.store(slot, i32x4.add(v128.load(slot), change));
    }
  }

  /** Puts the cursor on the first leaf at whose end the count in `unit` has reached `target`. */
  descend(unit: i32, target: i32): void {
    this.settle();
    let before = noCounts();
    let branch = this.root;
    let slot: usize;
    for (let level = this.top;; level--) {
      const first = branch.countsSlot(0);
      for (slot = first; load<i32>(slot + (unit << 2)) < target; slot += 16) {
        target -= load<i32>(slot + (unit << 2));
        before = i32x4.add(before, v128.load(slot));
      }
      const index = <i32> (slot - first) >> 4;
      this.setPath(level, branch, index);
      if (this.top >= UNCACHED_TOP) {
        const child = branch.child<usize>(index);
        if (level == 1) prefetch(child, child + BRANCH_SIZE);
        else if (level == 0) branch.prefetchLeaf(index, target, load<i32>(slot + (unit << 2)));
      }
      branch = branch.child<Branch>(index);
      if (level == 0) break;
    }
    this.leaf = changetype<Leaf>(branch);
    this.before = before;
    this.leafOffset = charsOf(before);
    this.charsAfter = charsOf(this.total) - charsOf(before) - load<i32>(slot);
  }

  /** Puts the cursor on a leaf that holds or borders on `offset`. */
  seekOffset(offset: i32): void {
    if (offset < this.leafOffset || offset > this.leafEnd) this.descend(CHARS, offset);
  }

  /** Puts the cursor on the leaf that holds the character at `offset`. */
  seekCharacter(offset: i32): void {
    if (offset < this.leafOffset || offset >= this.leafEnd) this.descend(CHARS, offset + 1);
  }

  // The methods below change the shape. They need a settled tree, and a `descend` after them.

  /** Records that the leaf at the end of the path now has these counts. */
  recount(counts: v128): void {
    const old = this.branchAt(0).counts(this.indexAt(0));
    this.total = i32x4.add(this.total, i32x4.sub(counts, old));
    this.settle();
  }

  /** Adds a leaf after the one at the end of the path, and leads the path to it. */
  addLeaf(): Leaf {
    const leaf = Leaf.create();
    this.makeRoom(0);
    const parent = this.branchAt(0), index = this.indexAt(0) + 1;
    parent.insert(index, changetype<usize>(leaf), noCounts());
    this.setPath(0, parent, index);
    return leaf;
  }

  /** Frees `count` leaves of the path's last branch, from `index` on. The path is spent. */
  removeLeaves(index: i32, count: i32): void {
    const parent = this.branchAt(0);
    for (let at = index; at < index + count; at++) {
      this.setPath(0, parent, at);
      this.recount(noCounts());
      leafPool.release(parent.child<usize>(at));
    }
    parent.remove(index, count);
    for (let level = 0; level < this.top && this.branchAt(level).length < minFanout(); level++) {
      refill(this.branchAt(level + 1), this.indexAt(level + 1));
    }
    if (this.top > 0 && this.root.length == 1) {
      const root = this.root;
      this.root = root.child<Branch>(0);
      branchPool.release(changetype<usize>(root));
      this.top--;
    }
  }

  /** Splits the path's branch at `level` if it is full, and keeps the path true. */
  private makeRoom(level: i32): void {
    if (this.branchAt(level).length < fanout) return;
    if (level == this.top) {
      const root = Branch.create();
      root.insert(0, changetype<usize>(this.root), this.total);
      this.root = root;
      this.setPath(++this.top, root, 0);
    }
    this.makeRoom(level + 1);
    const left = this.branchAt(level), right = Branch.create();
    // Text that grows at its end, as in loading, leaves full branches behind.
    const atEnd = this.charsAfter == 0 && this.indexAt(level) == fanout - 1;
    const kept = atEnd ? fanout - 2 : fanout >> 1;
    const parent = this.branchAt(level + 1), index = this.indexAt(level + 1);
    left.give(kept, fanout - kept, right, 0);
    parent.setCounts(index, left.sum());
    parent.insert(index + 1, changetype<usize>(right), right.sum());
    if (this.indexAt(level) >= kept) {
      this.setPath(level, right, this.indexAt(level) - kept);
      this.setPath(level + 1, parent, index + 1);
    }
  }
}

/** Merges a branch that has too few children with a neighbour, or evens the two out. */
function refill(parent: Branch, index: i32): void {
  if (index > 0) index--;
  const left = parent.child<Branch>(index), right = parent.child<Branch>(index + 1);
  const both = left.length + right.length;
  if (both <= fanout) {
    right.give(0, right.length, left, left.length);
    branchPool.release(changetype<usize>(right));
    parent.remove(index + 1, 1);
  } else {
    const half = both >> 1;
    if (left.length < half) right.give(0, half - left.length, left, left.length);
    else left.give(half, left.length - half, right, 0);
    parent.setCounts(index + 1, right.sum());
  }
  parent.setCounts(index, left.sum());
}

function releaseBranch(branch: Branch, level: i32): void {
  // Backwards, so that the free list hands the blocks out in rising order again.
  for (let index = branch.length - 1; index >= 0; index--) {
    if (level > 0) releaseBranch(branch.child<Branch>(index), level - 1);
    else leafPool.release(branch.child<usize>(index));
  }
  branchPool.release(changetype<usize>(branch));
}

export function destroy(tree: Tree): void {
  releaseBranch(tree.root, tree.top);
  branchPool.release(changetype<usize>(tree));
}
