// Histories that are hard to merge. Run as a script, it replays the one that is named and prints
// its time and peak memory, which takes a process of its own to measure.
import process from "node:process";
import { StateVector } from "../../core/ot/state_vector.ts";
import { replay } from "../../core/session/text/replay.ts";
import { insert, REDO, UNDO } from "../core/ot/histories.ts";
import { blindSession } from "../support/random_session.ts";
import { recordOf } from "../support/records.ts";

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index)).flat();
const type = (user) => ({ user, operation: insert(user, 0, "x") });
const undo = (user) => ({ user, operation: UNDO });
const redo = (user) => ({ user, operation: REDO });

/** A history in which each request is made without the `lag` requests before it, but its own. */
function inTurn(steps, lag = 0, start = StateVector.ZERO) {
  const states = [start];
  const requests = steps.map(({ user, operation }, index) => {
    const count = states[index].get(user);
    states.push(states[index].with(user, count + 1));
    return { user, vector: states[Math.max(index - lag, 0)].with(user, count), operation };
  });
  return { users: [...new Set(steps.map(({ user }) => user))], initial: [], requests, start };
}

/** Two users type 50,000 characters, after `count` others have typed one each and left. */
function afterVisitors(count) {
  const start = StateVector.parse(times(count, (index) => `${3 + index}:1`).join(";"));
  return inTurn(times(25_000, () => [type(1), type(2)]), 3, start);
}

export const MERGE_CASES = {
  "2 x 3000": () => blindSession(2, 3000),
  "2 x 3000, interleaved": () => blindSession(2, 3000, { interleaved: true }),
  "3 x 100, interleaved": () => blindSession(3, 100, { interleaved: true }),
  "20 x 30": () => blindSession(20, 30),
  "300 x 1": () => blindSession(300, 1),
  "1 user types 660, undoes and redoes them": () =>
    inTurn([type, undo, redo].flatMap((make) => times(660, () => make(1)))),
  "2 users type 600 each, 1 undoes 600": () =>
    inTurn([...times(600, () => [type(1), type(2)]), ...times(600, () => undo(1))]),
  "20 users type, each 10 requests behind": () =>
    inTurn(times(10_000, (index) => type(1 + index % 20)), 10),
  "2 users type, 3 requests behind": () => afterVisitors(0),
  "the same after 500 other users": () => afterVisitors(500),
};

/** Linux's `maxRSS` starts from the parent's peak, while this figure of its kernel does not. */
function peakBytes() {
  if (Deno.build.os !== "linux") return process.resourceUsage().maxRSS * 1024;
  return /VmHWM:\s*(\d+)/.exec(Deno.readTextFileSync("/proc/self/status"))[1] * 1024;
}

if (import.meta.main) {
  const history = MERGE_CASES[Deno.args[0]]();
  const record = recordOf(history);
  const start = performance.now();
  replay(record);
  const ms = performance.now() - start;
  const megabytes = peakBytes() / 1e6;
  console.log(JSON.stringify({ requests: history.requests.length, ms, megabytes }));
}
