// replay(), XML parsing included, beside libinfinity, Yjs and Loro; then the costliest merges.
import assert from "node:assert/strict";
import { replay } from "../../core/session/text/replay.ts";
import { missing } from "../support/needs.ts";
import { askOracle } from "../support/oracle.ts";
import { blindSession } from "../support/random_session.ts";
import { concurrentTrace, recordOf } from "../support/records.ts";
import { readTrace } from "../support/traces.ts";
import { CRDTS, updatesOf } from "./crdt_updates.ts";
import { MERGE_CASES } from "./merge_cases.ts";
import { bestOf, printTable } from "./report.ts";

const ROUNDS = 7;
const TRACE = "friendsforever";

function skipped(table, ...needs) {
  const absent = missing(...needs);
  if (absent.length > 0) console.log(`Skipped ${table}: needs ${absent.join(", ")}.\n`);
  return absent.length > 0;
}

function besideLibinfinity() {
  const cases = [[2, 100], [3, 100], [5, 30]]
    .map(([users, count]) => [`${users} x ${count}`, blindSession(users, count), 100]);
  if (!skipped(TRACE, "shared")) cases.unshift([TRACE, concurrentTrace(TRACE), 20]);
  return cases.map(([name, history, goal]) => {
    const record = recordOf(history);
    const first = bestOf(1, () => replay(record));
    const best = bestOf(ROUNDS, () => replay(record));
    const [oracle] = askOracle([record]);
    assert.equal(replay(record).toString(), oracle.text, oracle.failure);
    return {
      "Record": name,
      "Requests": history.requests.length,
      "libinfinity, ms": oracle.ms,
      "First run, ms": first,
      "Best run, ms": best,
      "Times as fast": oracle.ms / best,
      "Goal": goal,
    };
  });
}

function besideCrdts() {
  const { txns, endContent } = readTrace(`${TRACE}.concurrent`);
  const history = concurrentTrace(TRACE);
  const record = recordOf(history);
  const rivals = [["infinote", history.requests.length, () => replay(record).toString()]];
  for (const [name, crdt] of Object.entries(CRDTS)) {
    const applied = (updates) => {
      const doc = crdt.open(txns.length);
      for (const update of updates) crdt.apply(doc, update);
      return doc;
    };
    const reader = (updates) => () => applied(updates).getText("text").toString();
    const updates = updatesOf(crdt, txns);
    rivals.push([name, updates.length, reader(updates)]);
    rivals.push([`${name}, merged beforehand`, 1, reader([crdt.merge(applied(updates))])]);
  }
  // In turns, so that a busy spell of the machine falls on all of them.
  const best = rivals.map(() => Infinity);
  for (let round = 0; round < ROUNDS; round++) {
    rivals.forEach(([, , read], at) => {
      const ms = bestOf(1, () => assert.equal(read().length, endContent.length));
      best[at] = Math.min(best[at], ms);
    });
  }
  return rivals.map(([name, messages], at) => ({
    [`Applying ${TRACE}`]: name,
    "Messages": messages,
    "ms": best[at],
    "Times our time": best[at] / best[0],
  }));
}

/** What a script prints as JSON, run in a process of its own. */
function runApart(path, argument) {
  const script = new URL(path, import.meta.url).href;
  const args = ["run", "-A", "--v8-flags=--expose-gc", script, argument];
  const { stdout } = new Deno.Command(Deno.execPath(), { args, stderr: "inherit" }).outputSync();
  return JSON.parse(new TextDecoder().decode(stdout));
}

if (!skipped("libinfinity", "libinfinity")) printTable(besideLibinfinity());
if (!skipped("Yjs and Loro", "shared")) printTable(besideCrdts());

printTable(
  Object.keys(MERGE_CASES).map((name) => {
    const { requests, ms, megabytes } = runApart("merge_cases.ts", name);
    return { "Record": name, "Requests": requests, "First run, ms": ms, "Peak RSS, MB": megabytes };
  }),
);

const { samples } = runApart("../core/ot/long_session.ts", "1000000");
printTable([0, 4, 9].map((tenth) => {
  return {
    "Concurrent requests": (tenth + 1) * 100_000,
    "Memory in use, MB": samples[tenth] / 1e6,
  };
}));
