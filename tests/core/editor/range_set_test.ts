import { deepEqual } from "node:assert/strict";
import { RangeSet } from "../../../core/editor/range_set.ts";
import { seeded } from "../../support/random.ts";

function gapsOf(flags, from, to) {
  const picture = flags.slice(from, to).map(Number).join("");
  return [...picture.matchAll(/0+/g)]
    .map((gap) => [from + gap.index, from + gap.index + gap[0].length]);
}

Deno.test("a range set follows edits as one flag a character does", () => {
  for (let seed = 0; seed < 200; seed++) {
    const random = seeded(seed);
    const set = new RangeSet();
    const flags = Array(12).fill(false);
    const range = () => [0, 0].map(() => random.below(flags.length + 1)).sort((a, b) => a - b);
    for (let step = 0; step < 60; step++) {
      const [from, to] = range();
      const included = random.chance(0.5);
      random.pick([
        () => (set.set(from, to, included), flags.fill(included, from, to)),
        () => (set.erase(from, to - from), flags.splice(from, to - from)),
        () => (set.insert(from, 3, included), flags.splice(from, 0, ...Array(3).fill(included))),
      ])();
      for (const part of [[0, flags.length], range()]) {
        deepEqual(set.gaps(...part), gapsOf(flags, ...part), `seed ${seed}, step ${step}`);
      }
    }
  }
});
