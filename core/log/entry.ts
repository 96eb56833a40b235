// A note on our server has a log: numbered entries of plain edits, in the server's order.
import type { Receipt } from "../directory/receipts.ts";
import type { ChangeSet } from "../text/change/change_set.ts";
import type { Edit } from "../text/edit.ts";

/** An edit, with the id of the user who made it, or 0 if nobody knows. */
export interface UserEdit extends Edit {
  readonly user: number;
}

/** The edits of a change whose owners are user ids. */
export function userEditsOf(changes: ChangeSet<number>): UserEdit[] {
  return changes.edits().map(({ type, offset, length, runs, owner }) => (
    { type, offset, length, runs, user: owner }
  ));
}

/** One state of a note's text. */
export interface Revision {
  /** The number of entries that lead to it. */
  readonly revision: number;
  /**
   * Chosen at random each time that a server loads the note, for the entries that it then adds. So
   * it tells apart two revisions of one number, as a restored backup gives.
   */
  readonly mark: string;
}

/** One state of one note. */
export interface LogPosition extends Revision {
  /** The note's for life. One that is made anew under the same name has another. */
  readonly identity: string;
}

/** What one batch did. It counts wholly or not at all. */
export interface LogEntry extends Revision {
  /** In milliseconds since 1970. */
  readonly time: number;
  /** As they applied to the text, each to the result of those before it. There may be none. */
  readonly edits: readonly UserEdit[];
  readonly receipt?: Receipt;
  /** Whether some of it undoes or redoes. It is a hint for anchors, and need not be stored. */
  readonly reverts?: boolean;
}

/** What is kept of a user. */
export interface StoredUser {
  readonly id: number;
  readonly name: string;
  readonly hue: number;
}

/** What is added to a note's log in one step. */
export interface LogAddition {
  /** Users who are new, or whose colour changed. They come before the entries. */
  readonly users: readonly StoredUser[];
  /** In order, going on from the last that was appended. */
  readonly entries: readonly LogEntry[];
}

/** Where a note's log is kept. */
export interface LogStore {
  /**
   * Resolves when the addition will outlive the machine. If it rejects, the addition does not
   * count, and is given again later with whatever has come since.
   */
  append(addition: LogAddition): Promise<void>;
  /**
   * The entries after `since`: at least all that were appended before the call. `forgotten` if the
   * log begins later, and `unknown` if it never had that revision with that mark.
   */
  entries(since: Revision): Promise<LogEntry[] | "forgotten" | "unknown">;
}
