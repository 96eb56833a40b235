import assert from "node:assert/strict";
import { correction, holdingOwnText } from "../../../core/replica/correction.ts";
import { LocalUser } from "../../../core/replica/local_user.ts";
import { VisibleText } from "../../../core/replica/visible_text.ts";
import { ChangeSet } from "../../../core/text/change/change_set.ts";
import { draftOf, transform } from "../../../core/text/change/rebase.ts";
import { runsOf, runsText } from "../../../core/text/runs.ts";
import { seeded } from "../../support/random.ts";

let nextCharacter = 0;

/** A random edit of `text`, an array of characters that differ from their neighbours. */
function randomEdit(random, text) {
  const offset = random.below(text.length + 1);
  if (offset < text.length && random.chance(0.35)) {
    const length = Math.min(1 + random.below(5), text.length - offset);
    return {
      type: "erase",
      offset,
      length,
      runs: runsOf(text.slice(offset, offset + length).join(""), 0),
    };
  }
  const length = 1 + random.below(3);
  const inserted = Array.from(
    { length },
    () => String.fromCodePoint(0x20000 + nextCharacter++ % 0x8000),
  );
  return { type: "insert", offset, length, runs: runsOf(inserted.join(""), 0) };
}

/** Makes the edits in `text`, checking that each erase names the text that it meets. */
function apply(text, edits) {
  for (const { type, offset, length, runs } of edits) {
    assert.ok(length > 0 && offset <= text.length);
    if (type === "insert") text.splice(offset, 0, ...runsText(runs));
    else assert.equal(text.splice(offset, length).join(""), runsText(runs));
  }
  return text;
}

function randomEdits(random, start, count) {
  const text = [...start];
  return Array.from({ length: count }, () => {
    const edit = randomEdit(random, text);
    apply(text, [edit]);
    return edit;
  });
}

Deno.test("two lists of edits give one text in either order, and a correction joins them", () => {
  for (let seed = 0; seed < 3000; seed++) {
    const random = seeded(seed);
    const start = [..."abcdefghij"];
    const [first, second] = [0, 1].map(() => randomEdits(random, start, random.below(6)));
    const [firstAfter, secondAfter] = [first.map(draftOf), second.map(draftOf)];
    transform(firstAfter, secondAfter, random.chance(0.5));
    assert.deepEqual(
      apply([...start], [...first, ...secondAfter]),
      apply([...start], [...second, ...firstAfter]),
      `seed ${seed}`,
    );
    assert.deepEqual(
      apply([...start], [...first, ...correction(first, second)]),
      apply([...start], second),
      `seed ${seed}`,
    );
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
        apply(output, changes.rebase(edit));
      } else if (changes.size > 0) apply(input, [changes.shift(1 + random.below(4)).edit]);
      const offset = random.below(input.length);
      const kept = output.indexOf(input[offset]);
      if (kept >= 0) assert.equal(changes.mapOffset(offset), kept, `seed ${seed}`);
    }
    for (let next; (next = changes.shift(Infinity));) apply(input, [next.edit]);
    assert.deepEqual(input, output, `seed ${seed}`);
  }
});

Deno.test("the visible text is the confirmed text and the outbox, whatever is undone", () => {
  for (let seed = 0; seed < 300; seed++) {
    const random = seeded(seed);
    const [confirmed, shown] = [[], []];
    const text = new VisibleText((edit) => apply(shown, [edit]));
    const writers = [new LocalUser("one"), new LocalUser("two")];
    for (const writer of writers) text.writers.add(writer);
    // The long runs overflow the recent entries and the history.
    for (let step = seed === 0 ? 12_000 : 80; step > 0; step--) {
      const [roll, writer] = [random.below(10), random.pick(writers)];
      if (roll < 5) text.edit(writer, randomEdit(random, shown));
      else if (roll < 8) text.revert(writer, roll < 7 ? "undo" : "redo");
      else {
        const edit = randomEdit(random, confirmed);
        apply(confirmed, [edit]);
        text.receive([edit], random.below(2));
      }
    }
    assert.equal(text.buffer.toString(), shown.join(""), `seed ${seed}`);
    assert.deepEqual(apply(confirmed, text.outbox.drain()), shown, `seed ${seed}`);
  }
});

Deno.test("a correction that holds our text in place gives the same result", () => {
  let changed = 0;
  for (let seed = 0; seed < 2000; seed++) {
    const random = seeded(seed);
    const start = [..."abcdefghij"];
    const words = ["w1;", "w2;", "w12;"].slice(random.below(3));
    const [foreseen, actual] = [0, 1].map(() =>
      words.map((word) => ({
        type: "insert",
        offset: random.below(11),
        length: word.length,
        runs: runsOf(word, 0),
      }))
    );
    const result = apply([...start], actual);
    const read = (offset, length) => runsOf(result.slice(offset, offset + length).join(""), 0);
    const plain = correction(foreseen, actual);
    const held = holdingOwnText(plain, read);
    if (held.some((edit, index) => edit !== plain[index])) changed++;
    assert.deepEqual(apply([...start], [...foreseen, ...held]), result, `seed ${seed}`);
  }
  assert.ok(changed > 500);
});
