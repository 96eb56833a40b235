// What happened between the end of one subscription and the synchronisation of the next: told by
// the new logs where they can, and else found by comparing texts.
import type { Session } from "../../session/text/session.ts";
import { diffRuns } from "../../text/diff/diff.ts";
import type { Edit } from "../../text/edit.ts";
import type { LocalUser } from "../local_user.ts";
import type { SentEntry } from "./dispatcher.ts";
import {
  isLogged,
  missedRequests,
  replayMissed,
  shareRequests,
  type Way,
} from "./replay_missed.ts";
import type { Unsaved } from "./unsaved.ts";

/** What is known of the time before the gap. */
export interface Past {
  /** The session that ended. Replaying uses it up. */
  session: Session;
  /** What was sent and not confirmed. */
  flight: readonly SentEntry[];
  writers: readonly LocalUser[];
  unsaved: Unsaved;
}

/** Whether all signs say that `fresh` is the session of the past, and not a later life of the note. */
export function goesOn({ session: old, flight }: Past, fresh: Session): boolean {
  const { current } = old.algorithm;
  if (!hasSameUsers(old, fresh) || !current.isAtMost(fresh.algorithm.current)) return false;
  const isHeld = ({ stamp }: SentEntry): boolean =>
    fresh.users.get(stamp.user)!.status !== "unavailable";
  return shareRequests(old, fresh) || !missedRequests(current, fresh) ||
    flight.some((entry) => isLogged(entry, fresh) || isHeld(entry));
}

/** How many entries of the flight the session has counted, which goes on. None may be under way. */
export function counted({ flight }: Past, { algorithm }: Session): number {
  return flight.filter(({ stamp }) => algorithm.current.get(stamp.user) > stamp.index).length;
}

/**
 * The way from the past to `fresh` as the logs tell it. The server executed the requests in an order
 * that we cannot know, and with three writers that tells: `rest` is the difference. Unless the
 * session `isSame` by all signs, there must be none.
 */
export function replay(
  { session: old, flight }: Past,
  fresh: Session,
  isSame: boolean,
  arrived: boolean | undefined,
): Way & { rest: Edit[] } | undefined {
  if (!hasSameUsers(old, fresh)) return undefined;
  const unlogged = flight.findIndex((entry) => !isLogged(entry, fresh));
  // Only a receipt can tell of a flight that has left no trace in the logs.
  if (arrived && unlogged === 0) return undefined;
  const text = old.buffer.segments();
  const way = replayMissed(old, fresh, unlogged < 0 ? flight : flight.slice(0, unlogged));
  const rest = way && diffRuns(old.buffer.segments(), fresh.buffer.segments());
  if (way && rest && (isSame || rest.length === 0)) return { ...way, rest };
  old.buffer.erase(0, old.buffer.length);
  old.buffer.insertChunk(0, text);
  return undefined;
}

/** The entry's edits with the authors that the server gives them. */
export function asSent({ layer, operation }: SentEntry): Edit[] {
  const edits = layer.changes.edits();
  if (operation.type !== "insert") return edits;
  return edits.map((edit) => ({ ...edit, runs: operation.runs }));
}

function hasSameUsers(old: Session, fresh: Session): boolean {
  return [...old.users].every(({ id, name }) => fresh.users.get(id)?.name === name);
}
