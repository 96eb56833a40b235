// Edits. The caller has checked offsets and text. An insertion gives 0 if memory has run out,
// and has then changed nothing.
import { CHARS, charsOf, countsOfCharacter } from "./counts";
import { reserve, STAGING, TRANSFER } from "./heap";
import { markerSize, MAX_MARKER_SIZE, writeMarker } from "./marker";
import { isSparse, overflow, underflow } from "./repack";
import { authorBefore, measure } from "./scan";
import { Tree } from "./tree";
import { transcode } from "./utf16";

/** Where the caller puts plain UTF-8, leaving room for a marker before it. */
export const TEXT_INPUT: usize = TRANSFER + 16;
/** Where the caller puts UTF-16. */
export const UTF16_INPUT: usize = STAGING + 16;

/** A new, empty tree, or 0 if memory has run out. */
export function create(): usize {
  return reserve(1, 2) ? changetype<usize>(Tree.create()) : 0;
}

/** Writes a code point as UTF-8, touching up to four bytes, and gives its size. */
function encode(at: usize, code: u32): u32 {
  if (code < 0x80) {
    store<u8>(at, code);
    return 1;
  }
  const size = 2 + u32(code >= 0x800) + u32(code >= 0x10000);
  const groups = code >> 18 | (code >> 4 & 0x3f00) | (code << 10 & 0x3f0000) | (code & 0x3f) << 24;
  store<u32>(at, (groups | 0x80808080) >> ((4 - size) << 3) | (0xf00 >> size & 0xf0));
  return size;
}

function openGap(tree: Tree, offset: i32): void {
  tree.seekOffset(offset);
  tree.leaf.moveGap(offset - tree.leafOffset);
}

/** A keystroke. */
export function insertCharacter(tree: Tree, offset: i32, code: u32, author: u32): bool {
  if (offset != tree.leafOffset + tree.leaf.frontChars) openGap(tree, offset);
  const leaf = tree.leaf;
  if (!leaf.fits(MAX_MARKER_SIZE + 4)) {
    return insertText(tree, offset, encode(TEXT_INPUT, code), author) != 0;
  }
  let at = leaf.gapStart;
  if (leaf.author != <i64> author) {
    leaf.author = author;
    at = inline.always(writeMarker(at, author));
  }
  const size = inline.always(encode(at, code));
  leaf.gapStart = at + size;
  leaf.frontChars++;
  tree.total = i32x4.add(tree.total, inline.always(countsOfCharacter(code, size)));
  return true;
}

function insertRange(tree: Tree, offset: i32, from: usize, to: usize, last: u32): i32 {
  openGap(tree, offset);
  const chars = charsOf(tree.total);
  if (tree.leaf.fits(to - from)) {
    const counts = measure(from, to);
    tree.leaf.push(from, to, charsOf(counts), last);
    tree.total = i32x4.add(tree.total, counts);
  } else {
    overflow(tree, from, to);
  }
  return charsOf(tree.total) - chars;
}

/** Inserts `size` bytes of UTF-8 from TEXT_INPUT. Gives the number of characters, or 0. */
export function insertText(tree: Tree, offset: i32, size: usize, author: u32): i32 {
  const from = TEXT_INPUT - markerSize(author);
  writeMarker(from, author);
  return insertRange(tree, offset, from, TEXT_INPUT + size, author);
}

/** Inserts `count` units from UTF16_INPUT. As `insertText`, but -1 for half a pair. */
export function insertUtf16(tree: Tree, offset: i32, count: usize, author: u32): i32 {
  const size = transcode(UTF16_INPUT, count, TEXT_INPUT);
  return size == 0 ? -1 : insertText(tree, offset, size, author);
}

/** Inserts a span of `size` bytes from TRANSFER. Gives the number of characters, or 0. */
export function insertSpan(tree: Tree, offset: i32, size: usize): i32 {
  const end = TRANSFER + size;
  return insertRange(tree, offset, TRANSFER, end, authorBefore(TRANSFER, end));
}

/** Erases one or more characters. */
export function erase(tree: Tree, offset: i32, length: i32): void {
  const leaf = tree.leaf, front = leaf.frontChars;
  if (length == 1 && front > 1 && offset + 1 == tree.leafOffset + front) {
    tree.total = i32x4.sub(tree.total, inline.always(leaf.pop()));
    if (inline.always(isSparse(tree))) underflow(tree);
  } else {
    eraseRange(tree, offset, length);
  }
}

function eraseRange(tree: Tree, offset: i32, length: i32): void {
  let leaves = 0;
  for (; length > 0; leaves++) {
    tree.seekCharacter(offset);
    const from = offset - tree.leafOffset, count = min(length, tree.leafEnd - offset);
    if (count == tree.leafEnd - tree.leafOffset && !tree.hasOneLeaf) {
      tree.settle();
      tree.removeLeaves(tree.indexAt(0), 1);
      tree.descend(CHARS, min(offset + 1, charsOf(tree.total)));
    } else {
      tree.total = i32x4.sub(tree.total, tree.leaf.erase(from, from + count));
    }
    length -= count;
  }
  if (isSparse(tree)) underflow(tree);
  if (leaves > 1 && offset > 0) {
    tree.seekCharacter(offset - 1);
    if (isSparse(tree)) underflow(tree);
  }
}
