// The only module that loads the WASM, which has no imports. Deno gives the exports of an instance
// for this import; workerd, or a bundler's plugin, gives a compiled module as the default export.
import * as imported from "./generated/text.wasm";

/** The address of a tree in WASM memory. */
export type WasmTree = number;

/** What assembly/index.ts exports. The functions trust their arguments. */
export interface TextModule {
  memory: WebAssembly.Memory;
  transferAddress(): number;
  textInputAddress(): number;
  utf16InputAddress(): number;
  runTableAddress(): number;
  windowLength(): number;
  create(): WasmTree;
  destroy(tree: WasmTree): void;
  insertCharacter(tree: WasmTree, offset: number, code: number, author: number): number;
  insertText(tree: WasmTree, offset: number, size: number, author: number): number;
  insertUtf16(tree: WasmTree, offset: number, count: number, author: number): number;
  insertSpan(tree: WasmTree, offset: number, size: number): number;
  erase(tree: WasmTree, offset: number, length: number): void;
  readSpan(tree: WasmTree, offset: number, length: number): number;
  readText(tree: WasmTree, offset: number, length: number): number;
  readRuns(tree: WasmTree, offset: number, length: number): number;
  rangesEqual(first: WasmTree, second: WasmTree, offset: number, length: number): number;
  total(tree: WasmTree, unit: number): number;
  countBefore(tree: WasmTree, unit: number, offset: number): number;
  offsetAt(tree: WasmTree, unit: number, target: number): number;
  beginAlignment(beforeLength: number, afterLength: number): number;
  align(beforeLength: number, afterLength: number): number;
  usedBytes(): number;
  limitBytes(bytes: number): void;
  check(tree: WasmTree): number;
  shrinkNodes(leafBytes: number, children: number): void;
}

const loaded: Record<string, unknown> = { ...imported };

/** The one instance, which holds all chunks of this thread. */
export const wasm: TextModule =
  (loaded.default instanceof WebAssembly.Module
    ? new WebAssembly.Instance(loaded.default).exports
    : loaded) as unknown as TextModule;
