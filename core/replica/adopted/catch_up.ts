// What happened between the end of one subscription and the synchronisation of the next: told by
// the new logs where they can, and else found by comparing texts.
import type { Session } from "../../session/text/session.ts";
import { Buffer } from "../../text/buffer.ts";
import { diffRuns } from "../../text/diff/diff.ts";
import { type Edit, invert } from "../../text/edit.ts";
import { runsEqual } from "../../text/runs.ts";
import { appeared, difference, insertedRuns, renumber, seemsTaken } from "../merge_by_text.ts";
import type { SentEntry } from "./dispatcher.ts";
import {
  isLogged,
  missedRequests,
  replayMissed,
  shareRequests,
  type Way,
} from "./replay_missed.ts";
import type { Deed, Unsaved } from "./rollback.ts";

/** The way from the old confirmed text to the new. */
export interface CatchUp extends Way {
  /** Confirmed edits that the server has lost. The way starts from the text without them. */
  rolledBack: Deed[];
  /** How many entries of the flight the server took. */
  taken: number;
  /** Whether the new session goes on with the old one's logs. */
  continuous: boolean;
}

/** What is known of the time before the gap. */
export interface Past {
  /** The session that ended. Catching up uses it up. */
  session: Session;
  /** What was sent and not confirmed. None of it may still be under way. */
  flight: readonly SentEntry[];
  /** Whether the flight arrived, if the server keeps receipts. */
  arrived: boolean | undefined;
  unsaved: Unsaved;
  /** How long ago the session ended. */
  gapMs: number;
}

/** infinoted saves and unloads a note this long after all have left. Sooner, it was restarted. */
const UNLOAD_MS = 60_000;

/** Works out the way from the past to `fresh`. */
export function catchUp(past: Past, fresh: Session): CatchUp {
  const { session: old, flight } = past;
  const oldText = old.buffer.segments();
  const freshText = fresh.buffer.segments();
  const sameUsers = [...old.users].every(({ id, name }) => fresh.users.get(id)?.name === name);
  const unlogged = flight.findIndex((entry) => !sameUsers || !isLogged(entry, fresh));
  const logged = unlogged < 0 ? flight.length : unlogged;
  const related = sameUsers && (logged > 0 || shareRequests(old, fresh));
  const { current } = old.algorithm;
  const outranLogs = current.isAtMost(fresh.algorithm.current) && !missedRequests(current, fresh);

  // Only a receipt can tell of a flight that has left no trace in the logs.
  const receipted = past.arrived === true && logged === 0 && flight.length > 0;
  const way = sameUsers && !receipted
    ? replayMissed(old, fresh, flight.slice(0, logged))
    : undefined;
  if (way) {
    const result = old.buffer.segments();
    const exact = runsEqual(result, freshText);
    // The server executed them in an order that we cannot know, and with three writers that tells.
    if (related && !exact) way.after.push({ edits: diffRuns(result, freshText) });
    if (related || exact) return { ...way, rolledBack: [], taken: logged, continuous: true };
  }

  // Replaying may have changed the old buffer.
  using buffer = new Buffer();
  buffer.insertChunk(0, oldText);
  const before = { buffer, users: old.users };
  const compare = (own: readonly Edit[]): Edit[] => difference(before, fresh, own);
  const byText = (taken: number, edits: Edit[], rolledBack: Deed[] = []): CatchUp => {
    const own = { edits: flight.slice(0, taken).map(asSent), text: [] };
    return { rolledBack, taken, before: [], own, after: [{ edits }], continuous: false };
  };
  const taken = receipted ? flight.length : logged;
  const edits = compare(flight.slice(0, taken).flatMap(asSent));
  if (taken > 0 || past.arrived === false) return byText(taken, edits);

  const sent = flight.flatMap(asSent);
  const without = (deeds: Deed[]): Edit[] => compare(invert(deeds.map(({ edit }) => edit)));
  const mayHaveLost = past.unsaved.hasOwn && !outranLogs;
  const lost = mayHaveLost ? past.unsaved.sinceLoaded(oldText, fresh) : undefined;
  if (lost) return byText(0, without(lost), lost);

  if (mayHaveLost && past.gapMs < UNLOAD_MS) {
    // The text may be older than any that we saw. Then it has no trace of what we wrote.
    const all = past.unsaved.takeAll();
    const rest = without(all);
    const own = [...all.filter(({ owner }) => owner).map(({ edit }) => edit), ...sent];
    const written = renumber(own.flatMap(insertedRuns), old.users, fresh.users);
    const traceless = written.length > 0
      ? appeared(rest, written) === 0
      : appeared(rest, written) < appeared(edits, written);
    if (traceless) return byText(0, rest, all);
  }
  if (flight.length > 0 && seemsTaken(before, fresh, sent)) {
    return byText(flight.length, compare(sent));
  }
  return byText(0, edits);
}

/** The entry's edits with the authors that the server gives them. */
function asSent({ layer, operation }: SentEntry): Edit[] {
  const edits = layer.changes.edits();
  if (operation.type !== "insert") return edits;
  return edits.map((edit) => ({ ...edit, runs: operation.runs }));
}
