// What one comparison works on: two rows of 32-bit symbols, and the gaps found between them.

export let before: usize = 0;
export let after: usize = 0;
export let gapsStart: usize = 0;
/** The address after the last gap. Each is four numbers: its two starts, and its two lengths. */
export let gapsEnd: usize = 0;

/** Lays the rows and the gaps out from `at` on. */
export function begin(at: usize, beforeLength: i32, afterLength: i32): void {
  before = at;
  after = before + (<usize> beforeLength << 2);
  gapsStart = gapsEnd = after + (<usize> afterLength << 2);
}

export function wordAt(row: usize, index: i32): i32 {
  return load<i32>(row + (<usize> index << 2));
}

export function setWord(row: usize, index: i32, value: i32): void {
  store<i32>(row + (<usize> index << 2), value);
}

export function addGap(x: i32, y: i32, erased: i32, inserted: i32): void {
  if ((erased | inserted) == 0) return;
  v128.store(gapsEnd, i32x4(x, y, erased, inserted));
  gapsEnd += 16;
}

/** How many symbols are alike from `x` and `y` on, up to `most`. */
export function alike(x: i32, y: i32, most: i32): i32 {
  const left = before + (<usize> x << 2), right = after + (<usize> y << 2);
  for (let count = 0; count < most; count += 4) {
    const offset = <usize> count << 2;
    const differing = i32x4.bitmask(i32x4.ne(v128.load(left + offset), v128.load(right + offset)));
    if (differing != 0) return min(count + ctz(differing), most);
  }
  return max(most, 0);
}
