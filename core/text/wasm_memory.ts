// Decides which chunks have a tree in WASM memory.
//
// A finalizer frees the tree of a collected chunk, but finalizers run only between tasks, so a
// loop that drops chunks would fill the memory first. Therefore, as new trees are made, small ones
// that lie unused are moved out into plain byte arrays. Only their chunk holds those, so the
// garbage collector takes them at any time; a chunk that is used again moves back in.
import { TextError } from "./errors.ts";
import { type Image, loadImage, saveImage, Unit } from "./segment_tree.ts";
import { wasm, type WasmTree } from "./wasm.ts";

/** A sweep happens each time that the trees have grown by this much. */
const SWEEP_BYTES = 8 * 2 ** 20;
/** A text above this size stays in: moving it would stall its next edit. */
const MOVABLE_BYTES = 512 * 2 ** 10;
/** Below this total, chunks that move back in bring no sweep nearer, so they do not thrash. */
const WORKING_SET_BYTES = 256 * 2 ** 20;

const EMPTY: Image = [];

/** Where the text of one chunk is. It must not refer to the chunk. */
export class TextLocation {
  /** The tree, if it is in WASM memory and was used since the last sweep; else 0. */
  tree: WasmTree = 0;
  /** The tree, if it is in WASM memory and was not used since; else 0. */
  idleTree: WasmTree = 0;
  /** The text while there is no tree; undefined after disposal. */
  image: Image | undefined = EMPTY;
  /**
   * Untouched, so it takes no real memory. The garbage collector cannot see into WASM memory, and
   * this tells it that a large idle text is worth a collection.
   */
  ballast: ArrayBuffer | undefined;
  /** The place in `residents`. */
  index = -1;
}

const residents: TextLocation[] = [];
const finalizer = new FinalizationRegistry<TextLocation>(vacate);
let nextSweep = SWEEP_BYTES;

/**
 * The tree of a location whose `tree` is 0. A tree that was just asked for outlasts one more call
 * of this, so an operation may hold two.
 */
export function moveIn(owner: object, location: TextLocation): WasmTree {
  const { image, idleTree } = location;
  if (image === undefined) throw new TextError("disposed", "The text has been disposed of");
  if (idleTree !== 0) {
    location.idleTree = 0;
    return location.tree = idleTree;
  }
  if (wasm.usedBytes() >= nextSweep) sweep();
  const used = wasm.usedBytes();
  nextSweep = Math.min(nextSweep, used + SWEEP_BYTES);
  location.tree = loadImage(image);
  if (image !== EMPTY && used < WORKING_SET_BYTES) nextSweep += wasm.usedBytes() - used;
  location.image = EMPTY;
  location.index = residents.push(location) - 1;
  finalizer.register(owner, location, location);
  return location.tree;
}

/** Frees the text for good. */
export function dispose(location: TextLocation): void {
  vacate(location);
  location.image = undefined;
}

function vacate(location: TextLocation): void {
  if (location.index < 0) return;
  wasm.destroy(location.tree || location.idleTree);
  finalizer.unregister(location);
  const last = residents.pop()!;
  if (last !== location) residents[last.index = location.index] = last;
  location.tree = location.idleTree = 0;
  location.ballast = undefined;
  location.index = -1;
}

/** Moves out what was idle at the last sweep and still is, and marks the rest as idle. */
function sweep(): void {
  for (let index = residents.length - 1; index >= 0; index--) {
    const location = residents[index];
    if (location.tree !== 0) {
      location.idleTree = location.tree;
      location.tree = 0;
      continue;
    }
    const bytes = wasm.total(location.idleTree, Unit.utf8);
    if (bytes > MOVABLE_BYTES) {
      location.ballast ??= new ArrayBuffer(bytes >> 1);
    } else {
      location.image = saveImage(location.idleTree);
      vacate(location);
    }
  }
  nextSweep = wasm.usedBytes() + SWEEP_BYTES;
}
