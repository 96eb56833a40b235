// The protocol cannot resume, but a new synchronisation's logs usually hold all that was missed.
import { InfinoteError } from "../../errors.ts";
import { Algorithm } from "../../ot/algorithm.ts";
import type { Operation, Request } from "../../ot/operation.ts";
import type { StateVector } from "../../ot/state_vector.ts";
import type { Session } from "../../session/text/session.ts";
import type { Buffer } from "../../text/buffer.ts";
import type { Edit } from "../../text/edit.ts";
import { type Runs, runsText } from "../../text/runs.ts";
import type { SentEntry } from "./dispatcher.ts";

/** A request, and what it did to the confirmed text. */
export interface Missed {
  request: Request;
  edits: readonly Edit[];
}

/** How one confirmed text became another: `before`, then `own`, then `after`. */
export interface Way {
  before: Missed[];
  /** What each entry of our last flight did, and the text that they left. */
  own: { entries: Missed[][]; text: Runs };
  after: Missed[];
}

/**
 * The requests that `session` has executed since the state `from`, in an order in which they can be
 * executed, or `undefined` if its logs do not hold them all.
 */
export function missedRequests(from: StateVector, session: Session): Request[] | undefined {
  const { algorithm } = session;
  if (!from.isAtMost(algorithm.current)) return undefined;
  const requests: Request[] = [];
  for (const [user, end] of algorithm.current.entries()) {
    const log = algorithm.log(user);
    if (from.get(user) < log.begin) return undefined;
    for (let index = from.get(user); index < end; index++) requests.push(log.at(index));
  }
  return requests.sort((first, second) => first.vector.sum - second.vector.sum);
}

/** Executes on `old` what `fresh` has executed since, with the requests of `taken` in one piece. */
export function replayMissed(
  old: Session,
  fresh: Session,
  taken: readonly SentEntry[],
): Way | undefined {
  const { algorithm } = old;
  const missed = missedRequests(algorithm.current, fresh);
  if (!missed) return undefined;
  const own = taken.map(({ stamp, count }) => {
    const log = fresh.algorithm.log(stamp.user);
    const end = Math.min(stamp.index + count, log.end);
    return Array.from({ length: end - stamp.index }, (_, at) => log.at(stamp.index + at));
  });
  const ours = new Set(own.flat());
  const foreign = missed.filter((request) => !ours.has(request));
  const first = taken.at(0)?.stamp;
  const sawOwn = ({ vector }: Request): boolean => !!first && vector.get(first.user) > first.index;
  return replayOn(algorithm, (execute) => {
    for (const { id } of fresh.users) algorithm.addUser(id);
    return {
      before: foreign.filter((request) => !sawOwn(request)).map(execute),
      own: {
        entries: own.map((requests) => requests.map(execute)),
        text: own.length > 0 ? old.buffer.segments() : [],
      },
      after: foreign.filter(sawOwn).map(execute),
    };
  });
}

/**
 * The very edits that `session` has executed since `state`, or `undefined` if its logs do not hold
 * them all. `buffer` has the text of that state, and the edits are made in it.
 */
export function editsSince(
  state: StateVector,
  buffer: Buffer,
  session: Session,
): Missed[] | undefined {
  const missed = missedRequests(state, session);
  const algorithm = new Algorithm(buffer);
  return missed && replayOn(algorithm, (execute) => {
    for (const { id } of session.users) {
      const log = session.algorithm.log(id);
      const length = state.get(id) - log.begin;
      algorithm.restore(
        id,
        state.get(id),
        Array.from({ length }, (_, at) => log.at(log.begin + at)),
      );
    }
    return missed.map(execute);
  });
}

/** The result of `replay`, or `undefined` if its requests do not fit `algorithm`. */
function replayOn<Result>(
  algorithm: Algorithm,
  replay: (execute: (request: Request) => Missed) => Result,
): Result | undefined {
  try {
    return replay((request) => ({ request, edits: algorithm.execute(request).edits }));
  } catch (error) {
    if (error instanceof InfinoteError) return undefined;
    throw error;
  }
}

/** A user's request with this index, if the logs hold it. */
export function loggedAt(session: Session, user: number, index: number): Request | undefined {
  const log = session.algorithm.log(user);
  return index >= log.begin && index < log.end ? log.at(index) : undefined;
}

/** Whether the logs of `session` hold the entry's first request. */
export function isLogged({ stamp, operation }: SentEntry, session: Session): boolean {
  const request = loggedAt(session, stamp.user, stamp.index);
  return request?.vector.sum === stamp.sum && sameOperation(operation, request.operation);
}

/** Whether the users' last requests in `old` are in `fresh` too, as far as both remember them. */
export function shareRequests(old: Session, fresh: Session): boolean {
  let shared = false;
  for (const [user, count] of old.algorithm.current.entries()) {
    const [ours, theirs] = [old, fresh].map((session) => loggedAt(session, user, count - 1));
    if (!ours || !theirs) continue;
    if (!ours.vector.equals(theirs.vector)) return false;
    if (!sameOperation(ours.operation, theirs.operation)) return false;
    shared = true;
  }
  return shared;
}

function sameOperation(first: Operation, second: Operation): boolean {
  if (first.type !== second.type) return false;
  if (!("offset" in first && "offset" in second)) return true;
  return first.offset === second.offset && first.length === second.length &&
    (first.type === "erase" || runsText(first.runs) === runsText(second.runs ?? []));
}
