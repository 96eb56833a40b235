// The invariants, made executable for the tests. It counts byte by byte, without the SIMD scans.
// deno-lint-ignore-file verbatim-module-syntax -- AssemblyScript has no `import type`.
import { Branch, fanout, setFanout } from "./branch";
import { charsOf, countsOfCharacter, noCounts, sizeOfCharacter } from "./counts";
import { Leaf, setLeafCapacity } from "./leaf";
import { isMarker, markerSize, NO_AUTHOR, readMarker } from "./marker";
import { Tree } from "./tree";

/** What `check` can find. */
enum Flaw {
  None,
  BrokenGap,
  SpanWithoutMarker,
  NeedlessMarker,
  BrokenCharacter,
  StaleLeafHeader,
  EmptyLeaf,
  BadFanout,
  WrongCounts,
  StaleCursor,
}

let flaw = Flaw.None;
let lastAuthor = NO_AUTHOR;
let seen = noCounts();
let cursorFound = false;

function demand(holds: bool, otherwise: Flaw): void {
  if (!holds && flaw == Flaw.None) flaw = otherwise;
}

function same(first: v128, second: v128): bool {
  return !v128.any_true(v128.xor(first, second));
}

function checkSpan(at: usize, end: usize): void {
  lastAuthor = NO_AUTHOR;
  demand(at == end || isMarker(at), Flaw.SpanWithoutMarker);
  while (at < end) {
    if (isMarker(at)) {
      demand(<i64> readMarker(at) != lastAuthor, Flaw.NeedlessMarker);
      lastAuthor = readMarker(at);
      at += markerSize(<u32> lastAuthor);
    }
    const lead = load<u8>(at), size = sizeOfCharacter(lead);
    demand((lead & 0xc0) != 0x80 && size <= 4 && at + size <= end, Flaw.BrokenCharacter);
    for (let next = at + 1; next < at + size; next++) {
      demand((load<u8>(next) & 0xc0) == 0x80, Flaw.BrokenCharacter);
    }
    seen = i32x4.add(seen, countsOfCharacter(lead, size));
    at += size;
  }
}

function checkLeaf(tree: Tree, leaf: Leaf): void {
  const before = seen;
  demand(leaf.start <= leaf.gapStart && leaf.gapStart <= leaf.gapEnd, Flaw.BrokenGap);
  demand(leaf.gapEnd <= leaf.end, Flaw.BrokenGap);
  checkSpan(leaf.start, leaf.gapStart);
  demand(leaf.author == lastAuthor, Flaw.StaleLeafHeader);
  demand(leaf.frontChars == charsOf(seen) - charsOf(before), Flaw.StaleLeafHeader);
  checkSpan(leaf.gapEnd, leaf.end);
  demand(!same(seen, before) || tree.hasOneLeaf, Flaw.EmptyLeaf);
  if (leaf != tree.leaf) return;
  cursorFound = same(tree.before, before) && tree.leafOffset == charsOf(before) &&
    tree.leafEnd == charsOf(seen);
}

function checkBranch(tree: Tree, branch: Branch, level: i32): void {
  const fewest = level < tree.top ? 2 : min(level + 1, 2);
  demand(branch.length >= fewest && branch.length <= fanout, Flaw.BadFanout);
  for (let index = 0; index < branch.length; index++) {
    let expected = i32x4.add(seen, branch.counts(index));
    if (branch == tree.branchAt(level) && index == tree.indexAt(level)) {
      expected = i32x4.add(expected, i32x4.sub(tree.total, tree.settled));
    }
    if (level == 0) checkLeaf(tree, branch.child<Leaf>(index));
    else checkBranch(tree, branch.child<Branch>(index), level - 1);
    demand(same(seen, expected), Flaw.WrongCounts);
  }
}

/** Gives the first `Flaw` of a tree, or 0. It changes nothing. */
export function check(tree: Tree): i32 {
  flaw = Flaw.None;
  seen = noCounts();
  cursorFound = false;
  checkBranch(tree, tree.root, tree.top);
  demand(same(seen, tree.total), Flaw.WrongCounts);
  demand(cursorFound, Flaw.StaleCursor);
  return flaw;
}

/** Shrinks nodes to at least 80 bytes and 4 children, so that short texts make deep trees. */
export function shrinkNodes(leafBytes: usize, children: i32): void {
  setLeafCapacity(leafBytes);
  setFanout(children);
}
