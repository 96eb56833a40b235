// UTF-16 to UTF-8, eight units at a time and without a branch on the mix of scripts.
// Each half of a surrogate pair gives two of the pair's four bytes.

// Shuffles that close up the bytes of eight lanes of 1 or 2 bytes, indexed by a bit for each lane
// of 2; and of four lanes of 1 to 3 bytes, by a bit for each of 2 or more, then for each of 3.
const NARROW_SHUFFLES = memory.data(256 * 16, 16);
const WIDE_SHUFFLES = memory.data(256 * 16, 16);
for (let sizes = 0; sizes < 256; sizes++) {
  let narrow = NARROW_SHUFFLES + (sizes << 4), wide = WIDE_SHUFFLES + (sizes << 4);
  for (let lane = 0; lane < 8; lane++) {
    if (sizes >> lane & 1) store<u8>(narrow++, lane * 2);
    store<u8>(narrow++, lane * 2 + 1);
  }
  for (let lane = 0; lane < 4; lane++) {
    if (sizes >> (lane + 4) & 1) store<u8>(wide++, lane * 4 + 2);
    if (sizes >> lane & 1) store<u8>(wide++, lane * 4);
    store<u8>(wide++, lane * 4 + 1);
  }
}

// Loaded rather than written in place, for the reason given in scan.ts.
const LAST_ASCII = memory.data<u16>([0x7f]);
const SIX_BITS = memory.data<u16>([0x3f]);
const CONTINUATIONS = memory.data<u16>([0x8080]);
const TWO_BYTE_LEAD = memory.data<u16>([0x40]);
const THREE_BYTE_LEAD = memory.data<u16>([0xe0]);
const FOUR_BYTE_LEAD = memory.data<u16>([0x80f0]);
const SURROGATE = memory.data<u16>([0xd800 >> 11]);
const HIGH_HALF = memory.data<u16>([0xd800 >> 10]);
const LOW_HALF = memory.data<u16>([0xdc00 >> 10]);
const HIGH_BIAS = memory.data<u16>([0xd800 - 0x40]);
const CARRIED_BITS = memory.data<u16>([0x30]);

function constant(address: usize): v128 {
  return v128.load16_splat(address);
}

function storeWide(out: usize, lanes: v128, sizes: i32): usize {
  v128.store(out, i8x16.swizzle(lanes, v128.load(WIDE_SHUFFLES + (sizes << 4))));
  return out + 4 + popcnt(sizes);
}

/**
 * Writes `count` UTF-16 units as UTF-8, and gives the size, or 0 if they hold half a pair.
 * It overwrites one unit before the input, 8 after it, and up to 32 bytes after the output.
 */
export function transcode(from: usize, count: usize, to: usize): usize {
  const end = from + (count << 1), zero = i16x8.splat(0);
  const lastAscii = constant(LAST_ASCII),
    sixBits = constant(SIX_BITS),
    continuations = constant(CONTINUATIONS);
  const twoByteLead = constant(TWO_BYTE_LEAD);
  store<u16>(from - 2, 0);
  v128.store(end, zero);
  let out = to;
  // Once text needs a slower path it stays on it, which costs less than mispredicted branches.
  let planes = zero, surrogates = zero, unpaired = zero;
  for (; from < end; from += 16) {
    const units = v128.load(from), plane = i16x8.shr_u(units, 11);
    const isAscii = i16x8.eq(v128.and(units, lastAscii), units);
    const multiple = i8x16.bitmask(i8x16.narrow_i16x8_s(isAscii, isAscii)) & 0xff ^ 0xff;
    // A lane holds the last byte of its character in the high half, and the one before in the low.
    const tail = v128.or(
      v128.or(i16x8.shl(v128.and(units, sixBits), 8), v128.and(i16x8.shr_u(units, 6), sixBits)),
      continuations,
    );
    let lanes = v128.bitselect(i16x8.shl(units, 8), tail, isAscii);
    planes = v128.or(planes, plane);
    if (!v128.any_true(planes)) {
      lanes = v128.or(lanes, twoByteLead);
      v128.store(out, i8x16.swizzle(lanes, v128.load(NARROW_SHUFFLES + (multiple << 4))));
      out += 8 + popcnt(multiple);
      continue;
    }
    let isShort = i16x8.eq(plane, zero);
    lanes = v128.or(lanes, v128.and(isShort, twoByteLead));
    const isSurrogate = i16x8.eq(plane, constant(SURROGATE));
    surrogates = v128.or(surrogates, isSurrogate);
    if (v128.any_true(surrogates)) {
      const previous = v128.load(from - 2);
      const isHigh = i16x8.eq(i16x8.shr_u(units, 10), constant(HIGH_HALF));
      const isLow = v128.andnot(isSurrogate, isHigh);
      const beforeLow = i16x8.eq(i16x8.shr_u(v128.load(from + 2), 10), constant(LOW_HALF));
      const afterHigh = i16x8.eq(i16x8.shr_u(previous, 10), constant(HIGH_HALF));
      unpaired = v128.or(
        unpaired,
        v128.or(v128.andnot(isHigh, beforeLow), v128.andnot(isLow, afterHigh)),
      );
      // Bits 12 to 20 of the code point come from the high half, and bits 10 and 11 too.
      const top = i16x8.shr_u(i16x8.sub(units, constant(HIGH_BIAS)), 2);
      const high = v128.or(
        v128.or(i16x8.shl(v128.and(top, sixBits), 8), i16x8.shr_u(top, 6)),
        constant(FOUR_BYTE_LEAD),
      );
      const carried = v128.and(i16x8.shl(previous, 4), sixBits);
      const low = v128.or(v128.andnot(tail, constant(CARRIED_BITS)), carried);
      lanes = v128.bitselect(v128.bitselect(high, low, isHigh), lanes, isSurrogate);
      isShort = v128.or(isShort, isSurrogate);
    }
    const three = i8x16.bitmask(i8x16.narrow_i16x8_s(isShort, isShort)) & 0xff ^ 0xff;
    const leads = v128.or(i16x8.shr_u(units, 12), constant(THREE_BYTE_LEAD));
    const first = i16x8.shuffle(lanes, leads, 0, 8, 1, 9, 2, 10, 3, 11);
    const second = i16x8.shuffle(lanes, leads, 4, 12, 5, 13, 6, 14, 7, 15);
    out = inline.always(storeWide(out, first, multiple & 0xf | (three & 0xf) << 4));
    out = inline.always(storeWide(out, second, multiple >> 4 | three & 0xf0));
  }
  // Each unit of padding became one byte.
  return v128.any_true(unpaired) ? 0 : out - to - ((from - end) >> 1);
}
