// The only module that loads the WASM, which has no imports. Deno gives the exports of an instance
// for this import; workerd, or a bundler's plugin, gives a compiled module as the default export.
import * as imported from "./generated/text.wasm";

/** The address of a tree in WASM memory. */
export type TreePointer = number;

/** What assembly/index.ts exports. The functions trust their arguments. */
export interface TextModule {
  memory: WebAssembly.Memory;
  transferAddress(): number;
  textInputAddress(): number;
  utf16InputAddress(): number;
  runTableAddress(): number;
  windowLength(): number;
  create(): TreePointer;
  destroy(tree: TreePointer): void;
  insertCharacter(tree: TreePointer, offset: number, code: number, author: number): number;
  insertText(tree: TreePointer, offset: number, size: number, author: number): number;
  insertUtf16(tree: TreePointer, offset: number, count: number, author: number): number;
  insertSpan(tree: TreePointer, offset: number, size: number): number;
  erase(tree: TreePointer, offset: number, length: number): void;
  readSpan(tree: TreePointer, offset: number, length: number): number;
  readText(tree: TreePointer, offset: number, length: number): number;
  readRuns(tree: TreePointer, offset: number, length: number): number;
  rangesEqual(first: TreePointer, second: TreePointer, offset: number, length: number): number;
  total(tree: TreePointer, unit: number): number;
  countBefore(tree: TreePointer, unit: number, offset: number): number;
  offsetAt(tree: TreePointer, unit: number, target: number): number;
  usedBytes(): number;
  limitBytes(bytes: number): void;
  check(tree: TreePointer): number;
  shrinkNodes(leafBytes: number, children: number): void;
}

const loaded: Record<string, unknown> = { ...imported };

/** The one instance, which holds all chunks of this thread. */
export const wasm: TextModule =
  (loaded.default instanceof WebAssembly.Module
    ? new WebAssembly.Instance(loaded.default).exports
    : loaded) as unknown as TextModule;
