import assert from "node:assert/strict";
import { Ledger, SIDES } from "../../../../net/relay/mirror/ledger.ts";
import { seeded } from "../../../support/random.ts";

const apply = (chars, { offset, length, text }) =>
  text === undefined ? chars.splice(offset, length) : chars.splice(offset, 0, ...text);

/** Two texts with a ledger between them. */
function pair(start) {
  const texts = [[...start], [...start]];
  const ledger = new Ledger([{ length: texts[0].length, at: ["has", "has"] }]);
  const insertion = (offset, text) => ({ offset, text, length: [...text].length });
  return {
    ledger,
    texts,
    insert(side, offset, text, author = "ann", yields = false) {
      apply(texts[side], insertion(offset, text));
      ledger.record(side, { ...insertion(offset, text), yields }, author);
    },
    erase(side, offset, length) {
      ledger.record(side, { offset, length }, "ann");
      return apply(texts[side], { offset, length });
    },
    arrive(side, offset, text, name = "ann") {
      apply(texts[side], insertion(offset, text));
      ledger.recordDelivery(side, insertion(offset, text), name);
    },
    announce: () => ledger.announce((_side, author) => author),
    deliver(announcedOnly = false) {
      for (const side of SIDES) {
        ledger.deliver(
          side,
          (_, { announced }) => announcedOnly && !announced,
          (s) => apply(texts[side], s),
        );
      }
    },
    settle() {
      this.announce();
      this.deliver();
      assert(ledger.settled);
      assert.deepEqual(texts[0], texts[1]);
      return texts[0].join("");
    },
  };
}

Deno.test("edits on both sides, delivered at any time, leave each character once and in order", () => {
  for (let seed = 0; seed < 500; seed++) {
    const random = seeded(seed);
    const notes = pair("");
    const alive = new Set();
    const seen = [];
    let next = 0x1f300;
    for (let step = 0; step < 60; step++) {
      const side = random.below(2);
      const { length } = notes.texts[side];
      const offset = random.below(length + 1);
      if (random.chance(0.6)) {
        const chars = Array.from(
          { length: 1 + random.below(3) },
          () => String.fromCodePoint(next++),
        );
        chars.forEach((char) => alive.add(char));
        notes.insert(side, offset, chars.join(""), random.pick(["ann", "bob"]), random.chance(0.5));
      } else {
        const count = random.below(Math.min(4, length - offset) + 1);
        notes.erase(side, offset, count).forEach((char) => alive.delete(char));
      }
      seen.push([...notes.texts[side]]);
      if (random.chance(0.1)) notes.announce();
      if (random.chance(0.1)) notes.deliver(random.chance(0.5));
    }
    const final = [...notes.settle()];
    assert.deepEqual(final.toSorted(), [...alive].sort(), `seed ${seed}`);
    assert(notes.ledger.pieces.length <= 1);
    for (const text of seen) {
      const kept = text.filter((char) => alive.has(char));
      assert.deepEqual(final.filter((char) => kept.includes(char)), kept, `seed ${seed}`);
    }
  }
});

Deno.test("only announced text is delivered when that is asked for", () => {
  const notes = pair("-");
  notes.insert(0, 0, "a");
  notes.announce();
  notes.insert(0, 1, "b");
  notes.deliver(true);
  assert.equal(notes.texts[1].join(""), "a-");
  assert.equal(notes.settle(), "ab-");
});

Deno.test("an earlier relay's delivery is not made again, however the server ordered it", () => {
  for (const [offset, expected] of [[1, "[abxy]"], [2, "[xaby]"], [3, "[xyab]"]]) {
    const notes = pair("[]");
    notes.insert(0, 1, "ab");
    notes.announce();
    notes.insert(1, 1, "xy", "bob");
    notes.arrive(1, offset, "ab");
    assert.equal(notes.settle(), expected);
  }
});

Deno.test("a delivery may have arrived in part, in pieces, or joined with another", () => {
  const notes = pair("[-]");
  notes.insert(0, 1, "a😀c");
  notes.insert(0, 5, "de");
  notes.announce();
  notes.erase(1, 1, 1);
  notes.arrive(1, 1, "a");
  notes.arrive(1, 2, "😀cd");
  assert.equal(notes.settle(), "[a😀cde]");
});

Deno.test("a delivered text that was then erased, on either side, stays erased", () => {
  for (const side of SIDES) {
    const notes = pair("[]");
    notes.insert(0, 1, "abc");
    notes.announce();
    if (side === 0) notes.erase(0, 2, 1);
    notes.arrive(1, 1, "abc");
    if (side === 1) notes.erase(1, 2, 1);
    assert.equal(notes.settle(), "[ac]");
  }
});

Deno.test("a delivery that comes after another relay made it is erased", () => {
  const notes = pair("[]");
  notes.insert(0, 1, "ab");
  notes.settle();
  notes.arrive(1, 3, "ab");
  assert.equal(notes.settle(), "[ab]");
});

Deno.test("a key stays with its word, whichever side's is entered first", () => {
  for (const keyFirst of [true, false]) {
    const notes = pair("a");
    const steps = [() => notes.insert(0, 1, "b"), () => notes.insert(1, 1, "X", "bob", true)];
    for (const step of keyFirst ? steps : steps.reverse()) step();
    notes.insert(0, 2, "c");
    notes.insert(1, 2, "Y", "bob");
    assert.equal(notes.settle(), "abcXY");
  }
});
