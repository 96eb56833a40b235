import assert from "node:assert/strict";
import { wasm } from "../../../core/text/wasm.ts";
import { exerciseChunk, seedCount } from "../../support/text_model.ts";

// Each test frees all its chunks, so the next may change the size of nodes. Full size comes first.
for (
  const { name, nodes, seeds, ...options } of [
    { name: "full-size nodes", seeds: 9, steps: 300, largest: 3000 },
    { name: "edits larger than a window", seeds: 5, steps: 40, largest: 40_000 },
    { name: "tiny nodes", nodes: [80, 4], seeds: 27, steps: 600, largest: 200 },
    { name: "tiny nodes, densely packed", nodes: [200, 5], seeds: 9, steps: 250, largest: 5000 },
  ]
) {
  Deno.test(`a chunk behaves as an array of characters and authors: ${name}`, () => {
    if (nodes) wasm.shrinkNodes(...nodes);
    for (let seed = 0; seed < seedCount(seeds); seed++) exerciseChunk(seed, options);
    assert.equal(wasm.usedBytes(), 0);
  });
}
