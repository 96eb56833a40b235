// The fast translator against the plain one, which the oracle test ties to libinfinity.
import assert from "node:assert/strict";
import { applyEdit } from "../../../core/text/edit.ts";
import { cellsOf, PlainAlgorithm } from "../../support/plain_algorithm.ts";
import { blindSession, randomSession } from "../../support/random_session.ts";
import { erase, insert, play, REDO, site, UNDO } from "./histories.ts";

const SEEDS = Number(Deno.env.get("OT_SESSIONS") ?? 200);

/** Plays each seed's history with `playHistory`, which gives the buffer that it ends with. */
function checkSeeds(playHistory, count = SEEDS, options = {}) {
  for (let seed = 0; seed < count; seed++) {
    const history = randomSession(seed, options);
    assert.deepEqual(cellsOf(playHistory(history).segments()), history.cells, `seed ${seed}`);
  }
}

Deno.test("the edits of random sessions add up to the plain algorithm's text", () => {
  checkSeeds((history) => {
    const { algorithm } = site(history);
    const { buffer } = site(history);
    for (const request of history.requests) {
      for (const edit of algorithm.execute(request).edits) {
        assert.ok(edit.length > 0);
        if (edit.type === "erase") {
          assert.deepEqual(cellsOf(edit.runs), cellsOf(buffer.segments(edit.offset, edit.length)));
        }
        applyEdit(buffer, edit, request.user);
      }
    }
    return buffer;
  });
});

Deno.test("pausing at every step changes no result", () => {
  checkSeeds((history) => {
    const { algorithm, buffer } = site(history);
    for (const request of history.requests) {
      while (!algorithm.prepare(request, 1));
      algorithm.execute(request);
    }
    return buffer;
  });
});

Deno.test("pruning the cache after every request changes no result", () => {
  const pruned = (history) => play(history, { cacheSize: 0 }).buffer;
  checkSeeds(pruned);
  checkSeeds(pruned, SEEDS / 40, { userCount: 2, requestCount: 200, ahead: 90, typing: 0.9 });
});

Deno.test("a site that is synchronised halfway ends with the same text", () => {
  checkSeeds((history) => {
    const half = history.requests.length >> 1;
    const host = play({ ...history, requests: history.requests.slice(0, half) });
    const { algorithm, buffer } = site({ users: [], initial: host.buffer.segments() });
    for (const user of history.users) {
      const log = host.algorithm.log(user);
      algorithm.restore(user, log.end, Array.from({ length: log.end }, (_, at) => log.at(at)));
    }
    for (const request of history.requests.slice(half)) algorithm.execute(request);
    return buffer;
  });
});

Deno.test("users who type without seeing one another get the plain algorithm's text", () => {
  for (const history of [blindSession(3, 12), blindSession(4, 6, { interleaved: true })]) {
    const plain = new PlainAlgorithm(history.users, []);
    for (const request of history.requests) plain.execute(request);
    assert.deepEqual(cellsOf(play(history).buffer.segments()), plain.cells);
  }
});

Deno.test("a joiner follows a chain of 20,000 concurrent requests without recursion", () => {
  const host = site({ users: [1, 2] });
  const next = ({ at }, index) => {
    const [user, other, count] = [1 + index % 2, 2 - index % 2, index >> 1];
    at(user, `${user}:${count};${other}:${Math.max(count - 1, 0)}`, insert(user, 0, `${user}`));
  };
  for (let index = 0; index < 20_000; index++) next(host, index);
  const joiner = site({ users: [], initial: host.buffer.segments() });
  for (const user of [1, 2]) {
    const log = host.algorithm.log(user);
    joiner.algorithm.restore(user, log.end, Array.from({ length: log.end }, (_, n) => log.at(n)));
  }
  for (const each of [host, joiner]) next(each, 20_000);
  assert.equal(joiner.algorithm.lookback(joiner.algorithm.log(1).at(10_000).vector), 20_001);
  assert.equal(joiner.buffer.toString(), host.buffer.toString());
});

Deno.test("a paste is undone and redone around a thousand insertions within it", () => {
  const { now, buffer } = site({ users: [1, 2] });
  now(1, insert(1, 0, "😀".repeat(1001)));
  for (let offset = 1000; offset > 0; offset--) now(2, insert(2, offset, "x"));
  const whole = buffer.toString();
  assert.equal(now(1, UNDO).edits.length, 1001);
  assert.equal(buffer.toString(), "x".repeat(1000));
  now(1, REDO);
  assert.equal(buffer.toString(), whole);
});

Deno.test("users who have long been idle add no steps to a merge", () => {
  const users = Array.from({ length: 1000 }, (_, index) => index + 1);
  const { now, algorithm, buffer } = site({ users }, { mergeSteps: 100 });
  for (const user of users) now(user, insert(user, 0, "x"));
  const vector = algorithm.current;
  algorithm.execute({ user: 7, vector, operation: erase(0, 1000) });
  algorithm.execute({ user: 900, vector, operation: insert(900, 500, "y") });
  assert.equal(buffer.toString(), "y");
});
