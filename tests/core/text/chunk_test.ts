import assert from "node:assert/strict";
import { findFlaw, TextChunk } from "../../../core/text/chunk.ts";
import { testWith } from "../../support/needs.ts";
import { seeded } from "../../support/random.ts";
import { readTrace, sequentialTraces } from "../../support/traces.ts";

function chunkOf(...texts) {
  const chunk = new TextChunk();
  chunk.insertChunk(0, texts.map((text, index) => ({ text, author: index + 1 })));
  return chunk;
}

Deno.test("bad arguments are typed errors that leave the text as it was", () => {
  const chunk = chunkOf("a😀\n", "é");
  const before = chunk.copy();
  const refuses = (code, ...calls) => {
    for (const call of calls) assert.throws(call, { name: "TextError", code }, `${call}`);
  };
  for (const bad of [-1, 9, 0.5, NaN, Infinity, 2 ** 32, "1", null]) {
    refuses(
      "out-of-range",
      () => chunk.insertText(bad, "x", 1),
      () => chunk.insertChunk(bad, before),
      () => chunk.erase(bad, 0),
      () => chunk.erase(0, bad),
      () => chunk.substring(bad),
      () => chunk.toString(0, bad),
      () => chunk.toBytes(bad),
      () => chunk.segments(bad, 1),
      () => chunk.walk({ from: bad }),
      () => chunk.toUtf8Offset(bad),
      () => chunk.fromUtf8Offset(bad),
      () => chunk.fromUtf16Offset(bad),
      () => chunk.toLineColumn(bad),
      () => chunk.fromLineColumn({ line: bad, column: 0 }),
      () => chunk.fromLineColumn({ line: 0, column: bad }),
    );
  }
  refuses(
    "out-of-range",
    () => chunk.erase(3, 2),
    () => chunk.fromLineColumn({ line: 0, column: 3 }),
  );
  refuses(
    "invalid-author",
    () => chunk.insertText(0, "x", -1),
    () => chunk.insertText(0, "x", 1.5),
  );
  refuses("invalid-text", () => chunk.insertText(0, 5, 1), () => chunk.insertChunk(0, "x"));
  refuses("inside-character", () => chunk.fromUtf16Offset(2), () => chunk.fromUtf8Offset(7));
  assert(chunk.equals(before));
});

Deno.test("half a surrogate pair is refused wherever it stands", () => {
  const chunk = chunkOf("ab");
  for (const filler of ["x", "я", "😀"]) {
    for (const before of [0, 1, 3, 4, 7, 8, 9, 200, 8191, 16383, 16384, 40000]) {
      for (const half of ["\ud83d", "\ude00", "\ud83d\ud83d", "\ude00\ude00"]) {
        for (const after of [0, 1, 300]) {
          const text = filler.repeat(before) + half + filler.repeat(after);
          const message = new RegExp(`index ${before * filler.length}$`);
          assert.throws(() => chunk.insertText(1, text, 2), { code: "lone-surrogate", message });
        }
      }
    }
  }
  assert(chunk.equals(chunkOf("ab")));
  assert.equal(findFlaw(chunk), 0);
});

Deno.test("every code point is stored as the platform encodes it", () => {
  const all = [];
  for (let code = 0; code <= 0x10ffff; code++) {
    if (code < 0xd800 || code > 0xdfff) all.push(String.fromCodePoint(code));
  }
  const expected = new TextEncoder().encode(all.join(""));
  for (const size of [1, 61, all.length]) {
    using chunk = new TextChunk();
    for (let at = 0; at < all.length; at += size) {
      chunk.insertText(at, all.slice(at, at + size).join(""), 1);
    }
    assert.equal(findFlaw(chunk), 0);
    assert.deepEqual(chunk.toBytes(), expected);
  }
});

Deno.test("a walk ends with an error once the text is edited", () => {
  const chunk = chunkOf("a", "b", "c");
  const [first, second] = [chunk.walk(), chunk.walk({ reverse: true })];
  assert.deepEqual(first.next().value, { text: "a", author: 1, offset: 0, length: 1, bytes: 1 });
  chunk.erase(0, 1);
  assert.throws(() => first.next(), { code: "changed-during-walk" });
  assert.throws(() => second.next(), { code: "changed-during-walk" });
  assert.deepEqual([...chunk.walk()].map(({ text }) => text), ["b", "c"]);
});

Deno.test("an empty chunk has one line and no segments", () => {
  const chunk = new TextChunk();
  assert.deepEqual([`${chunk}`, chunk.segments(), [...chunk.walk()], chunk.lineCount], [
    "",
    [],
    [],
    1,
  ]);
  assert.equal(chunk.fromLineColumn(chunk.toLineColumn(0)), 0);
  assert(chunk.equals(chunk.copy()));
  assert(!chunk.equals(chunkOf("a")));
});

Deno.test("a tall tree of full-size nodes stays sound under cuts and pastes", () => {
  const random = seeded(1);
  let text = Array.from({ length: 500_000 }, (_, line) => `${line}é\n`).join("");
  using chunk = chunkOf(text);
  for (let step = 0; step < 60; step++) {
    const from = random.below(text.length);
    const length = random.below(Math.min(text.length - from, 2 ** random.below(22)));
    using cut = chunk.substring(from, length);
    chunk.erase(from, length);
    const rest = text.slice(0, from) + text.slice(from + length);
    const to = random.below(rest.length + 1);
    chunk.insertChunk(to, cut);
    text = rest.slice(0, to) + text.slice(from, from + length) + rest.slice(to);
    assert.equal(findFlaw(chunk), 0);
  }
  assert(`${chunk}` === text);
});

testWith(["shared"], "each recorded trace ends on its text", () => {
  for (const name of sequentialTraces()) {
    const { startContent, endContent, txns } = readTrace(name);
    using chunk = chunkOf(startContent);
    txns.flatMap(({ patches }) => patches).forEach(([offset, erased, inserted], index) => {
      chunk.erase(offset, erased);
      chunk.insertText(offset, inserted, index % 3);
    });
    assert.equal(`${chunk}`, endContent, name);
    assert.equal(findFlaw(chunk), 0, name);
  }
});
