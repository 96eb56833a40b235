import assert from "node:assert/strict";
import { adoptedHistoryOf, playAdopted } from "../../support/simulation/adopted_history.ts";
import { describe, parse, shrink } from "../../support/simulation/history.ts";

const HISTORIES = Number(Deno.env.get("HISTORIES") ?? 100);
// Concurrent insertions may change places, and a conflict excuses what it tells of.
const NEVER = ["lost", "doubled", "undoForeign", "diverged", "mistold", "stuck"];

for (const [fault, writers] of [["none", 5], ["cut", 3], ["restart", 2], ["restart", 3]]) {
  Deno.test(`adOPTed, ${writers} writers, fault ${fault}: nothing is lost or doubled`, async () => {
    for (let seed = 0; seed < HISTORIES; seed++) {
      const history = adoptedHistoryOf(seed, fault, writers);
      const found = (await playAdopted(history)).find(({ kind }) => NEVER.includes(kind));
      if (found) {
        const shortest = describe(await shrink(history, found.kind, playAdopted));
        assert.fail(`Seed ${seed}: ${found.kind} ${found.what}. Shrunk:\n${shortest}`);
      }
      // Buffers are freed only between turns of the event loop.
      if (seed % 20 === 0) await new Promise((resolve) => setTimeout(resolve));
    }
  });
}

/** By name: the number of writers, what happens, and the reasons of the conflicts that may fire. */
const CASES = {
  "an erasure goes with text that a correction moves": [
    2,
    "erase(w1 1 3) up(w1 0 1) down(w0 0 1) key(w0 1 1) undo(w1 0 1) up(w0 0 1) " +
    "insert(w1 1 2) down(w1 0 2) erase(w1 2 2)",
  ],
  "an undo that would take another's key takes its own": [
    4,
    "key(w0 0 1) up(w0 0 1) erase(w1 0 3) up(w1 0 1) key(w3 1 1) up(w3 0 1) down(w0 0 3) undo(w0 0 1)",
  ],
  "an undo that takes another's key on its way is repaired": [
    4,
    "key(w0 0 1) undo(w0 0 1) erase(w1 0 3) key(w3 1 1)",
    "misplaced",
  ],
  "what two have erased returns, though the second's undo cannot be the protocol's": [
    2,
    "erase(w0 1 2) erase(w1 1 2) settle(w0 0 1) insert(w1 0 2) cut(w1 0 1) settle(w0 0 1) " +
    "undo(w1 0 1) undo(w1 0 1) settle(w0 0 1) undo(w0 0 1)",
  ],
  "a flight that another has seen is restored once": [
    2,
    "insert(w0 1 2) up(w0 0 1) down(w1 0 1) restart(w0 0 1) connect(w1 0 1) down(w1 0 3) up(w1 0 1) up(w1 0 1)",
    "restored",
    "unsure",
  ],
  "a flight that its writer sends again is not restored too": [
    2,
    "insert(w0 1 2) up(w0 0 1) down(w1 0 1) restart(w0 0 1)",
    "restored",
  ],
  "an undo is restored, when one who saw less has restored the erasure": [
    3,
    "erase(w2 0 2) save(w1 0 1) up(w2 0 1) down(w1 0 1) undo(w2 0 1) down(w2 0 1) up(w2 0 1) " +
    "down(w2 0 1) restart(w0 0 1)",
    "restored",
  ],
  "a restart that loses nothing is no conflict": [
    2,
    "insert(w0 1 2) erase(w1 3 1) settle(w0 0 1) save(w0 0 1) restart(w0 0 1) insert(w1 0 2)",
  ],
  "two restarts in a row": [
    3,
    "insert(w1 1 2) settle(w0 0 1) restart(w0 0 1) settle(w0 0 1) erase(w2 0 2) insert(w2 1 3) " +
    "settle(w0 0 1) restart(w0 0 1)",
    "restored",
  ],
};

for (const [name, [writers, words, ...reasons]] of Object.entries(CASES)) {
  Deno.test(`adOPTed: ${name}`, async () => {
    const faults = await playAdopted({ writers, steps: parse(words) });
    // Text that only an insertion can put back is the sender's from then on.
    const isAllowed = ({ kind, what }) =>
      kind === "conflict"
        ? reasons.includes(what)
        : kind === "author" && reasons[0] === "misplaced";
    assert.deepEqual(faults.filter((fault) => !isAllowed(fault)), []);
    if (reasons.length > 0) assert.ok(faults.some(({ what }) => what === reasons[0]));
  });
}
