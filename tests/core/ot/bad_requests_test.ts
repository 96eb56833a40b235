import assert from "node:assert/strict";
import { InfinoteError } from "../../../core/errors.ts";
import { StateVector } from "../../../core/ot/state_vector.ts";
import { cellsOf } from "../../support/plain_algorithm.ts";
import { seeded } from "../../support/random.ts";
import { blindSession, randomSession } from "../../support/random_session.ts";
import { erase, insert, play, REDO, request, site, UNDO } from "./histories.ts";

const INVALID = { name: "ProtocolError", code: "invalid-request" };

function snapshot({ buffer, algorithm }) {
  return [buffer.segments(), buffer.modified, algorithm.current.toString()];
}

Deno.test("a request that cannot be executed changes nothing, and the next one works", () => {
  const played = site({ users: [1, 2, 3], initial: "abc" });
  played.now(1, insert(1, 1, "X"));
  played.now(2, insert(2, 0, "Y"));
  const before = snapshot(played);
  const refused = {
    "an unknown user": [9, "", insert(9, 0, "x")],
    "a state that is yet to come": [3, "1:2", insert(3, 0, "x")],
    "a state of an unknown user": [3, "8:1", insert(3, 0, "x")],
    "an index that is taken": [1, "", insert(1, 0, "x")],
    "an effect without its cause": [3, "2:1", insert(3, 0, "x")],
    "an insertion past the end": [3, "1:1;2:1", insert(3, 6, "x")],
    "an old insertion past the end": [3, "", insert(3, 4, "x")],
    "an erasure whose second part is past the end": [3, "", erase(0, 4)],
    "a huge erasure": [3, "", erase(0, 2 ** 32 - 1)],
    "a negative offset": [3, "", erase(-1, 1)],
    "a fraction": [3, "", erase(0, 0.5)],
    "a wrong length": [3, "", { ...insert(3, 0, "x"), length: 2 }],
    "a caret past the end": [3, "", { type: "move", caret: 4, selection: 0 }],
    "nothing to undo": [3, "", UNDO],
    "nothing to redo": [1, "1:1", REDO],
  };
  for (const [name, parts] of Object.entries(refused)) {
    assert.throws(() => played.at(...parts), INVALID, name);
    assert.deepEqual(snapshot(played), before, name);
  }
  played.at(3, "", erase(0, 3));
  assert.equal(played.buffer.toString(), "YX");
});

Deno.test("text that the buffer refuses is an invalid request", () => {
  const played = site({ users: [1] }, { encoding: "iso-8859-1" });
  assert.throws(() => played.now(1, insert(1, 0, "😀")), INVALID);
  assert.deepEqual(snapshot(played), [[], false, ""]);
});

Deno.test("the parts of a request are taken back if the buffer refuses a later one", () => {
  const played = site({ users: [1, 2], initial: "abc" });
  played.at(1, "", insert(1, 1, "X"));
  played.buffer.modified = false;
  const before = snapshot(played);
  const { buffer } = played;
  const eraseText = buffer.erase.bind(buffer);
  buffer.erase = (offset, ...rest) => {
    if (offset > 0) throw new InfinoteError("read-only", "That part is read-only");
    eraseText(offset, ...rest);
  };
  assert.throws(() => played.at(2, "", erase(0, 3)), INVALID);
  assert.deepEqual(snapshot(played), before);
});

Deno.test("a listener of the buffer cannot slip a request into another", () => {
  const { buffer, now } = site({ users: [1, 2] });
  let code;
  buffer.on("insert", () => {
    try {
      now(2, erase(0, 1));
    } catch (error) {
      code = error.code;
    }
  });
  now(1, insert(1, 0, "a"));
  assert.deepEqual([code, buffer.toString()], ["invalid-request", "a"]);
});

Deno.test("a request from before what the logs hold is refused", () => {
  const { at, now, algorithm } = site({ users: [1, 2] }, { maxLogSize: 2 });
  for (const text of "abcde") now(1, insert(1, 0, text));
  algorithm.cleanup(algorithm.current);
  assert.throws(() => at(2, "1:1", insert(2, 0, "x")), /Request 1 of user 1 is needed/);
  assert.throws(() => at(2, "1:1", { type: "move", caret: 0, selection: 0 }), INVALID);
});

