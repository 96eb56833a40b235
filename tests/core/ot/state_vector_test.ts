import assert from "node:assert/strict";
import { StateVector } from "../../../core/ot/state_vector.ts";
import { seeded } from "../../support/random.ts";

Deno.test("a vector is read in any order, with zeros and a last semicolon", () => {
  assert.equal(StateVector.parse("70:1;3:2;5:0;1:5;").toString(), "1:5;3:2;70:1");
  assert.equal(StateVector.parse("4:0"), StateVector.ZERO);
  assert.equal(StateVector.ZERO.toString(), "");
  assert.deepEqual(StateVector.parse("4294967295:4294967295").entries(), [[
    2 ** 32 - 1,
    2 ** 32 - 1,
  ]]);
});

Deno.test("a malformed vector is a typed error", () => {
  const texts = [";", "1", "1:", ":1", "1:2;;", "1:2:3", "1:-1", "1:1.5", " 1:1", "1:1\n", "a:1"];
  for (const text of [...texts, "1:1;1:2", "1:0;1:0", "4294967296:1", "1:4294967296"]) {
    assert.throws(() => StateVector.parse(text), { code: "invalid-vector" }, text);
  }
});

Deno.test("a count cannot overflow or fall below zero", () => {
  const [one, full] = ["1:1", "1:4294967295"].map(StateVector.parse);
  assert.throws(() => full.plus(one), { code: "invalid-vector" });
  assert.throws(() => one.minus(full), { code: "invalid-vector" });
  assert.throws(() => one.with(1, -1), { code: "invalid-vector" });
  assert.throws(() => one.with(1, 2 ** 32), { code: "invalid-vector" });
});

Deno.test("vectors agree with plain lists of counts, and never change", () => {
  const users = [1, 2, 31, 32, 33, 100, 500, 2 ** 31, 2 ** 32 - 1];
  const textOf = (counts) => counts.flatMap((n, at) => n ? [`${users[at]}:${n}`] : []).join(";");
  const random = seeded(1);
  const pool = [[StateVector.ZERO, users.map(() => 0)]];
  for (let round = 0; round < 5000; round++) {
    const [[a, as], [b, bs]] = [random.pick(pool), random.pick(pool)];
    const zip = (combine) => as.map((count, at) => combine(count, bs[at]));
    const atMost = as.every((count, at) => count <= bs[at]);
    assert.equal(a.isAtMost(b), atMost);
    assert.equal(a.equals(b), textOf(as) === textOf(bs));
    const [at, count] = [random.below(users.length), random.below(3)];
    const made = [
      [a.with(users[at], count), as.with(at, count)],
      [a.min(b), zip(Math.min)],
      [StateVector.parse(textOf(as)), as],
    ];
    if (a.sum < 20) made.push([a.plus(b), zip((x, y) => x + y)]);
    if (atMost) made.push([b.minus(a), zip((x, y) => y - x)]);
    for (const [vector, counts] of [...made, [a, as], [b, bs]]) {
      assert.equal(vector.toString(), textOf(counts));
      assert.deepEqual(users.map((user) => vector.get(user)), counts);
      assert.equal(vector.sum, counts.reduce((x, y) => x + y));
    }
    pool[random.below(Math.min(pool.length + 1, 30))] = random.pick(made);
  }
});
