// Chat messages have no ids, so after a reconnect the server's backlog is matched by content.
import type { ChatEntry } from "./chat.ts";

/** What a backlog holds beyond the entries that were confirmed. */
export interface BacklogNews {
  /** The entries that we have not seen. */
  missed: ChatEntry[];
  /** Our unconfirmed entries that did arrive. */
  taken: Set<ChatEntry>;
}

/** Compares `backlog` with what is `known`, and with what the user `name` has `sent` unconfirmed. */
export function readBacklog(
  backlog: readonly ChatEntry[],
  known: readonly ChatEntry[],
  sent: readonly ChatEntry[],
  name: string | undefined,
): BacklogNews {
  // Our own lines were noted when sent, so only the rest is in the server's order.
  const isOrdered = ({ type, user }: ChatEntry): boolean =>
    user !== name || type === "join" || type === "part";
  const [ours, theirs] = [known.filter(isOrdered), backlog.filter(isOrdered)];
  const shared = overlap(ours.map(keyOf), theirs.map(keyOf));
  if (shared > 0) {
    // What has dropped out of the backlog must not be taken for a later line that reads the same.
    known = known.slice(known.indexOf(ours.at(-shared)!));
    backlog = backlog.slice(backlog.indexOf(theirs[0]));
  }
  const candidates = Map.groupBy([...known, ...sent], keyOf);
  const missed = backlog.filter((entry) => !candidates.get(keyOf(entry))?.shift());
  const unmatched = new Set([...candidates.values()].flat());
  return { missed, taken: new Set(sent.filter((entry) => !unmatched.has(entry))) };
}

function keyOf({ type, user, text }: ChatEntry): string {
  return `${type} ${user}\0${text}`;
}

/** The length of the longest end of `first` that `second` begins with. */
function overlap(first: readonly string[], second: readonly string[]): number {
  let length = Math.min(first.length, second.length);
  while (!first.slice(first.length - length).every((key, at) => key === second[at])) length--;
  return length;
}
