import assert from "node:assert/strict";
import {
  concatRuns,
  countCodePoints,
  runsEqual,
  runsLength,
  runsOf,
  runsText,
  sliceRuns,
} from "../../../core/text/runs.ts";

Deno.test("countCodePoints counts a pair once, and refuses half of one", () => {
  assert.deepEqual(["", "a", "😀", "e\u0301😀\r\n"].map(countCodePoints), [0, 1, 1, 5]);
  for (const text of ["\ud83d", "a\ude00", "\ude00\ud83d"]) {
    assert.throws(() => countCodePoints(text), { code: "lone-surrogate" });
  }
});

Deno.test("runs cut anywhere join to the same runs", () => {
  const runs = [runsOf("a😀b", 1), runsOf("", 3), runsOf("cd", 2), runsOf("😀😀", 1)].reduce(
    concatRuns,
  );
  const characters = [...runsText(runs)];
  assert.equal(runsLength(runs), 7);
  for (let from = 0; from <= 7; from++) {
    for (let to = from; to <= 7; to++) {
      const middle = sliceRuns(runs, from, to);
      assert.equal(runsText(middle), characters.slice(from, to).join(""));
      assert.deepEqual(
        [sliceRuns(runs, 0, from), middle, sliceRuns(runs, to)].reduce(concatRuns),
        runs,
      );
    }
  }
  assert(runsEqual(runs, sliceRuns(runs, 0)));
  assert(!runsEqual(runsOf("a", 1), runsOf("a", 2)));
});
