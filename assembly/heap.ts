// Nodes come in two fixed sizes, each from a free list that is refilled a WASM page at a time.
// Keeping branches apart from leaves packs them into few pages, which a large text needs for speed.

export const LEAF_SIZE: usize = 4096;
export const BRANCH_SIZE: usize = 704;

const PAGE_SIZE: usize = 0x10000;

/** The most characters that one call reads or inserts. */
export const WINDOW: i32 = 16384;

// At worst, each character takes 4 bytes and has a marker of 11.
const AREA_SIZE: usize = <usize> WINDOW * 16 + 8 * LEAF_SIZE;

/** Where text comes in and goes out. */
export const TRANSFER: usize = memory.data(<i32> AREA_SIZE, 64);
/** Where leaves are joined before they are cut anew, and where the table of runs goes out. */
export const STAGING: usize = memory.data(<i32> AREA_SIZE, 64);

let nextPage: i32 = <i32> (__heap_base / PAGE_SIZE) + 1;
let budget: usize = usize.MAX_VALUE;

/** The address of `size` bytes that are free until a tree next grows, or 0. */
export function borrow(size: u64): usize {
  // A spare page always follows, for scans to overshoot.
  const pages = memory.size(), missing = nextPage + <i32> ((size - 1) / PAGE_SIZE) + 2 - pages;
  // Growing is slow, and pages cost nothing until they are touched.
  if (missing > 0 && memory.grow(max(missing, pages >> 3)) < 0 && memory.grow(missing) < 0) {
    return 0;
  }
  return <usize> nextPage * PAGE_SIZE;
}

/** The address of a fresh page, or 0. */
function takePage(): usize {
  const page = borrow(PAGE_SIZE);
  if (page != 0) nextPage++;
  return page;
}

@unmanaged
export class Pool {
  first: usize;
  free: i32;
  used: i32;

  /** Fills the free list up to `count` blocks of `size` bytes. */
  stock(count: i32, size: usize): bool {
    while (this.free < count) {
      const page = takePage();
      if (page == 0) return false;
      const blocks = <i32> (PAGE_SIZE / size);
      this.used += blocks;
      for (let index = blocks - 1; index >= 0; index--) this.release(page + <usize> index * size);
    }
    return true;
  }

  allocate(): usize {
    const block = this.first;
    this.first = load<usize>(block);
    this.free--;
    this.used++;
    return block;
  }

  release(block: usize): void {
    store<usize>(block, this.first);
    this.first = block;
    this.free++;
    this.used--;
  }
}

export const leafPool = changetype<Pool>(memory.data(offsetof<Pool>()));
export const branchPool = changetype<Pool>(memory.data(offsetof<Pool>()));

/** Makes sure that so many allocations can follow. An edit asks before it changes anything. */
export function reserve(leaves: i32, branches: i32): bool {
  return usedBytes() + <usize> leaves * LEAF_SIZE + <usize> branches * BRANCH_SIZE <= budget &&
    leafPool.stock(leaves, LEAF_SIZE) && branchPool.stock(branches, BRANCH_SIZE);
}

/** The bytes that all trees take now. */
export function usedBytes(): usize {
  return <usize> leafPool.used * LEAF_SIZE + <usize> branchPool.used * BRANCH_SIZE;
}

/** Refuses edits that could take the trees past `bytes`, as if memory had run out. */
export function limitBytes(bytes: usize): void {
  budget = bytes;
}

const PREFETCHED = memory.data(4);

/** Reads from each cache line of a range, so that their misses overlap. WASM has no prefetch. */
export function prefetch(from: usize, to: usize): void {
  let words = 0;
  for (let at = from; at < to; at += 256) {
    words |= load<i32>(at) | load<i32>(at, 64) | load<i32>(at, 128) | load<i32>(at, 192);
  }
  store<i32>(PREFETCHED, words);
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
