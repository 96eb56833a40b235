import assert from "node:assert/strict";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { findFlaw, TextChunk } from "../../../core/text/chunk.ts";
import { wasm } from "../../../core/text/wasm.ts";
import { seeded } from "../../support/random.ts";

const MIB = 2 ** 20;

function chunkOf(text, author = 1) {
  const chunk = new TextChunk();
  chunk.insertText(0, text, author);
  return chunk;
}

Deno.test("`using` frees a chunk at once, and later use is an error that harms no other", () => {
  const disposed = chunkOf("x".repeat(100_000));
  disposed[Symbol.dispose]();
  assert.equal(wasm.usedBytes(), 0);
  using heir = chunkOf("heir");
  disposed[Symbol.dispose]();
  for (
    const use of [
      () => disposed.length,
      () => disposed.insertText(0, "x", 1),
      () => disposed.erase(0, 0),
      () => disposed.toString(),
      () => disposed.copy(),
      () => disposed.walk(),
      () => heir.insertChunk(0, disposed),
      () => heir.equals(disposed),
    ]
  ) assert.throws(use, { code: "disposed" }, `${use}`);
  assert.equal(`${heir}`, "heir");
});

Deno.test("running out of memory at any point changes no chunk, and erasing still works", () => {
  using bystander = chunkOf("é".repeat(90_000), 2);
  using chunk = chunkOf("ab".repeat(5000));
  using before = chunk.copy();
  const paste = "я".repeat(90_000);
  try {
    for (let room = 0; room < 150_000; room += 5000) {
      wasm.limitBytes(wasm.usedBytes() + room);
      for (
        const edit of [
          () => chunk.insertText(77, paste, 3),
          () => chunk.insertChunk(77, bystander),
          () => chunk.insertChunk(77, [{ text: "a", author: 4 }, { text: paste, author: 5 }]),
          () => bystander.copy(),
        ]
      ) {
        assert.throws(edit, { code: "out-of-memory" });
        assert(chunk.equals(before));
        assert.equal(findFlaw(chunk), 0);
      }
    }
    wasm.limitBytes(0);
    let typed = 0;
    assert.throws(() => {
      for (;; typed++) chunk.insertText(0, "x", 1);
    }, { code: "out-of-memory" });
    assert.throws(() => chunkOf("new"), { code: "out-of-memory" });
    chunk.erase(0, typed + 9998);
    assert.equal(`${chunk}`, "ab");
  } finally {
    wasm.limitBytes(-1);
  }
  assert.equal(`${bystander}`, "é".repeat(90_000));
});

Deno.test("a large text stays within twice its UTF-8 size as it grows and shrinks", () => {
  const random = seeded(1);
  using chunk = chunkOf("0123456789".repeat(100_000));
  const check = () => assert(wasm.usedBytes() < 2 * chunk.utf8Length, `at ${chunk.length}`);
  while (chunk.length < 3e6) {
    chunk.insertText(random.below(chunk.length), "0123456789", 1);
    check();
  }
  while (chunk.length > 3e5) {
    chunk.erase(random.below(chunk.length - 20), 20);
    check();
  }
});

Deno.test("a collected chunk is freed", async () => {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  (() => void chunkOf("x".repeat(MIB)))();
  assert(wasm.usedBytes() > MIB);
  for (let round = 0; round < 100 && wasm.usedBytes() > 0; round++) {
    collect();
    await new Promise((resolve) => setTimeout(resolve));
  }
  assert.equal(wasm.usedBytes(), 0);
});

Deno.test("a million dropped chunks fit in bounded memory, and those that are kept stay whole", () => {
  const source = chunkOf("é😀".repeat(20_000), 1);
  source.insertText(20_000, "second", 2);
  const idle = source.copy();
  const kept = [];
  for (let index = 0; index < 1_000_000; index++) {
    const chunk = source.substring(19_999, 3);
    if (index % 1000 > 0) continue;
    chunk.insertText(3, `${index}`, 3);
    kept.push(chunk);
  }
  assert(wasm.memory.buffer.byteLength < 48 * MIB);
  assert(idle.equals(source));
  kept.forEach((chunk, index) => {
    const runs = chunk.segments().map(({ text, author }) => [text, author]);
    assert.deepEqual(runs, [["😀", 1], ["se", 2], [`${index * 1000}`, 3]]);
  });
});

Deno.test("large dropped chunks bring on a collection, in a program that makes no other garbage", async () => {
  using large = chunkOf("x".repeat(2 * MIB));
  for (let index = 0; index < 400; index++) {
    large.copy();
    await new Promise((resolve) => setTimeout(resolve));
  }
  assert(wasm.memory.buffer.byteLength < 600 * MIB);
});
