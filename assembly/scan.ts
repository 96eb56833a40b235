// SIMD scans over UTF-8 with markers. They may read, but never use, bytes outside their range.
import { sizeOfCharacter } from "./counts";
import { readMarker, skipMarkerBack } from "./marker";

// V8 rebuilds a vector constant at each use inside a loop, but keeps a loaded one in a register.
const CONSTANTS = memory.data<u32>([0x78787878, 0xbfbfbfbf, 0x0a0a0a0a, 0xf7f7f7f7, 0xefefefef]);
const TAIL_MASKS = memory.data<i64>([-1, -1, 0, 0]);

/** Subtracted with saturation, it leaves the top bit set in marker bytes only. */
function markerBias(): v128 {
  return v128.load32_splat(CONSTANTS);
}

/** As signed bytes, all but continuation bytes are greater than this. */
function lastContinuation(): v128 {
  return v128.load32_splat(CONSTANTS, 4);
}

/** A bit for each of 16 bytes that is part of a marker. */
export function markerBits(at: usize): i32 {
  return i8x16.bitmask(i8x16.sub_sat_u(v128.load(at), markerBias()));
}

/** A bit for each of 16 bytes that starts a character. */
function startBits(at: usize, bias: v128, continuation: v128): u64 {
  const bytes = v128.load(at);
  return <u32> i8x16.bitmask(
    v128.andnot(i8x16.gt_s(bytes, continuation), i8x16.sub_sat_u(bytes, bias)),
  );
}

function startBits64(at: usize, bias: v128, continuation: v128): u64 {
  return inline.always(startBits(at, bias, continuation)) |
    inline.always(startBits(at + 16, bias, continuation)) << 16 |
    inline.always(startBits(at + 32, bias, continuation)) << 32 |
    inline.always(startBits(at + 48, bias, continuation)) << 48;
}

// For each byte, the positions of its set bits.
export const BIT_POSITIONS = memory.data(256 * 8, 8);
for (let byte = 0; byte < 256; byte++) {
  let at = BIT_POSITIONS + (byte << 3);
  for (let rest = byte; rest != 0; rest &= rest - 1) store<u8>(at++, ctz(rest));
}

/** The position of the set bit that has `rank` set bits below it, found without a branch. */
function selectBit(bits: u64, rank: i32): usize {
  const ones: u64 = 0x0101010101010101, tops = ones << 7;
  // Each byte of `sums` counts the set bits up to the end of the same byte of `bits`.
  const sums = <u64> i64x2.extract_lane(i8x16.popcnt(i64x2.splat(bits)), 0) * ones;
  const shift = popcnt(((<u64> rank * ones | tops) - sums) & tops) << 3;
  const below = <i32> (sums << 8 >> shift) & 0xff;
  return <usize> shift +
    load<u8>(BIT_POSITIONS + ((<i32> (bits >> shift) & 0xff) << 3) + rank - below);
}

/** The address after the next `count` characters, of which there must be at least one. */
export function skipForward(at: usize, count: i32): usize {
  const bias = markerBias(), continuation = lastContinuation();
  let bits = inline.always(startBits64(at, bias, continuation));
  while (<i32> popcnt(bits) < count) {
    count -= <i32> popcnt(bits);
    at += 64;
    bits = inline.always(startBits64(at, bias, continuation));
  }
  at += inline.always(selectBit(bits, count - 1));
  return at + sizeOfCharacter(load<u8>(at));
}

/** The address before the last `count` characters of a span, and before their marker. */
export function skipBack(start: usize, end: usize, count: i32): usize {
  const bias = markerBias(), continuation = lastContinuation();
  let bits: u64;
  do {
    end -= 64;
    bits = inline.always(startBits64(end, bias, continuation));
    count -= <i32> popcnt(bits);
  } while (count > 0);
  return skipMarkerBack(start, end + inline.always(selectBit(bits, -count)));
}

