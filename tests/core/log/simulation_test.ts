import assert from "node:assert/strict";
import { ChangeSet } from "../../../core/text/change/change_set.ts";
import { describe, historyOf, parse, play, shrink } from "../../support/simulation/history.ts";

const FIRST = Number(Deno.env.get("FIRST_HISTORY") ?? 0);
const HISTORIES = Number(Deno.env.get("HISTORIES") ?? 2000);

Deno.test(`${HISTORIES} simulated histories keep all that their writers meant`, async () => {
  let interleavedByAdopted = 0;
  for (let seed = FIRST; seed < FIRST + HISTORIES; seed++) {
    const history = historyOf(seed);
    const faults = await play(history);
    // Where Gobby's text lands is decided by adOPTed, in Gobby too, so that can only be counted.
    const fault = faults.find(({ kind }) => kind !== "interleavedByAdopted");
    if (faults.length > 0) interleavedByAdopted++;
    if (fault) {
      const shortest = describe(await shrink(history, fault.kind));
      assert.fail(`Seed ${seed}: ${fault.kind} ${fault.what}. Shrunk:\n${shortest}`);
    }
    // Buffers are freed only between turns of the event loop.
    if (seed % 100 === 0) await new Promise((resolve) => setTimeout(resolve));
  }
  console.log(`In ${interleavedByAdopted}, an adOPTed peer's text landed inside a word`);
});

const SHRUNKEN = {
  "text that is restored inside an unsent word does not open it to others":
    "insert(w0 1 1) key(w1 0 1) insert(w0 0 2) key(w0 1 3) erase(w0 1 1) undo(w0 27 1)",
  "both ends place a batch alike that erases and restores at one spot":
    "erase(w1 1 2) key(w0 1 1) undo(w1 1 3) key(w1 2 3) erase(w1 0 3) up(w1 2 2)",
  "what two erase at once and both undo comes back once":
    "erase(w0 1 2) erase(w1 1 2) undo(w0 0 1) undo(w1 0 1)",
};

for (const [name, words] of Object.entries(SHRUNKEN)) {
  Deno.test(name, async () => {
    assert.deepEqual(await play({ ours: 2, adopted: 0, steps: parse(words) }), []);
  });
}

Deno.test("the simulation's judge sees a fault, and shrinking finds its cause", async () => {
  const { map } = ChangeSet.prototype;
  // With ties the other way, a word typed key by key is open to others.
  ChangeSet.prototype.map = function (edit) {
    return map.call(this, edit, "left");
  };
  try {
    const isInterleaved = ({ kind }) => kind === "interleaved";
    let seed = 0;
    while (seed < 200 && !(await play(historyOf(seed))).some(isInterleaved)) seed++;
    const shortest = await shrink(historyOf(seed), "interleaved");
    assert.ok((await play(shortest)).some(isInterleaved));
    assert.ok(shortest.steps.length <= 10, describe(shortest));
  } finally {
    ChangeSet.prototype.map = map;
  }
});
