// Splitting and merging leaves are one job: join a few neighbours, and cut the result evenly.
// deno-lint-ignore-file verbatim-module-syntax -- AssemblyScript has no `import type`.
import { CHARS, utf8Of } from "./counts";
import { reserve, STAGING } from "./heap";
import { beginJoin, join, joinedEnd } from "./joiner";
import { Leaf, leafCapacity } from "./leaf";
import { MAX_MARKER_SIZE, skipMarkerBack } from "./marker";
import { Tree } from "./tree";

/** A text of more leaves than this keeps them well over half full; a smaller one saves the work. */
const LOOSE_LEAVES = 32;

function isDense(tree: Tree): bool {
  return <usize> utf8Of(tree.total) > leafCapacity * LOOSE_LEAVES;
}

/** How many leaves `size` bytes are cut into. Each keeps room for markers and some typing. */
function leavesFor(size: usize): i32 {
  const fill = leafCapacity - max(leafCapacity / 13, 3 * MAX_MARKER_SIZE + 4);
  return <i32> ((size + fill - 1) / fill);
}

/** Whether the cursor's leaf is so empty that it should be repacked. */
export function isSparse(tree: Tree): bool {
  return tree.leaf.size << 6 < leafCapacity * (isDense(tree) ? 37 : 12) && !tree.hasOneLeaf;
}

function joinLeaf(leaf: Leaf): void {
  leaf.joinRange(leaf.start, leaf.end);
}

/** Cuts the joined span into `count` leaves, in place of `old` leaves from index `first` on. */
function distribute(tree: Tree, first: i32, old: i32, count: i32): void {
  const parent = tree.branchAt(0);
  let from = STAGING;
  let author: u32 = 0;
  for (let index = 0; index < count; index++) {
    let to = joinedEnd;
    if (index < count - 1) {
      to = from + (to - from) / <usize> (count - index);
      while ((load<u8>(to) & 0xc0) == 0x80) to--;
      to = skipMarkerBack(from, to);
    }
    if (index < old) tree.setPath(0, parent, first + index);
    const leaf = index < old ? parent.child<Leaf>(first + index) : tree.addLeaf();
    tree.recount(leaf.fill(from, to, author));
    author = <u32> leaf.author;
    from = to;
  }
  if (count < old) tree.removeLeaves(first + count, old - count);
}

/** Inserts a span that does not fit at the cursor's gap. Does nothing if memory has run out. */
export function overflow(tree: Tree, from: usize, to: usize): void {
  tree.settle();
  const leaf = tree.leaf, parent = tree.branchAt(0), index = tree.indexAt(0);
  const offset = tree.leafOffset + leaf.frontChars;
  // Two leaves that become three stay fuller than one that becomes two.
  let neighbour = index;
  if (parent.length > 1 && isDense(tree)) neighbour = index > 0 ? index - 1 : 1;
  beginJoin(STAGING);
  if (neighbour < index) joinLeaf(parent.child<Leaf>(neighbour));
  leaf.joinRange(leaf.start, leaf.gapStart);
  join(from, from, to);
  leaf.joinRange(leaf.gapEnd, leaf.end);
  if (neighbour > index) joinLeaf(parent.child<Leaf>(neighbour));
  const count = leavesFor(joinedEnd - STAGING);
  // Each new leaf can split one branch on average, and the first can split all on the path.
  if (!reserve(count, count + tree.top + 2)) return;
  distribute(tree, min(index, neighbour), neighbour == index ? 1 : 2, count);
  tree.descend(CHARS, offset);
}

/** Repacks the cursor's leaf with its neighbours. It takes no memory, so erasing cannot fail. */
export function underflow(tree: Tree): void {
  tree.settle();
  const parent = tree.branchAt(0), old = min(parent.length, 3);
  const first = min(max(tree.indexAt(0) - 1, 0), parent.length - old);
  beginJoin(STAGING);
  for (let index = first; index < first + old; index++) joinLeaf(parent.child<Leaf>(index));
  const count = leavesFor(joinedEnd - STAGING);
  if (count > old) return;
  distribute(tree, first, old, count);
  tree.descend(CHARS, tree.leafOffset);
}
