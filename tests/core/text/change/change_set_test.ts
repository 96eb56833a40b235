import assert from "node:assert/strict";
import { ChangeSet } from "../../../../core/text/change/change_set.ts";
import { runsOf } from "../../../../core/text/runs.ts";
import { seeded } from "../../../support/random.ts";
import { apply, randomEdit, randomEdits } from "../../../support/random_edits.ts";

/** Runs `check` on short changes, and on some that are long enough to have many blocks. */
function forAll(check) {
  for (let seed = 0; seed < 1500; seed++) {
    const random = seeded(seed);
    const size = seed % 100 === 0 ? 400 : 8;
    const text = apply([], randomEdits(random, [], size));
    check(text, (from) => randomEdits(random, from, random.below(size)), random, `seed ${seed}`);
  }
}

Deno.test("a composition does what its parts do in turn", () => {
  forAll((text, editsOf, _, seed) => {
    const first = editsOf(text);
    const second = editsOf(apply([...text], first));
    const changes = ChangeSet.of(first);
    changes.compose(ChangeSet.of(second));
    assert.deepEqual(apply([...text], changes.edits()), apply(text, [...first, ...second]), seed);
  });
});

Deno.test("a change and its inverse leave the text", () => {
  forAll((text, editsOf, _, seed) => {
    const changes = ChangeSet.of(editsOf(text));
    const both = [...changes.edits(), ...changes.invert().edits()];
    assert.deepEqual(apply([...text], both), text, seed);
  });
});

Deno.test("mapping converges, and keeps what each side inserted, erased and saw", () => {
  forAll((text, editsOf, random, seed) => {
    const [ours, theirs] = [editsOf(text), editsOf(text)];
    const views = [ours, theirs].map((edits) => apply([...text], edits));
    const changes = ChangeSet.of(ours);
    const side = random.pick(["left", "right"]);
    const merged = apply([...views[0]], theirs.flatMap((edit) => changes.map(edit, side)));
    assert.deepEqual(apply([...views[1]], changes.edits()), merged, seed);
    for (const [view, other] of [views, views.toReversed()]) {
      const kept = view.filter((it) => other.includes(it) || !text.includes(it));
      assert.deepEqual(merged.filter((it) => view.includes(it)), kept, seed);
    }
    assert.ok(merged.every((it) => views.flat().includes(it)), seed);
  });
});

function insert(offset, text) {
  return { type: "insert", offset, length: text.length, runs: runsOf(text, 0) };
}

Deno.test("the side settles a tie", () => {
  for (const [side, offset] of [["left", 1], ["right", 3]]) {
    assert.equal(ChangeSet.of([insert(1, "ab")]).map(insert(1, "x"), side)[0].offset, offset);
  }
});

Deno.test("a change set stays the difference of two texts that are both edited", () => {
  for (let seed = 0; seed < 30; seed++) {
    const random = seeded(seed);
    const input = apply([], randomEdits(random, [], 1000));
    const output = [...input];
    const changes = new ChangeSet();
    for (let step = 0; step < 1500; step++) {
      if (random.chance(0.6)) {
        const edit = randomEdit(random, output);
        changes.append(edit, random.below(2));
        apply(output, [edit]);
      } else if (random.chance(0.8)) {
        const edit = randomEdit(random, input);
        apply(input, [edit]);
        apply(output, changes.map(edit, random.pick(["left", "right"])));
      } else apply(input, changes.take(() => random.below(4)).edits());
      const offset = random.below(input.length);
      const kept = output.indexOf(input[offset]);
      if (kept >= 0) assert.equal(changes.mapOffset(offset), kept, `seed ${seed}`);
    }
    apply(input, changes.edits());
    assert.deepEqual(input, output, `seed ${seed}`);
  }
});

Deno.test("a change that is rebuilt from its steps maps everything as the first does", () => {
  forAll((text, editsOf, _, seed) => {
    const changes = ChangeSet.of(editsOf(text));
    const first = editsOf(text);
    for (const edit of first) changes.map(edit, "right");
    const copy = ChangeSet.fromSteps(changes.steps());
    for (const edit of editsOf(apply(text, first))) {
      for (const each of [changes, copy]) each.map(edit, "right");
    }
    assert.deepEqual(copy.edits(), changes.edits(), seed);
  });
});

Deno.test("an insertion that has lost the character before it stays behind a word typed there", () => {
  // "h-" becomes "hel" while "X" is typed behind the hyphen.
  const changes = ChangeSet.of([insert(2, "X")]);
  const erasure = { type: "erase", offset: 1, length: 1, runs: runsOf("-", 0) };
  const text = [..."h-X"];
  for (const edit of [erasure, insert(1, "e"), insert(2, "l")]) {
    apply(text, changes.map(edit, "right"));
  }
  assert.equal(text.join(""), "helX");
});

Deno.test("a change reaches to any offset", () => {
  for (const offset of [2 ** 29 - 1, 2 ** 29, 2 ** 40]) {
    const steps = [
      { type: "erase", offset, length: 2 ** 30, runs: [], owner: 1 },
      { type: "insert", offset: offset + 1, length: 1, runs: runsOf("x", 1), owner: 1 },
    ];
    for (const changes of [ChangeSet.of(steps), ChangeSet.fromSteps(steps)]) {
      assert.deepEqual(changes.edits(), steps);
      assert.equal(changes.mapOffset(2 ** 41), 2 ** 41 - 2 ** 30 + 1);
    }
  }
});
