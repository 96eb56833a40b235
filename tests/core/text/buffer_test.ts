import assert from "node:assert/strict";
import { Buffer, fillLazily } from "../../../core/text/buffer.ts";
import { applyEdit } from "../../../core/text/edit.ts";

function watched(encoding) {
  const buffer = new Buffer(encoding);
  const events = [];
  for (const type of ["insert", "erase"]) {
    buffer.on(type, (change) => events.push({ type, change, text: `${buffer}` }));
  }
  return { buffer, events };
}

Deno.test("events follow the edit, and their chunk keeps its authors and outlasts later edits", () => {
  const { buffer, events } = watched();
  buffer.insertText(0, "a😀", 1);
  buffer.insertChunk(1, [{ text: "b", author: 2 }], 3);
  buffer.erase(1, 2, 4);
  buffer.insertChunk(1, buffer.slice(0, 1));
  const told = events.map(({ type, change: { offset, chunk, user }, text }) => {
    const runs = chunk.segments().map((run) => run.text + run.author).join();
    return [type, offset, runs, user, text];
  });
  assert.deepEqual(told, [
    ["insert", 0, "a😀1", 1, "a😀"],
    ["insert", 1, "b2", 3, "ab😀"],
    ["erase", 1, "b2,😀1", 4, "a"],
    ["insert", 1, "a1", 0, "aa"],
  ]);
});

Deno.test("an empty or refused edit has no event and modifies nothing", () => {
  const { buffer, events } = watched("Latin-1");
  buffer.insertText(0, "", 1);
  buffer.erase(0, 0, 1);
  assert.throws(() => buffer.insertText(0, "€", 1), { code: "unencodable" });
  assert.throws(() => buffer.erase(0, 1, 1), { code: "out-of-range" });
  assert.throws(() => buffer.erase(0), { code: "out-of-range" });
  assert.throws(() => buffer.insertChunk(0, [{ text: "a", author: 1 }], -1), {
    code: "invalid-author",
  });
  assert.deepEqual([events, buffer.modified, buffer.length], [[], false, 0]);
});

Deno.test("modified reports each change of its value once", () => {
  const buffer = new Buffer();
  const values = [];
  buffer.on("modified", (value) => values.push(value));
  buffer.insertText(0, "ab", 1);
  buffer.insertText(0, "c", 1);
  buffer.modified = false;
  buffer.modified = false;
  buffer.erase(0, 1);
  assert.deepEqual(values, [true, false, true]);
});

Deno.test("a buffer reads as its chunk does", () => {
  using buffer = new Buffer("UTF-16BE");
  buffer.insertBytes(0, Uint8Array.of(0xd8, 0x3d, 0xde, 0x00, 0, 10, 0, 0xe9), 1);
  assert.deepEqual(
    [buffer.length, buffer.utf8Length, buffer.utf16Length, buffer.lineCount, buffer.toString(2)],
    [3, 7, 4, 2, "é"],
  );
  assert.deepEqual([buffer.toUtf8Offset(1), buffer.fromUtf8Offset(5)], [4, 2]);
  assert.deepEqual([buffer.toUtf16Offset(1), buffer.fromUtf16Offset(3)], [2, 2]);
  assert.equal(buffer.fromLineColumn(buffer.toLineColumn(3)), 3);
  assert.deepEqual(buffer.slice(2).toBytes(), buffer.toBytes(2, 1));
  assert.deepEqual([...buffer.walk()].map(({ bytes }) => bytes), [8]);
});

Deno.test("applyEdit keeps the authors of the text, and names the user who acts", () => {
  const { buffer, events } = watched();
  const runs = [{ text: "é", author: 1, length: 1 }];
  applyEdit(buffer, { type: "insert", offset: 0, length: 1, runs }, 1);
  applyEdit(buffer, { type: "insert", offset: 0, length: 1, runs }, 2);
  applyEdit(buffer, { type: "erase", offset: 0, length: 1, runs }, 3);
  assert.deepEqual(events.map(({ change }) => change.user), [1, 2, 3]);
  assert.deepEqual(buffer.segments(), [{ text: "é", author: 1, offset: 0, length: 1 }]);
});

Deno.test("a buffer is cut, copied, compared and inserted as a chunk is", () => {
  const buffer = new Buffer();
  buffer.insertText(0, "a😀", 1);
  buffer.insertText(2, "c", 2);
  const copy = buffer.copy();
  assert.equal(buffer.substring(1, 2).toString(), "😀c");
  assert.ok(buffer.equals(copy) && copy.equals(buffer) && buffer.equals(buffer));
  buffer.insertChunk(1, buffer);
  assert.deepEqual(buffer.segments().map(({ text, author }) => [text, author]), [
    ["aa😀", 1],
    ["c", 2],
    ["😀", 1],
    ["c", 2],
  ]);
  assert.ok(!buffer.equals(copy) && !copy.equals(buffer));
  assert.throws(() => copy.equals("a😀c"), { code: "invalid-text" });
  assert.throws(() => buffer.erase("0", 1), /offset "0"/);
});

function lazyPair(encoding) {
  const [source, copy] = [new Buffer(encoding), new Buffer()];
  source.insertText(0, "abc", 1);
  fillLazily(copy, source);
  return [source, copy];
}

Deno.test("a lazy copy and its source do not see each other's edits", () => {
  const edits = {
    xabc: (buffer) => buffer.insertText(0, "x", 2),
    abcabc: (buffer) => buffer.insertChunk(0, buffer),
    ac: (buffer) => buffer.erase(1, 1),
  };
  for (const [expected, edit] of Object.entries(edits)) {
    for (const encoding of ["UTF-8", "ISO-8859-1"]) {
      for (const [edited, other] of [lazyPair(encoding), lazyPair(encoding).reverse()]) {
        edit(edited);
        assert.equal(edited.toString(), expected);
        assert.deepEqual(other.segments(), [{ text: "abc", author: 1, offset: 0, length: 3 }]);
      }
    }
  }
});

Deno.test("a lazy copy and its source outlive each other", () => {
  for (const [gone, other] of [lazyPair(), lazyPair().reverse()]) {
    gone[Symbol.dispose]();
    assert.throws(() => gone.toString(), { code: "disposed" });
    other.erase(0, 1);
    assert.equal(other.toString(), "bc");
  }
});
