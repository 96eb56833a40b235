// Moves text between JavaScript and the trees in WASM, a window at a time, so that the fixed
// transfer area serves a text of any size. Callers have checked offsets and authors.
import { checkText, TextError } from "./errors.ts";
import type { Segment } from "./segment.ts";
import { wasm, type WasmTree } from "./wasm.ts";

/** The units that a tree counts, as in assembly/counts.ts. */
export const Unit = { chars: 0, utf8: 1, utf16: 2, newlines: 3 } as const;

const TRANSFER = wasm.transferAddress();
const TEXT_INPUT = wasm.textInputAddress();
const RUN_TABLE = wasm.runTableAddress();
const WINDOW = wasm.windowLength();

/** Up to this length a loop beats the fixed cost of `TextDecoder`. */
const SHORT_OUTPUT = 24;
/** The same for `TextEncoder`. */
const SHORT_INPUT = 128;
const STARTS_LATIN = /^[^\u0100-\uffff]{64}/;

const { insertCharacter, insertText, insertUtf16 } = wasm;
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

let transfer: Uint8Array = new Uint8Array(0);
let input = transfer;
let utf16Input: Int32Array = new Int32Array(0);
let runTable: Uint32Array = new Uint32Array(0);

/** Growing the memory empties all views of it. */
function refreshViews(): void {
  if (input.length !== 0) return;
  const { buffer } = wasm.memory;
  transfer = new Uint8Array(buffer, TRANSFER, WINDOW * 16);
  input = new Uint8Array(buffer, TEXT_INPUT, WINDOW * 3);
  utf16Input = new Int32Array(buffer, wasm.utf16InputAddress(), WINDOW / 2);
  runTable = new Uint32Array(buffer, RUN_TABLE, WINDOW * 4);
}

/** The error for an edit that WASM memory has no room for. */
export function outOfMemory(): TextError {
  const mebibytes = Math.round(wasm.usedBytes() / 2 ** 20);
  return new TextError(
    "out-of-memory",
    `WASM memory is full with ${mebibytes} MiB of text; dispose of unused chunks`,
  );
}

/** Takes back the first `inserted` characters of an insertion that could not be finished. */
function abandon(tree: WasmTree, offset: number, inserted: number): TextError {
  const error = outOfMemory();
  if (inserted > 0) wasm.erase(tree, offset, inserted);
  return error;
}

/** Inserts all of `text` or none, and gives its length in code points. */
export function insertString(
  tree: WasmTree,
  offset: number,
  text: string,
  author: number,
): number {
  if (text.length <= 2) {
    const code = text.codePointAt(0) ?? 0;
    if (text.length === 1 ? (code & 0xf800) !== 0xd800 : code > 0xffff) {
      if (insertCharacter(tree, offset, code, author) === 0) throw outOfMemory();
      return 1;
    }
  }
  return insertSeveral(tree, offset, text, author);
}

function insertSeveral(tree: WasmTree, offset: number, text: string, author: number): number {
  let inserted = 0;
  for (let start = 0; start < text.length;) {
    let end = Math.min(start + WINDOW, text.length);
    if (end < text.length && (text.charCodeAt(end) & 0xfc00) === 0xdc00) end--;
    const length = insertWindow(tree, offset + inserted, text, start, end, author);
    if (length <= 0) {
      const error = abandon(tree, offset, inserted);
      checkText(text); // Throws instead, if the text was at fault.
      throw error;
    }
    inserted += length;
    start = end;
  }
  return inserted;
}

/** Gives the number of characters; 0 if memory has run out, or -1 for half a surrogate pair. */
function insertWindow(
  tree: WasmTree,
  offset: number,
  text: string,
  start: number,
  end: number,
  author: number,
): number {
  refreshViews();
  // The platform encodes long Latin text faster than we can copy it, and other scripts more slowly.
  if (end - start > SHORT_INPUT) {
    const window = text.slice(start, end);
    if (STARTS_LATIN.test(window) && window.isWellFormed()) {
      return insertText(tree, offset, encoder.encodeInto(window, input).written, author);
    }
  }
  return insertUtf16(tree, offset, copyUnits(text, start, end), author);
}

