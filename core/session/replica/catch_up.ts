// What happened between the end of one subscription and the synchronisation of the next. The
// protocol cannot resume, but the new logs usually tell it exactly; else the texts are compared.
import { InfinoteError } from "../../errors.ts";
import type { Operation, Request } from "../../ot/operation.ts";
import type { StateVector } from "../../ot/state_vector.ts";
import { Buffer } from "../../text/buffer.ts";
import { diffRuns } from "../../text/diff/diff.ts";
import { applyEdit, type Edit } from "../../text/edit.ts";
import { type Runs, runsEqual, runsText } from "../../text/runs.ts";
import type { Session } from "../session.ts";
import type { SentEntry } from "./outbox.ts";

/** Edits of the confirmed text, with their user if that is known. */
export interface Missed {
  edits: readonly Edit[];
  user?: number;
}

/** The way from the old confirmed text to the new: `before`, then `own`, then `after`. */
export interface CatchUp {
  /** How many entries of the flight the server took. */
  taken: number;
  before: Missed[];
  /** What those entries did. */
  own: readonly Edit[];
  after: Missed[];
  /** Whether the new session goes on with the old one's logs. */
  continuous: boolean;
}

/** Works out the way from `old`, which it uses up, to `fresh`. No sent request may be under way. */
export function catchUp(old: Session, fresh: Session, flight: readonly SentEntry[]): CatchUp {
  const oldText = old.buffer.segments();
  const freshText = fresh.buffer.segments();
  const sameUsers = [...old.users].every(({ id, name }) => fresh.users.get(id)?.name === name);
  const unlogged = flight.findIndex((entry) => !sameUsers || !isLogged(entry, fresh));
  const logged = unlogged < 0 ? flight.length : unlogged;
  const related = sameUsers && (logged > 0 || shareRequests(old, fresh));

  const replayed = sameUsers ? replayMissed(old, fresh, flight.slice(0, logged)) : undefined;
  if (replayed) {
    const result = old.buffer.segments();
    if (runsEqual(result, freshText)) return replayed;
    // The server executed them in an order that we cannot know, and three writers can tell.
    const residue = related && { edits: diffRuns(result, freshText) };
    if (residue) return { ...replayed, after: [...replayed.after, residue] };
  }

  const diffAfter = (taken: number): Edit[] => {
    const edits = flight.slice(0, taken).flatMap(asSent);
    return diffRuns(renumber(edited(oldText, edits), old, fresh), freshText);
  };
  let taken = logged;
  let edits = diffAfter(taken);
  if (logged === 0 && flight.length > 0) {
    // A batch is one envelope, which the server has taken whole or not at all.
    const ifTaken = diffAfter(flight.length);
    const written = renumber(flight.flatMap(asSent).flatMap(insertedRuns), old, fresh);
    if (explainsBetter(ifTaken, edits, written)) [taken, edits] = [flight.length, ifTaken];
  }
  const own = flight.slice(0, taken).flatMap(asSent);
  return { taken, before: [], own, after: [{ edits }], continuous: false };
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

function replayMissed(old: Session, fresh: Session, taken: SentEntry[]): CatchUp | undefined {
  const { algorithm } = old;
  const missed = missedRequests(algorithm.current, fresh);
  if (!missed) return undefined;
  const own = new Set(taken.flatMap(({ stamp, count }) => {
    const log = fresh.algorithm.log(stamp.user);
    const end = Math.min(stamp.index + count, log.end);
    return Array.from({ length: end - stamp.index }, (_, at) => log.at(stamp.index + at));
  }));
  const foreign = missed.filter((request) => !own.has(request));
  const first = taken.at(0)?.stamp;
  const sawOwn = ({ vector }: Request): boolean => !!first && vector.get(first.user) > first.index;
  const execute = (request: Request): Missed => (
    { edits: algorithm.execute(request).edits, user: request.user }
  );
  try {
    for (const { id } of fresh.users) algorithm.addUser(id);
    return {
      taken: taken.length,
      before: foreign.filter((request) => !sawOwn(request)).map(execute),
      own: [...own].flatMap((request) => execute(request).edits),
      after: foreign.filter(sawOwn).map(execute),
      continuous: true,
    };
  } catch (error) {
    if (error instanceof InfinoteError) return undefined;
    throw error;
  }
}

function loggedAt(session: Session, user: number, index: number): Request | undefined {
  const log = session.algorithm.log(user);
  return index >= log.begin && index < log.end ? log.at(index) : undefined;
}

function isLogged({ stamp, operation }: SentEntry, session: Session): boolean {
  const request = loggedAt(session, stamp.user, stamp.index);
  return request?.vector.sum === stamp.sum && sameOperation(operation, request.operation);
}

/** Whether the users' last requests in `old` are in `fresh` too, as far as both remember them. */
function shareRequests(old: Session, fresh: Session): boolean {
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

/**
 * Whether the flight was taken, given the differences that are left if it was and if it was not.
 * Only we write as our users, so text of theirs that has appeared came with the flight. In doubt an
 * insert is sent again rather than lost, and an erase is held taken unless its text is still there.
 */
function explainsBetter(ifTaken: Edit[], ifLost: Edit[], written: Runs): boolean {
  const authors = new Set(written.map(({ author }) => author));
  const [taken, lost] = [ifTaken, ifLost].map((edits) =>
    edits.flatMap(insertedRuns)
      .filter(({ author }) => authors.size === 0 || authors.has(author))
      .reduce((sum, { length }) => sum + length, 0)
  );
  return authors.size > 0 ? taken < lost : taken <= lost;
}

function insertedRuns(edit: Edit): Runs {
  return edit.type === "insert" ? edit.runs : [];
}

/** The entry's edits with the authors that the server gives them. */
function asSent({ edits, operation }: SentEntry): Edit[] {
  if (operation.type !== "insert") return edits;
  return edits.map((edit) => ({ ...edit, runs: operation.runs }));
}

function edited(text: Runs, edits: readonly Edit[]): Runs {
  if (edits.length === 0) return text;
  using buffer = new Buffer();
  buffer.insertChunk(0, text);
  for (const edit of edits) applyEdit(buffer, edit, 0);
  return buffer.segments();
}

/** Ids are given out anew when a note is loaded, while names last. */
function renumber(runs: Runs, old: Session, fresh: Session): Runs {
  return runs.map(({ text, author, length }) => {
    const name = old.users.get(author)?.name;
    const id = name === undefined ? 0 : fresh.users.byName(name)?.id ?? fresh.users.nextId;
    return { text, author: id, length };
  });
}
