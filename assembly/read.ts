// Reading a range of one to WINDOW characters, which the caller has checked.
// deno-lint-ignore-file verbatim-module-syntax -- AssemblyScript has no `import type`.
import { moveBytes, STAGING, TRANSFER } from "./heap";
import { beginJoin, joinedEnd } from "./joiner";
import { readMarker, skipMarker } from "./marker";
import { BIT_POSITIONS, markerBits, measure, nextMarker } from "./scan";
import { Tree } from "./tree";

/** Copies a range to `target` as one span, and gives its size. */
function copySpan(tree: Tree, offset: i32, length: i32, target: usize): usize {
  beginJoin(target);
  for (const end = offset + length; offset < end; offset = tree.leafEnd) {
    tree.seekCharacter(offset);
    const leaf = tree.leaf;
    const to = end >= tree.leafEnd ? leaf.end : leaf.addressOf(end - tree.leafOffset);
    leaf.joinRange(leaf.addressOf(offset - tree.leafOffset), to);
  }
  return joinedEnd - target;
}

/** Puts a range in TRANSFER as a span, and gives its size. */
export function readSpan(tree: Tree, offset: i32, length: i32): usize {
  return copySpan(tree, offset, length, TRANSFER);
}

/** Puts a range in TRANSFER as plain UTF-8, and gives its size. */
export function readText(tree: Tree, offset: i32, length: i32): usize {
  const end = STAGING + copySpan(tree, offset, length, STAGING);
  let out = TRANSFER;
  let at = STAGING;
  for (; at + 16 <= end; at += 16) {
    const markers = markerBits(at), bytes = v128.load(at);
    if (markers == 0) {
      v128.store(out, bytes);
      out += 16;
    } else {
      out = storeUnmarked(out, bytes, markers & 0xff);
      out = storeUnmarked(out, i64x2.splat(i64x2.extract_lane(bytes, 1)), markers >> 8);
    }
  }
  for (; at < end; at++) {
    const byte = load<u8>(at);
    store<u8>(out, byte);
    out += usize(byte < 0xf8);
  }
  return out - TRANSFER;
}

/** Stores those of the low eight bytes that are text, and gives the address after them. */
function storeUnmarked(out: usize, bytes: v128, markers: i32): usize {
  v128.store(out, i8x16.swizzle(bytes, v128.load64_zero(BIT_POSITIONS + ((markers ^ 0xff) << 3))));
  return out + 8 - popcnt(markers);
}

/**
 * Puts a range in TRANSFER as plain UTF-8, and a row for each run of one author in STAGING:
 * its characters, its UTF-8 bytes, its UTF-16 units and its author. Gives the number of runs.
 */
export function readRuns(tree: Tree, offset: i32, length: i32): i32 {
  const end = TRANSFER + readSpan(tree, offset, length);
  let out = TRANSFER;
  let row = STAGING;
  for (let at = TRANSFER; at < end; row += 16) {
    const author = readMarker(at), from = skipMarker(at);
    at = nextMarker(from, end);
    v128.store(row, i32x4.replace_lane(measure(from, at), 3, author));
    moveBytes(out, from, at - from);
    out += at - from;
  }
  return <i32> (row - STAGING) >> 4;
}

/** Whether two trees of one length have the same text and authors in a range. */
export function rangesEqual(first: Tree, second: Tree, offset: i32, length: i32): bool {
  // A text has only one form as a span.
  const size = copySpan(first, offset, length, TRANSFER);
  if (size != copySpan(second, offset, length, STAGING)) return false;
  v128.store(TRANSFER + size, v128.load(STAGING + size));
  for (let at: usize = 0; at < size; at += 16) {
    if (v128.any_true(v128.xor(v128.load(TRANSFER + at), v128.load(STAGING + at)))) return false;
  }
  return true;
}
