// The exports of the module. It imports nothing, and core/text/wasm.ts describes it to TypeScript.
import { TEXT_INPUT, UTF16_INPUT } from "./edit";
import { STAGING, TRANSFER, WINDOW } from "./heap";

export { check, shrinkNodes } from "./check";
export { countBefore, offsetAt, total } from "./convert";
export { align, beginAlignment } from "./diff/align";
export { create, erase, insertCharacter, insertSpan, insertText, insertUtf16 } from "./edit";
export { limitBytes, usedBytes } from "./heap";
export { rangesEqual, readRuns, readSpan, readText } from "./read";
export { destroy } from "./tree";

export function transferAddress(): usize {
  return TRANSFER;
}

export function textInputAddress(): usize {
  return TEXT_INPUT;
}

export function utf16InputAddress(): usize {
  return UTF16_INPUT;
}

export function runTableAddress(): usize {
  return STAGING;
}

export function windowLength(): i32 {
  return WINDOW;
}
