import assert from "node:assert/strict";
import { LocalUser } from "../../../../core/replica/local_user.ts";
import { VisibleText } from "../../../../core/replica/visible_text.ts";
import { replacementsOf } from "../../../../core/text/diff/rewrite.ts";
import { LocalWriter } from "../../../../net/client/writer.ts";
import { seeded } from "../../../support/random.ts";

function offlineWriter(start) {
  const text = new VisibleText(() => {});
  const host = { replica: { text, wake() {} }, documentBytes: Infinity, checkOpen() {} };
  const writer = new LocalWriter(host, new LocalUser("bot"));
  writer.insert(0, start);
  return [writer, text];
}

function merged(base, theirs, ours) {
  const [writer, text] = offlineWriter(theirs);
  writer.setText(ours, { base });
  return text.buffer.toString();
}

Deno.test("a word is corrected, or replaced whole", () => {
  const changes = (before, after) =>
    replacementsOf(before, after).map(({ offset, length, text }) => [offset, length, text]);
  assert.deepEqual(changes("a cat sat", "a tiger sit"), [[2, 3, "tiger"], [7, 1, "i"]]);
  assert.deepEqual(changes("colour is", "color this"), [[4, 1, ""], [7, 0, "th"]]);
  assert.deepEqual(changes("в среду", "в субботу"), [[2, 5, "субботу"]]);
  // No letter is added right at a caret behind the word.
  assert.notDeepEqual(changes("teh", "the").at(-1), [3, 0, "e"]);
});

Deno.test("a rewrite of an older text meets the changes since", () => {
  assert.equal(merged("a teh b", "a then b", "a the b"), "a then b");
  assert.equal(merged("a wrold b", "a b", "a world b!"), "a b!");
  assert.equal(merged("a cat b", "a dog b", "a dog b"), "a dog b");
  assert.equal(merged("1 2 3 4", "1 2 new 3 4", "1 4"), "1 new 4");
  assert.equal(merged("a\n", "a\ntheirs\n", "a\nours\n"), "a\ntheirs\nours\n");
  assert.equal(merged("", "😀", "😁"), "😀😁");
});

Deno.test("setText reaches any text, and the cached text keeps up", () => {
  const pieces = ["a", "b", "ab ", "\n", "😀", "é", " ", "word"];
  for (let seed = 0; seed < 500; seed++) {
    const random = seeded(seed);
    const [writer, text] = offlineWriter("");
    for (let round = 0; round < 5; round++) {
      const target = Array.from({ length: random.below(15) }, () => random.pick(pieces)).join("");
      writer.setText(target);
      assert.deepEqual([text.buffer.toString(), text.versions.current()], [target, target]);
    }
  }
});

Deno.test("a change anywhere in a long text is found", () => {
  const random = seeded(1);
  const all = Array.from({ length: 5000 }, () => random.pick(["😀", "😁", "😂", "."]));
  for (let offset = 0; offset <= all.length; offset += 50) {
    assert.deepEqual(replacementsOf(all.join(""), all.toSpliced(offset, 0, "🙂").join("")), [
      { offset, length: 0, text: "🙂", inserted: 1, word: undefined },
    ]);
  }
});

Deno.test("with a base, all that either side inserted is there, and all that either erased is gone", () => {
  for (let seed = 0; seed < 1000; seed++) {
    const random = seeded(seed);
    let count = 0;
    const fresh = (length) => Array.from({ length }, () => String.fromCodePoint(0x20000 + count++));
    const start = fresh(12);
    const [writer, text] = offlineWriter(start.join(""));
    // The edits since are known only for a text that was read.
    const base = seed % 2 ? text.versions.current() : start.join("");
    const [ours, theirs] = [[...start], [...start]];
    for (let edits = 0; edits < 6; edits++) {
      const side = random.pick([ours, theirs]);
      const [offset, added] = [random.below(side.length + 1), fresh(random.below(3))];
      const { length } = side.splice(offset, random.below(4), ...added);
      if (side === theirs) writer.replace(offset, length, added.join(""));
    }
    writer.setText(ours.join(""), { base });
    const result = [...text.buffer.toString()];
    for (const [side, other] of [[ours, theirs], [theirs, ours]]) {
      const expected = side.filter((it) => !start.includes(it) || other.includes(it));
      assert.deepEqual(result.filter((it) => side.includes(it)), expected, `seed ${seed}`);
    }
    assert.equal(new Set(result).size, result.length);
  }
});