/** The address after the last marker in the range, or 0 if it has none. */
export function lastMarkerEnd(start: usize, end: usize): usize {
  const bias = markerBias();
  while (end > start + 64) {
    const highest = i8x16.max_u(
      i8x16.max_u(v128.load(end - 16), v128.load(end - 32)),
      i8x16.max_u(v128.load(end - 48), v128.load(end - 64)),
    );
    if (i8x16.bitmask(i8x16.sub_sat_u(highest, bias)) != 0) break;
    end -= 64;
  }
  for (; end > start; end -= 16) {
    const bits = markerBits(end - 16);
    if (bits == 0) continue;
    const found = end + 16 - clz(bits);
    return found > start ? found : 0;
  }
  return 0;
}

/** The address of the first marker in the range, or `end`. */
export function nextMarker(at: usize, end: usize): usize {
  for (; at < end; at += 16) {
    const bits = markerBits(at);
    if (bits != 0) return min(at + ctz(bits), end);
  }
  return end;
}

/** The author in effect at `at`, in the span that begins at `start`. */
export function authorBefore(start: usize, at: usize): u32 {
  return <u32> authorAfter(start, at, 0);
}

/** The author in effect at the end of a range, given the one before it. */
export function authorAfter(start: usize, end: usize, before: i64): i64 {
  const marker = lastMarkerEnd(start, end);
  return marker == 0 ? before : <i64> readMarker(skipMarkerBack(start, marker));
}

/** Sums each of four vectors of bytes into one lane. No sum may pass 65,535. */
function sumLanes(a: v128, b: v128, c: v128, d: v128): v128 {
  const ab = i16x8.narrow_i32x4_u(sumQuads(a), sumQuads(b));
  const cd = i16x8.narrow_i32x4_u(sumQuads(c), sumQuads(d));
  return i32x4.extadd_pairwise_i16x8_s(
    i16x8.narrow_i32x4_u(i32x4.extadd_pairwise_i16x8_s(ab), i32x4.extadd_pairwise_i16x8_s(cd)),
  );
}

function sumQuads(bytes: v128): v128 {
  return i32x4.extadd_pairwise_i16x8_s(i16x8.extadd_pairwise_i8x16_u(bytes));
}

/** The counts of the characters in a range. */
export function measure(at: usize, end: usize): v128 {
  const continuation = lastContinuation(), newline = v128.load32_splat(CONSTANTS, 8);
  const belowMarker = v128.load32_splat(CONSTANTS, 12),
    belowAstral = v128.load32_splat(CONSTANTS, 16);
  const zero = i8x16.splat(0);
  let counts = zero;
  while (at < end) {
    // A lane counts in one byte, so it is emptied before it can overflow.
    const stop = min(end, at + 255 * 16);
    const steps = <i32> (stop - at + 15) >> 4;
    const padding = (steps << 4) - <i32> (stop - at);
    let leads = zero, text = zero, narrow = zero, newlines = zero;
    do {
      let bytes = v128.load(at);
      at += 16;
      if (at > stop) bytes = v128.and(bytes, v128.load(TAIL_MASKS + padding));
      leads = i8x16.sub(leads, i8x16.gt_s(bytes, continuation));
      text = i8x16.sub(text, i8x16.eq(i8x16.min_u(bytes, belowMarker), bytes));
      narrow = i8x16.sub(narrow, i8x16.eq(i8x16.min_u(bytes, belowAstral), bytes));
      newlines = i8x16.sub(newlines, i8x16.eq(bytes, newline));
    } while (at < stop);
    const sums = inline.always(sumLanes(leads, text, narrow, newlines));
    // The padding was counted as characters of one byte, and markers as leads.
    const textBytes = i32x4.extract_lane(sums, 1);
    const chars = i32x4.extract_lane(sums, 0) - ((steps << 4) - textBytes) - padding;
    const astral = textBytes - i32x4.extract_lane(sums, 2);
    counts = i32x4.add(
      counts,
      i32x4(chars, textBytes - padding, chars + astral, i32x4.extract_lane(sums, 3)),
    );
  }
  return counts;
}
