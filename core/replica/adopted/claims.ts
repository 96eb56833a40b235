// After a restart, clients that hold the same lost requests must agree on who sends each again. All
// they share is the session, so each joins a user whose name tells which requests it holds. The
// server numbers users as they come, and the first to claim a request sends it.
import type { Operation } from "../../ot/operation.ts";
import type { Session } from "../../session/text/session.ts";
import { isClaimName } from "../claim_name.ts";
import type { SentEntry } from "./dispatcher.ts";
import { loggedAt } from "./replay_missed.ts";
import type { Deed } from "./unsaved.ts";

/** Requests of the session before the restart, which one client answers for. */
export interface Claim {
  /** The first so many of all. With 0 it answers only for those in `ranges`. */
  readonly sum: number;
  readonly ranges: readonly Range[];
}

/** One user's last requests. The digest of the first tells sessions apart. */
interface Range {
  user: number;
  start: number;
  end: number;
  digest: number;
}

/** Keeps the name short. */
const MAX_RANGES = 32;

/**
 * The name that claims `flight`, and with `isWhole` all that `old` has executed, for the client of
 * the user `id`. `undefined` if there is nothing to claim.
 */
export function claimName(
  id: number,
  old: Session,
  flight: readonly SentEntry[],
  isWhole: boolean,
): string | undefined {
  const { current } = old.algorithm;
  const sent = [...Map.groupBy(flight, ({ stamp }) => stamp.user)].map(([user, entries]) => {
    const [{ stamp, operation }] = entries;
    const end = entries.reduce((sum, { count }) => sum + count, stamp.index);
    return [user, stamp.index, end, digestOf(stamp.sum, operation)];
  });
  const seen = [...isWhole ? current.entries() : []]
    .flatMap(([user, count]) => loggedAt(old, user, count - 1) ?? [])
    .sort((first, second) => second.vector.sum - first.vector.sum)
    .map((
      { user, vector, operation },
    ) => [user, vector.get(user), vector.get(user) + 1, digestOf(vector.sum, operation)]);
  const ranges = [...sent, ...seen].slice(0, MAX_RANGES);
  if (ranges.length === 0) return undefined;
  const words = [[id], [isWhole ? current.sum : 0], ...ranges]
    .map((numbers) => numbers.map((number) => number.toString(36)).join("."));
  return `(restoring ${words.join(" ")})`;
}

/** The claim that a user's name makes, if it is one. */
export function readClaim(name: string): Claim | undefined {
  if (!isClaimName(name)) return undefined;
  const [, , [sum], ...ranges] = name.slice(1, -1).split(" ")
    .map((word) => word.split(".").map((digits) => parseInt(digits, 36)));
  return {
    sum,
    ranges: ranges.map(([user, start, end, digest]) => ({ user, start, end, digest })),
  };
}

/** Whether `claim` is known to speak of the session `old`, in which we last sent `flight`. */
export function concerns({ ranges }: Claim, old: Session, flight: readonly SentEntry[]): boolean {
  const verdicts = ranges.flatMap(({ user, start, digest }) => {
    const logged = old.users.get(user) && loggedAt(old, user, start);
    if (logged) return digest === digestOf(logged.vector.sum, logged.operation);
    const sent = flight.find(({ stamp, count }) =>
      stamp.user === user && stamp.index <= start && start < stamp.index + count
    );
    return sent
      ? digest === digestOf(sent.stamp.sum + start - sent.stamp.index, sent.operation)
      : [];
  });
  return verdicts.length > 0 && !verdicts.includes(false);
}

/** Whether `claim` answers for this request. */
export function covers(claim: Claim, { user, index, sum }: Omit<Deed, "edits">): boolean {
  const ranges = claim.ranges.filter((range) => range.user === user);
  if (ranges.length === 0) return sum <= claim.sum;
  return ranges.some(({ start, end }) => index < end && (claim.sum > 0 || index >= start));
}

function digestOf(sum: number, operation: Operation): number {
  const [offset, length] = "offset" in operation ? [operation.offset, operation.length] : [0, 0];
  const first = operation.type === "insert" ? operation.runs[0]?.text.codePointAt(0) ?? 0 : 0;
  return [sum, operation.type.charCodeAt(0), offset, length, first]
    .reduce((hash, number) => Math.imul(hash ^ hash >>> 15 ^ number, 0x9e3779b1), 1) >>> 8;
}
