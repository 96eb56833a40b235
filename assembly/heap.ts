// Every node is one block of one size, so the heap is a free list and cannot fragment.

/** An odd number of cache lines, so that node headers spread over all cache sets. */
export const BLOCK_SIZE: usize = 33 * 64;

/** Scans read whole vectors, and may look this far past either end of their text. */
export const OVERREAD: usize = 128;

/** The most characters that one call reads or inserts. */
export const WINDOW: i32 = 16384;

// At worst, each character takes 4 bytes and has a marker of 11.
const AREA_SIZE: usize = <usize> WINDOW * 16 + 8 * BLOCK_SIZE;

/** Where text comes in and goes out. */
export const TRANSFER: usize = memory.data(<i32> AREA_SIZE, 64);
/** Where leaves are joined before they are cut anew, and where the table of runs goes out. */
export const STAGING: usize = memory.data(<i32> AREA_SIZE, 64);

let top: usize = (__heap_base + OVERREAD + 63) & ~63;
let freeList: usize = 0;
let used: i32 = 0;
let budget: i32 = i32.MAX_VALUE;
let carved: i32 = 0;

/** Makes sure that `count` calls of `allocate` can follow. An edit asks before it changes anything. */
export function reserve(count: i32): bool {
  if (used + count > budget) return false;
  const end = top + <usize> max(used + count - carved, 0) * BLOCK_SIZE + OVERREAD;
  const pages = memory.size();
  const missing = <i32> ((end + 0xffff) >> 16) - pages;
  if (missing <= 0) return true;
  // Growing is slow, and pages cost nothing until they are touched.
  return memory.grow(max(missing, pages >> 3)) >= 0 || memory.grow(missing) >= 0;
}

export function allocate(): usize {
  used++;
  let block = freeList;
  if (block != 0) {
    freeList = load<usize>(block);
  } else {
    block = top;
    top += BLOCK_SIZE;
    carved++;
  }
  return block;
}

export function release(block: usize): void {
  used--;
  store<usize>(block, freeList);
  freeList = block;
}

/** The bytes that all trees take now. */
export function usedBytes(): i32 {
  return used * <i32> BLOCK_SIZE;
}

/** Refuses edits that could take the trees past `bytes`, as if memory had run out. */
export function limitBytes(bytes: i32): void {
  budget = bytes / <i32> BLOCK_SIZE;
}

/** `memory.copy`, without its call out of WASM for the short moves that typing makes. */
export function moveBytes(to: usize, from: usize, size: usize): void {
  if (size > 32) {
    memory.copy(to, from, size);
  } else if (size >= 16) {
    const head = v128.load(from), tail = v128.load(from + size - 16);
    v128.store(to, head);
    v128.store(to + size - 16, tail);
  } else if (size >= 8) {
    const head = load<u64>(from), tail = load<u64>(from + size - 8);
    store<u64>(to, head);
    store<u64>(to + size - 8, tail);
  } else if (size >= 4) {
    const head = load<u32>(from), tail = load<u32>(from + size - 4);
    store<u32>(to, head);
    store<u32>(to + size - 4, tail);
  } else if (size > 0) {
    const head = load<u8>(from), middle = load<u8>(from + (size >> 1));
    const tail = load<u8>(from + size - 1);
    store<u8>(to, head);
    store<u8>(to + (size >> 1), middle);
    store<u8>(to + size - 1, tail);
  }
}