Deno.test("a broken synchronised log is refused", () => {
  const first = request(1, "", insert(1, 0, "a"));
  const logs = {
    "a gap": [first, request(1, "1:2", UNDO)],
    "more than the count": [0, 1, 2, 3].map((n) => request(1, `1:${n}`, insert(1, 0, "a"))),
    "another user's request": [request(2, "", insert(2, 0, "a"))],
    "an undo of nothing": [request(1, "", UNDO)],
    "a redo of nothing": [first, request(1, "1:1", REDO)],
    "an erasure without text": [request(1, "", erase(0, 1))],
    "a no-op": [request(1, "", { type: "no-op" })],
    "a state that nobody reached": [request(1, "2:1", insert(1, 0, "a"))],
  };
  for (const [name, log] of Object.entries(logs)) {
    const { algorithm, now } = site({ users: [2], initial: "aaaa" });
    assert.throws(() => (algorithm.restore(1, 3, log), now(2, erase(0, 1))), INVALID, name);
  }
});

Deno.test("synchronised requests that each follow the other do not hang", () => {
  const { algorithm, at } = site({ users: [3], initial: "ab" });
  algorithm.restore(1, 1, [request(1, "2:1", insert(1, 0, "a"))]);
  algorithm.restore(2, 1, [request(2, "1:1", insert(2, 0, "b"))]);
  assert.throws(() => at(3, "", insert(3, 0, "x")), /a state that cannot exist/);
});

Deno.test("a request past the budget is refused, whole or in slices, and harms no other", () => {
  const played = play({ ...blindSession(1, 3000), users: [1, 2, 3] }, { mergeSteps: 2000 });
  const before = snapshot(played);
  const late = request(2, "", insert(2, 0, "x"));
  const exceeded = { code: "limit-exceeded", limit: "mergeSteps" };
  assert.throws(() => played.algorithm.execute(late), exceeded);
  assert.equal(played.algorithm.prepare(late, 100), false);
  assert.throws(() => {
    while (!played.algorithm.prepare(late, 100));
  }, exceeded);
  assert.deepEqual(snapshot(played), before);
  assert.equal(played.at(3, "1:2900", insert(3, 0, "x")).edits.length, 1);
});

Deno.test("a merge that is refused or given up leaves no trace in later results", () => {
  let [merged, refused] = [0, 0];
  for (let seed = 0; seed < 150; seed++) {
    const history = randomSession(seed);
    const random = seeded(seed);
    const { algorithm, buffer } = site(history);
    for (const honest of history.requests) {
      const user = random.pick(history.users);
      const vector = algorithm.current.entries().reduce(
        (made, [id, count]) => made.with(id, id === user ? count : random.below(count + 1)),
        StateVector.ZERO,
      );
      const operation = random.pick([erase(0, 3), insert(user, 1, "x"), UNDO, REDO]);
      try {
        if (algorithm.prepare({ user, vector, operation }, random.pick([5, 50, Infinity]))) {
          merged++;
        }
      } catch (error) {
        assert.equal(error.code, "invalid-request", error.stack);
        refused++;
      }
      algorithm.execute(honest);
    }
    assert.deepEqual(cellsOf(buffer.segments()), history.cells, `seed ${seed}`);
  }
  assert.ok(merged > 500 && refused > 500, `${merged} merged, ${refused} refused`);
});

Deno.test("no accepted request, whatever its vector, blocks the requests of an honest user", () => {
  const move = { type: "move", caret: 0, selection: 0 };
  let accepted = 0;
  for (let seed = 0; seed < Number(Deno.env.get("OT_SESSIONS") ?? 200); seed++) {
    const random = seeded(seed);
    const { algorithm } = site({ users: [1, 2, 3, 4] });
    const bases = new Map([1, 3, 4].map((user) => [user, StateVector.ZERO]));
    const states = [];
    for (let round = 0; round < 40; round++) {
      const user = random.pick([...bases.keys()]);
      let vector = bases.get(user);
      for (const [id, count] of algorithm.current.entries()) {
        vector = vector.with(id, count - random.below(count - vector.get(id) + 1));
      }
      const operation = random.pick([insert(user, 0, "x"), insert(user, 0, "y"), UNDO, REDO]);
      try {
        algorithm.execute({ user, vector, operation });
        bases.set(user, vector.with(user, vector.get(user) + 1));
        accepted++;
      } catch (error) {
        assert.equal(error.code, "invalid-request", error.stack);
      }
      states.push(algorithm.current);
      algorithm.execute({ user: 2, vector: random.pick(states), operation: move });
    }
  }
  assert.ok(accepted > 1000);
});

Deno.test("the budget also covers an erasure that others cut into very many parts", () => {
  for (const cut of [(offset) => insert(1, offset, "x"), (offset) => erase(offset, 1)]) {
    const { at, now } = site({ users: [1, 2], initial: "-".repeat(2001) }, { mergeSteps: 1e6 });
    for (let offset = 1999; offset > 0; offset -= 2) now(1, cut(offset));
    assert.throws(() => at(2, "", erase(0, 2001)), { code: "limit-exceeded" });
    assert.equal(at(2, "", erase(0, 1)).edits.length, 1);
  }
});
