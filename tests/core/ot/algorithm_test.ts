import assert from "node:assert/strict";
import { runsText } from "../../../core/text/runs.ts";
import { erase, insert, REDO, request, site, UNDO } from "./histories.ts";

const authored = (runs) => runs.map(({ text, author }) => [text, author]);
const move = (caret, selection) => ({ type: "move", caret, selection });

Deno.test("three concurrent requests give libinfinity's text for each order of arrival", () => {
  const expected = { 231: "XY", 321: "XY", 123: "YX", 132: "YX", 213: "YX", 312: "YX" };
  const operations = { 1: erase(0, 5), 2: insert(2, 2, "X"), 3: insert(3, 3, "Y") };
  for (const [order, text] of Object.entries(expected)) {
    for (const eraser of [1, 4]) {
      const { at, buffer } = site({ users: [eraser, 2, 3], initial: "abcdefghi" });
      for (const key of order) at(key === "1" ? eraser : +key, "", operations[key]);
      assert.equal(buffer.toString(), `${eraser === 1 ? text : "XY"}fghi`);
    }
  }
});

Deno.test("an erasure is split, logged with its whole text, and undone with its authors", () => {
  const { at, now, buffer, algorithm } = site({ users: [1, 2, 3], initial: "abef" });
  now(3, insert(3, 2, "😀d"));
  now(2, erase(1, 2));
  now(2, insert(2, 2, "X"));
  const { edits } = at(1, "3:1", erase(0, 6));
  const seen = edits.map(({ type, offset, runs }) => [type, offset, runsText(runs)]);
  assert.deepEqual(seen, [["erase", 0, "ad"], ["erase", 1, "ef"]]);
  const logged = algorithm.log(1).at(0);
  assert.equal(logged.vector.toString(), "3:1");
  assert.deepEqual(authored(logged.operation.runs), [["ab", 0], ["😀d", 3], ["ef", 0]]);
  now(1, UNDO);
  assert.deepEqual(authored(buffer.segments()), [["a", 0], ["d", 3], ["X", 2], ["ef", 0]]);
});

Deno.test("a request with nothing left to do gives no edit, and still counts", () => {
  const { at, algorithm } = site({ users: [1, 2], initial: "abc" });
  at(1, "", erase(0, 3));
  assert.deepEqual(at(2, "", erase(1, 1)).edits, []);
  assert.deepEqual(at(2, "2:1", insert(2, 0, "")).edits, []);
  assert.equal(algorithm.current.toString(), "1:1;2:2");
});

Deno.test("a move is translated and clamped, and neither it nor a no-op counts", () => {
  const { at, now, algorithm } = site({ users: [1, 2], initial: "abcdef" });
  now(1, insert(1, 0, "XY"));
  now(1, erase(4, 1));
  assert.deepEqual(at(2, "", move(1, 3)), { edits: [], selection: { caret: 3, selection: 2 } });
  assert.deepEqual(now(2, move(5, -9)).selection, { caret: 5, selection: -5 });
  assert.deepEqual(at(2, "", { type: "no-op" }), { edits: [] });
  assert.equal(algorithm.current.toString(), "1:2");
});

Deno.test("the log shows what each further undo and redo would act on", () => {
  const { now, algorithm } = site({ users: [1] });
  const log = algorithm.log(1);
  const stack = (read) => [0, 1, 2].map((depth) => read(depth)?.operation.runs[0].text).join("");
  const stacks = () => [stack((n) => log.undoable(n)), stack((n) => log.redoable(n))];
  for (const text of "abc") now(1, insert(1, 0, text));
  now(1, UNDO);
  now(1, UNDO);
  assert.deepEqual(stacks(), ["a", "bc"]);
  now(1, REDO);
  assert.deepEqual(stacks(), ["ba", "c"]);
  now(1, insert(1, 0, "d"));
  assert.deepEqual(stacks(), ["dba", ""]);
});

Deno.test("an undo reaches back just under the log size, counted at its own state", () => {
  const { at, now, algorithm, buffer } = site({ users: [1, 2] }, { maxLogSize: 3 });
  now(1, insert(1, 0, "a"));
  now(2, insert(2, 0, "b"));
  assert.equal(algorithm.canUndo(1, algorithm.current), true);
  now(2, insert(2, 0, "c"));
  assert.equal(algorithm.canUndo(1, algorithm.current), false);
  assert.throws(() => now(1, UNDO), { code: "invalid-request" });
  at(1, "1:1;2:1", UNDO);
  assert.equal(buffer.toString(), "cb");
});

Deno.test("cleanup drops whole blocks, and only those within the floor", () => {
  const { now, algorithm } = site({ users: [1] }, { maxLogSize: 2 });
  for (const operation of [insert(1, 0, "a"), UNDO]) now(1, operation);
  const floors = [algorithm.current.with(1, 1), algorithm.current];
  for (const text of "bcd") now(1, insert(1, 0, text));
  const begins = [...floors, algorithm.current].map((floor) => {
    algorithm.cleanup(floor);
    return algorithm.log(1).begin;
  });
  assert.deepEqual(begins, [0, 2, 4]);
  assert.equal(algorithm.log(1).undoable(1), undefined);
});

Deno.test("the buffer is unmodified whenever all changes since saving are taken back", () => {
  const { now, buffer } = site({ users: [1, 2] });
  const after = (user, operation) => (now(user, operation), buffer.modified);
  assert.equal(after(1, move(0, 0)), false);
  assert.equal(after(1, insert(1, 0, "a")), true);
  assert.equal(after(2, insert(2, 0, "b")), true);
  assert.equal(after(1, UNDO), true);
  assert.equal(after(2, UNDO), false);
  assert.equal(after(1, REDO), true);
  buffer.modified = false;
  assert.equal(after(1, UNDO), true);
  assert.equal(after(1, REDO), false);
  buffer.modified = true;
  assert.equal(after(1, UNDO), true);
  assert.equal(after(1, REDO), true);
});

Deno.test("a log that ends below its user's count sets that count", () => {
  const { algorithm, now, buffer } = site({ users: [], initial: "a" });
  algorithm.restore(1, 9, [request(1, "1:6;2:4", insert(1, 0, "a"))]);
  algorithm.restore(2, 4, []);
  assert.equal(algorithm.current.toString(), "1:7;2:4");
  now(1, UNDO);
  assert.equal(buffer.toString(), "");
});

Deno.test("lookback foresees the allowed undo that needs a forgotten block", () => {
  for (const [later, fails] of [[1, false], [4, true]]) {
    const { now, algorithm } = site({ users: [1, 2, 3] }, { maxLogSize: 10 });
    const type = (user, count = 1) => {
      while (count-- > 0) now(user, insert(user, 0, "x"));
    };
    type(2);
    type(3, 4);
    type(1);
    now(2, UNDO);
    type(3, later);
    assert.equal(algorithm.lookback(algorithm.log(1).undoable().vector), 7 + later);
    algorithm.cleanup(algorithm.current);
    assert.equal(algorithm.canUndo(1, algorithm.current), true);
    if (fails) assert.throws(() => now(1, UNDO), /Request 1 of user 2 is needed/);
    else assert.equal(now(1, UNDO).edits.length, 1);
  }
});
