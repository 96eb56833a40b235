import assert from "node:assert/strict";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { diffRuns } from "../../../../core/text/diff/diff.ts";
import { filledGaps, mergeTexts } from "../../../../core/text/diff/merge.ts";
import { concatRuns, runsOf } from "../../../../core/text/runs.ts";
import { seeded } from "../../../support/random.ts";

function patch(before, gaps) {
  const characters = [...before];
  let [result, done] = ["", 0];
  for (const { before: offset, erased: erase, text: insert } of gaps) {
    result += characters.slice(done, offset).join("") + insert;
    done = offset + erase;
  }
  return result + characters.slice(done).join("");
}

const costOf = (gaps) => gaps.reduce((sum, { erased, text }) => sum + erased + [...text].length, 0);
const textOf = (random, length, alphabet) =>
  Array.from({ length }, () => random.pick(alphabet)).join("");

function distance(before, after) {
  let row = Array.from({ length: after.length + 1 }, (_, index) => index);
  for (const character of before) {
    const next = [row[0] + 1];
    after.forEach((other, at) =>
      next.push(character === other ? row[at] : Math.min(row[at + 1], next[at]) + 1)
    );
    row = next;
  }
  return row.at(-1);
}

Deno.test("a diff is right and as small as can be", () => {
  for (let seed = 0; seed < 2000; seed++) {
    const random = seeded(seed);
    const [before, after] = [0, 1].map(() => textOf(random, random.below(16), [..."ab \n😀😁"]));
    const gaps = filledGaps(before, after);
    assert.equal(patch(before, gaps), after, `seed ${seed}`);
    assert.equal(costOf(gaps), distance([...before], [...after]), `seed ${seed}`);
  }
});

Deno.test("of equally small diffs, the one at word borders is chosen", () => {
  assert.deepEqual(filledGaps("a the cat", "a the cow the cat"), [{
    before: 6,
    after: 6,
    erased: 0,
    inserted: 8,
    text: "cow the ",
  }]);
  assert.deepEqual(filledGaps("[<a1>]", "[<a2><a1>]"), [{
    before: 1,
    after: 1,
    erased: 0,
    inserted: 4,
    text: "<a2>",
  }]);
});

Deno.test("many scattered changes in a long text stay small", () => {
  const random = seeded(1);
  const before = textOf(random, 500_000, [..."abcdefgh é"]);
  const after = before.replace(/.{50}/gs, (passage) => `${passage}X`);
  const gaps = filledGaps(before, after);
  assert.equal(patch(before, gaps), after);
  assert.equal(costOf(gaps), 10_000);
});

Deno.test("long texts that are unrelated or repetitive are compared within bounds", () => {
  const random = seeded(2);
  const pairs = [
    [0, 1].map(() => textOf(random, 100_000, [..."abcdefghijklmnop"])),
    ["ab".repeat(50_000), "aab".repeat(40_000)],
  ];
  for (const [before, after] of pairs) {
    assert.equal(patch(before, filledGaps(before, after)), after);
  }
});

Deno.test("texts far apart in length, or by moved passages, are compared rightly", () => {
  const random = seeded(3);
  const filler = (length) => textOf(random, length, [..."abcdefgh"]);
  const padded = `${filler(30_000)}XY${filler(30_000)}Z${filler(30_000)}`;
  assert.equal(costOf(filledGaps("XYZ", padded)), 90_000);
  assert.equal(costOf(filledGaps(padded, "XYZ")), 90_000);
  for (let round = 0; round < 10; round++) {
    const passages = Array.from({ length: 40 }, () => filler(random.below(1500)));
    const [before, after] = [0, 1].map(() => textOf(random, random.below(60), passages));
    assert.equal(patch(before, filledGaps(before, after)), after, `round ${round}`);
  }
});

Deno.test("authors tell like characters apart", () => {
  const after = concatRuns(runsOf("a", 2), runsOf("aa", 1));
  assert.deepEqual(diffRuns(runsOf("aa", 1), after), [{
    type: "insert",
    offset: 0,
    length: 1,
    runs: runsOf("a", 2),
  }]);
});

Deno.test("a merge keeps both sides' changes, and a shared one once", () => {
  assert.equal(mergeTexts("1 2 3", "0 1 2 3", "1 3 😀"), "0 1 3 😀");
  assert.equal(mergeTexts("a\n", "x\na\nsame\n", "a\nsame\n"), "x\na\nsame\n");
  assert.equal(mergeTexts("", "ours", "theirs"), "ourstheirs");
  assert.equal(mergeTexts("abcdef", "af", "abcXdef"), "aXf");
});

Deno.test("edits do not keep the compared texts alive", () => {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const heapUsed = () => (collect(), Deno.memoryUsage().heapUsed);
  const textEndingIn = (letter) => runsOf("x".repeat(500_000) + letter.repeat(20), 1);
  const before = heapUsed();
  const kept = Array.from({ length: 20 }, () => diffRuns(textEndingIn("a"), textEndingIn("b")));
  assert(heapUsed() - before < 5_000_000);
  assert.equal(kept.flat().length, 40);
});
