// The size of some text in four units, as the four lanes of one vector.

export const CHARS = 0;
export const UTF8 = 1;
export const UTF16 = 2;
export const NEWLINES = 3;

export function noCounts(): v128 {
  return i32x4.splat(0);
}

export function charsOf(counts: v128): i32 {
  return i32x4.extract_lane(counts, 0);
}

export function utf8Of(counts: v128): i32 {
  return i32x4.extract_lane(counts, 1);
}

/** The count in a unit that is not known until run time. */
export function countIn(counts: v128, unit: i32): i32 {
  return charsOf(i8x16.swizzle(counts, i32x4.splat(0x03020100 + unit * 0x04040404)));
}

// A row for each UTF-8 size, after a first row for the newline.
const CHARACTER_COUNTS = memory.data<i32>(
  [1, 1, 1, 1, 1, 1, 1, 0, 1, 2, 1, 0, 1, 3, 1, 0, 1, 4, 2, 0],
  16,
);

/** The counts of one character, from its first byte and its size in UTF-8. */
export function countsOfCharacter(lead: u32, size: u32): v128 {
  return v128.load(CHARACTER_COUNTS + ((size - u32(lead == 10)) << 4));
}

/** The size in UTF-8 of the character that starts with this byte. */
export function sizeOfCharacter(lead: u32): u32 {
  return max<u32>(clz(~(lead << 24)), 1);
}
