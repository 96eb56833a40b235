// Short ways to write and play requests.
import { Algorithm } from "../../../core/ot/algorithm.ts";
import { StateVector } from "../../../core/ot/state_vector.ts";
import { Buffer } from "../../../core/text/buffer.ts";
import { runsOf } from "../../../core/text/runs.ts";

export const UNDO = { type: "undo" };
export const REDO = { type: "redo" };

export function insert(user, offset, text) {
  const runs = runsOf(text, user);
  return { type: "insert", offset, length: runs[0]?.length ?? 0, runs };
}

export function erase(offset, length) {
  return { type: "erase", offset, length };
}

export function request(user, time, operation) {
  return { user, vector: StateVector.parse(time), operation };
}

/** An algorithm on an unmodified buffer. `initial` is runs, or a text by nobody. */
export function site({ users, initial = "" }, options = {}) {
  const buffer = new Buffer(options.encoding);
  buffer.insertChunk(0, typeof initial === "string" ? runsOf(initial, 0) : initial);
  buffer.modified = false;
  const algorithm = new Algorithm(buffer, options);
  for (const user of users) algorithm.addUser(user);
  return {
    buffer,
    algorithm,
    /** Executes a request made in the state `time`. */
    at: (user, time, operation) => algorithm.execute(request(user, time, operation)),
    /** Executes a request made in the current state. */
    now: (user, operation) => algorithm.execute({ user, vector: algorithm.current, operation }),
  };
}

/** The site after all requests of `history`. */
export function play(history, options) {
  const played = site(history, options);
  for (const request of history.requests) played.algorithm.execute(request);
  return played;
}
