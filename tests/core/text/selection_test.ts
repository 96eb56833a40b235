import assert from "node:assert/strict";
import { mapSelection } from "../../../core/text/selection.ts";

function mapped([caret, selection], type, offset, length, own = false) {
  return Object.values(mapSelection({ caret, selection }, { type, offset, length }, own));
}

Deno.test("only its user's text pushes a bare caret along", () => {
  assert.deepEqual(mapped([3, 0], "insert", 3, 2), [3, 0]);
  assert.deepEqual(mapped([3, 0], "insert", 3, 2, true), [5, 0]);
  assert.deepEqual(mapped([3, 0], "insert", 2, 2), [5, 0]);
  assert.deepEqual(mapped([3, 0], "insert", 4, 2, true), [3, 0]);
});

Deno.test("text at either end of a selection stays outside of it", () => {
  for (const own of [false, true]) {
    assert.deepEqual(mapped([3, 4], "insert", 3, 2, own), [5, 4]);
    assert.deepEqual(mapped([3, 4], "insert", 5, 2, own), [3, 6]);
    assert.deepEqual(mapped([3, 4], "insert", 7, 2, own), [3, 4]);
    assert.deepEqual(mapped([7, -4], "insert", 3, 2, own), [9, -4]);
    assert.deepEqual(mapped([7, -4], "insert", 5, 2, own), [9, -6]);
    assert.deepEqual(mapped([7, -4], "insert", 7, 2, own), [7, -4]);
  }
});

Deno.test("a selection keeps the characters that an erasure leaves, and its direction", () => {
  assert.deepEqual(mapped([3, 4], "erase", 0, 3), [0, 4]);
  assert.deepEqual(mapped([3, 4], "erase", 2, 3), [2, 2]);
  assert.deepEqual(mapped([3, 4], "erase", 4, 2), [3, 2]);
  assert.deepEqual(mapped([3, 4], "erase", 5, 9), [3, 2]);
  assert.deepEqual(mapped([7, -4], "erase", 5, 9), [5, -2]);
  assert.deepEqual(mapped([7, -4], "erase", 1, 9), [1, 0]);
  assert.deepEqual(mapped([3, 4], "erase", 7, 1), [3, 4]);
});
