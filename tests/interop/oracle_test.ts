// ORACLE_SESSIONS=20000 makes the long run.
import assert from "node:assert/strict";
import { replay } from "../../core/session/text/replay.ts";
import { mapSelection } from "../../core/text/selection.ts";
import { insert, site, UNDO } from "../core/ot/histories.ts";
import { testWith } from "../support/needs.ts";
import { askOracle } from "../support/oracle.ts";
import { cellsOf } from "../support/plain_algorithm.ts";
import { randomSession } from "../support/random_session.ts";
import { recordOf } from "../support/records.ts";

const SESSIONS = Number(Deno.env.get("ORACLE_SESSIONS") ?? 300);
const BATCH = 100;

testWith(
  ["libinfinity"],
  `${SESSIONS} random sessions end with libinfinity's text and authors`,
  () => {
    for (let first = 0; first < SESSIONS; first += BATCH) {
      const length = Math.min(BATCH, SESSIONS - first);
      const histories = Array.from({ length }, (_, index) => randomSession(first + index));
      const records = histories.map(recordOf);
      askOracle(records).forEach(({ failure, segments }, index) => {
        const seed = `seed ${first + index}`;
        assert.equal(failure, undefined, `${seed}: ${failure}`);
        assert.deepEqual(cellsOf(replay(records[index]).segments()), cellsOf(segments), seed);
        assert.deepEqual(histories[index].cells, cellsOf(segments), `the plain algorithm, ${seed}`);
      });
    }
  },
);

testWith(["libinfinity"], "lookback tells which allowed undo aborts libinfinity", () => {
  for (const later of [50, 200]) {
    const history = { users: [1, 2, 3], initial: [], requests: [] };
    const { algorithm } = site(history);
    const make = (user, operation = insert(user, 0, "x")) => {
      history.requests.push({ user, vector: algorithm.current, operation });
      algorithm.execute(history.requests.at(-1));
    };
    make(2);
    for (let count = 0; count < 1900; count++) make(3);
    make(1);
    make(2, UNDO);
    for (let count = 0; count < later; count++) make(3);
    for (const user of history.users) make(user);
    make(1, UNDO);
    const safe = algorithm.lookback(algorithm.log(1).undoable().vector) < algorithm.maxLogSize;
    make(1, UNDO);
    const record = recordOf(history);
    const [{ text, failure }] = askOracle([record]);
    assert.equal(safe, later === 50);
    if (safe) assert.equal(replay(record).toString(), text);
    else assert.match(failure, /assertion failed/);
  }
});

// Selections are left out: libinfinity turns one round when an erasure takes its far end.
testWith(["libinfinity"], "carets in random sessions end where libinfinity has them", () => {
  const histories = Array.from({ length: 100 }, (_, seed) => {
    const history = randomSession(seed);
    const requests = history.requests.flatMap((request) => {
      const operation = { type: "move", caret: request.operation.offset, selection: 0 };
      return operation.caret === undefined ? [request] : [{ ...request, operation }, request];
    });
    return { ...history, requests };
  });
  askOracle(histories.map(recordOf)).forEach(({ failure, selections }, seed) => {
    assert.equal(failure, undefined, `seed ${seed}: ${failure}`);
    const { algorithm } = site(histories[seed]);
    const carets = new Map(histories[seed].users.map((id) => [id, { caret: 0, selection: 0 }]));
    for (const request of histories[seed].requests) {
      const { edits, selection } = algorithm.execute(request);
      if (selection) carets.set(request.user, selection);
      for (const edit of edits) {
        carets.forEach((old, id) => carets.set(id, mapSelection(old, edit, id === request.user)));
      }
    }
    for (const [id, { caret }] of carets) assert.equal(caret, selections[id][0], `seed ${seed}`);
  });
});