/** Copies UTF-16 units to the WASM, two at a time, and gives their number. */
function copyUnits(text: string, start: number, end: number): number {
  const pairs = utf16Input;
  let index = start, at = 0;
  for (; index + 3 < end; index += 4) {
    pairs[at++] = text.charCodeAt(index) | text.charCodeAt(index + 1) << 16;
    pairs[at++] = text.charCodeAt(index + 2) | text.charCodeAt(index + 3) << 16;
  }
  for (; index < end; index += 2) {
    pairs[at++] = text.charCodeAt(index) | text.charCodeAt(Math.min(index + 1, end - 1)) << 16;
  }
  return end - start;
}

/** Inserts a range of another tree, with its authors, wholly or not at all. */
export function insertRange(
  tree: WasmTree,
  offset: number,
  source: WasmTree,
  from: number,
  length: number,
): void {
  for (let done = 0; done < length; done += WINDOW) {
    const size = wasm.readSpan(source, from + done, Math.min(WINDOW, length - done));
    if (wasm.insertSpan(tree, offset + done, size) === 0) throw abandon(tree, offset, done);
  }
}

/** Whether two trees of `length` characters hold the same text by the same authors. */
export function treesEqual(first: WasmTree, second: WasmTree, length: number): boolean {
  for (let done = 0; done < length; done += WINDOW) {
    if (!wasm.rangesEqual(first, second, done, Math.min(WINDOW, length - done))) return false;
  }
  return true;
}

/** The first `size` bytes of the transfer area, which hold `length` characters. */
function decodeTransfer(size: number, length: number): string {
  if (size > SHORT_OUTPUT || size !== length) return decoder.decode(transfer.subarray(0, size));
  let text = "";
  for (let index = 0; index < size; index++) text += String.fromCharCode(transfer[index]);
  return text;
}

/** The text of a range. */
export function readString(tree: WasmTree, offset: number, length: number): string {
  refreshViews();
  let text = "";
  for (let done = 0; done < length; done += WINDOW) {
    const count = Math.min(WINDOW, length - done);
    text += decodeTransfer(wasm.readText(tree, offset + done, count), count);
  }
  return text;
}

/** The text of a range as UTF-8. */
export function readUtf8(
  tree: WasmTree,
  offset: number,
  length: number,
): Uint8Array<ArrayBuffer> {
  refreshViews();
  const start = wasm.countBefore(tree, Unit.utf8, offset);
  const bytes = new Uint8Array(wasm.countBefore(tree, Unit.utf8, offset + length) - start);
  for (let done = 0, at = 0; done < length; done += WINDOW) {
    const size = wasm.readText(tree, offset + done, Math.min(WINDOW, length - done));
    bytes.set(transfer.subarray(0, size), at);
    at += size;
  }
  return bytes;
}

/** The segments of a range, cut to it. */
export function readSegments(tree: WasmTree, offset: number, length: number): Segment[] {
  refreshViews();
  const segments: Segment[] = [];
  for (const end = offset + length; offset < end;) {
    const count = Math.min(WINDOW, end - offset);
    const cells = wasm.readRuns(tree, offset, count) * 4;
    let size = 0;
    for (let row = 0; row < cells; row += 4) size += runTable[row + Unit.utf8];
    const window = decodeTransfer(size, count);
    for (let row = 0, index = 0; row < cells; row += 4) {
      const text = window.slice(index, index += runTable[row + Unit.utf16]);
      const length = runTable[row + Unit.chars];
      const author = runTable[row + 3];
      const last = row === 0 ? segments.at(-1) : undefined;
      if (last?.author === author) {
        last.text += text;
        last.length += length;
      } else segments.push({ text, author, offset, length });
      offset += length;
    }
  }
  return segments;
}

/** A tree's content in its own byte form, outside WASM memory. */
export type Image = readonly Uint8Array[];

/** Copies a tree out of WASM memory. */
export function saveImage(tree: WasmTree): Image {
  refreshViews();
  const length = wasm.total(tree, Unit.chars);
  const image: Uint8Array[] = [];
  for (let done = 0; done < length; done += WINDOW) {
    image.push(transfer.slice(0, wasm.readSpan(tree, done, Math.min(WINDOW, length - done))));
  }
  return image;
}

/** A new tree with the content of `image`. */
export function loadImage(image: Image): WasmTree {
  const tree = wasm.create();
  if (tree === 0) throw outOfMemory();
  for (let index = 0; index < image.length; index++) {
    refreshViews();
    transfer.set(image[index]);
    if (wasm.insertSpan(tree, index * WINDOW, image[index].length) === 0) {
      wasm.destroy(tree);
      throw outOfMemory();
    }
  }
  return tree;
}
