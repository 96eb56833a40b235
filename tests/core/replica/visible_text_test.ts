import assert from "node:assert/strict";
import { correction, countermove } from "../../../core/replica/adopted/correction.ts";
import { LocalUser } from "../../../core/replica/local_user.ts";
import { VisibleText } from "../../../core/replica/visible_text.ts";
import { ChangeSet } from "../../../core/text/change/change_set.ts";
import { editsOf, withMoves } from "../../../core/text/change/move.ts";
import { runsOf } from "../../../core/text/runs.ts";
import { seeded } from "../../support/random.ts";
import { apply, randomEdit, randomEdits } from "../../support/random_edits.ts";

Deno.test("two lists of edits give one text in either order, and a correction joins them", () => {
  for (let seed = 0; seed < 3000; seed++) {
    const random = seeded(seed);
    const start = [..."abcdefghij"];
    const [first, second] = [0, 1].map(() => randomEdits(random, start, random.below(6)));
    const [changes, side] = [ChangeSet.of(second), random.pick(["left", "right"])];
    const firstAfter = first.flatMap((edit) => changes.map(edit, side));
    const secondAfter = changes.edits();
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

Deno.test("the visible text is the confirmed text and the pending edits, whatever is undone", () => {
  for (let seed = 0; seed < 300; seed++) {
    const random = seeded(seed);
    const [confirmed, shown] = [[], []];
    const text = new VisibleText((edit) => apply(shown, [edit]));
    const writers = [new LocalUser("one"), new LocalUser("two")];
    for (const writer of writers) text.writers.add(writer);
    text.pending.forAdopted = seed % 2 === 0;
    // The long runs overflow the recent entries and the history.
    for (let step = seed < 2 ? 12_000 : 80; step > 0; step--) {
      const [roll, writer] = [random.below(10), random.pick(writers)];
      if (roll < 5) text.edit(writer, randomEdit(random, shown));
      else if (roll < 8) text.revert(writer, roll < 7 ? "undo" : "redo");
      else {
        const edit = randomEdit(random, confirmed);
        apply(confirmed, [edit]);
        text.receive(edit, random.below(2));
      }
    }
    assert.equal(text.buffer.toString(), shown.join(""), `seed ${seed}`);
    assert.deepEqual(apply(confirmed, text.pending.drain()), shown, `seed ${seed}`);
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
    const held = withMoves(plain).flatMap((edit) =>
      edit.type === "move" ? editsOf(countermove(edit, read)) : edit
    );
    if (held.some((edit, index) => edit !== plain[index])) changed++;
    assert.deepEqual(apply([...start], [...foreseen, ...held]), result, `seed ${seed}`);
  }
  assert.ok(changed > 500);
});

Deno.test("a writer who has left still undoes just its own text, however much came since", () => {
  for (const count of [10, 40_000]) {
    const text = new VisibleText(() => {});
    const [early, late] = [new LocalUser("early"), new LocalUser("late")];
    const insert = (offset, word) => ({
      type: "insert",
      offset,
      length: word.length,
      runs: runsOf(word, 0),
    });
    for (const writer of [early, late]) {
      text.writers.add(writer);
      text.edit(writer, insert(text.buffer.length, writer.name));
      writer.staying = false;
      for (let done = 0; done < count; done++) text.receive(insert(0, "x"), 0);
    }
    text.revert(early, "undo");
    assert.equal(text.buffer.toString(), `${"x".repeat(2 * count)}late`);
    text.revert(late, "undo");
    assert.equal(text.buffer.toString(), "x".repeat(2 * count));
  }
});

Deno.test("pending erasures and undo steps follow text that changes places", () => {
  for (let seed = 0; seed < 500; seed++) {
    const random = seeded(seed);
    const [text, writer] = [new VisibleText(() => {}), new LocalUser("one")];
    const confirmed = [..."abcdefghij"];
    text.writers.add(writer);
    text.pending.forAdopted = true;
    text.edit(writer, { type: "insert", offset: 0, length: 10, runs: runsOf("abcdefghij", 0) });
    text.pending.drain();
    for (let count = 0; count < 2; count++) {
      const [offset, length] = [random.below(5), 1 + random.below(3)];
      const runs = text.buffer.segments(offset, length);
      writer.history.group(() => text.edit(writer, { type: "erase", offset, length, runs }), false);
    }
    const sorted = () => [...text.buffer.toString()].sort().join("");
    const before = sorted();
    const [from, length] = [random.below(6), 1 + random.below(4)];
    const runs = runsOf(confirmed.slice(from, from + length).join(""), 0);
    const move = { type: "move", from, to: random.below(11 - length), length, runs };
    text.receiveMove(move);
    assert.equal(sorted(), before, `seed ${seed}`);
    const made = apply(confirmed, [...editsOf(move), ...text.pending.edits()]);
    assert.equal(made.join(""), text.buffer.toString(), `seed ${seed}`);
    for (const _ of [1, 2]) text.revert(writer, "undo");
    assert.equal(sorted(), "abcdefghij", `seed ${seed}`);
    text.revert(writer, "undo");
    assert.equal(sorted(), "", `seed ${seed}`);
  }
});
