import type { Operation } from "../ot/operation.ts";
import type { Session } from "../session/text/session.ts";
import type { SubmittedRequest } from "../session/text/submission.ts";
import type { Edit } from "../text/edit.ts";
import { type Runs, runsText, sliceRuns } from "../text/runs.ts";
import type { LocalUser } from "./local_user.ts";
import { type Entry, MAX_EDIT_LENGTH, type PendingEdits, type SentEntry } from "./pending_edits.ts";
import type { Direction } from "./undo_history.ts";

// With three writers, adOPTed can carry a sound request past the end of the text, and infinoted
// never gets over requests that follow a refused one. So what could be refused ends its batch.
const NEAR_END = 256;

/** Decides which pending edits go out next, and as which requests. */
export class Dispatcher {
  readonly #outbox: PendingEdits;
  /** Rises when the session's logs stop being those that earlier requests went into. */
  #epoch = 0;

  constructor(outbox: PendingEdits) {
    this.#outbox = outbox;
  }

  /** Stops undo and redo from referring to any request sent so far. */
  forgetRequests(): void {
    this.#epoch++;
  }

  /** Moves a batch of about `allowance` requests into the outbox's flight, which must be empty. */
  dispatch(session: Session, allowance: number, contended: boolean): void {
    const outbox = this.#outbox;
    const start = session.algorithm.current;
    let state = start;
    let length = session.buffer.length;
    let inserted = 0;

    const send = (entry: Entry, edits: Edit[], operation: Operation, count: number): void => {
      const user = entry.writer.id;
      const stamp = { user, index: state.get(user), sum: state.sum };
      outbox.flight.push({ ...entry, edits, operation, count, stamp });
      state = state.with(user, stamp.index + count);
    };

    while (state.sum - start.sum < allowance && inserted < MAX_EDIT_LENGTH) {
      const entry = outbox.peek();
      if (!entry?.writer.isJoinedIn(session)) return;
      const first = outbox.flight.at(0);
      const reverting = first?.operation.type === "undo" || first?.operation.type === "redo";
      const { part, writer } = entry;
      const indexes = !entry.started && part?.sent?.epoch === this.#epoch &&
          part.sent.user === writer.id
        ? part.sent.indexes
        : undefined;
      // An undo's effect is known only when it is confirmed, so undos travel by themselves.
      if (reverting ? !indexes || first.writer !== writer : indexes && first) return;
      const direction = indexes && reversal(session, writer.id, indexes, state.sum - start.sum);
      if (reverting && direction !== first.operation.type) return;
      if (direction) {
        outbox.shift();
        send(entry, entry.edits, { type: direction }, indexes.length);
        if (contended) return;
        continue;
      }

      const edit = takeEdit(entry);
      if (entry.edits.length === 0) outbox.shift();
      if (part && !entry.started) {
        part.sent = edit && { epoch: this.#epoch, user: writer.id, indexes: [] };
      }
      entry.started = true;
      if (!edit) continue;
      part?.sent?.indexes.push(state.get(writer.id));
      const { type, offset } = edit;
      const operation: Operation = type === "insert"
        ? { type, offset, length: edit.length, runs: writtenBy(writer.id, edit) }
        : { type, offset, length: edit.length };
      send(entry, [edit], operation, 1);
      if (type === "insert") inserted += edit.length;
      length += type === "insert" ? edit.length : -edit.length;
      if (contended && offset + (type === "insert" ? edit.length : 0) + NEAR_END > length) return;
    }
  }
}

/** The requests of a flight. Undos or redos in a row go as one. */
export function submissionsOf(flight: readonly SentEntry[]): SubmittedRequest[] {
  const all = flight.map(({ writer, operation, count }) => ({
    user: writer.user!,
    operation,
    count,
  }));
  const type = all.at(0)?.operation.type;
  if (type !== "undo" && type !== "redo") return all;
  return [{ ...all[0], count: all.reduce((sum, { count }) => sum + count, 0) }];
}

/**
 * The writers who had requests behind the first of `untaken`, which the server refused. Those wait
 * in infinoted for good, and would run amid the later ones of the same user.
 */
export function strandedWriters(untaken: readonly SentEntry[]): Set<LocalUser> {
  const behind = untaken.filter(({ count }, index) => index > 0 || count > 1);
  return new Set(behind.map(({ writer }) => writer));
}

/**
 * Whether the protocol's undo or redo, after `depth` others, would revert exactly the requests with
 * these indexes. It restores the authors of erased text, which an insert cannot.
 */
function reversal(
  session: Session,
  user: number,
  indexes: readonly number[],
  depth: number,
): Direction | undefined {
  const { algorithm } = session;
  const log = algorithm.log(user);
  const undoes = indexes.toReversed().every((index, at) =>
    log.undoable(depth + at)?.vector.get(user) === index
  );
  const redoes = indexes.every((index, at) => log.redoable(depth + at)?.vector.get(user) === index);
  if (!undoes && !redoes) return undefined;
  // libinfinity aborts if the way back to the request leads through a log that it has cut.
  const distance = algorithm.lookback(log.at(indexes[0]).vector);
  if (distance + depth + indexes.length >= algorithm.maxLogSize) return undefined;
  return undoes ? "undo" : "redo";
}

/** Takes out the entry's first edit, or as much of it as one request may hold. */
function takeEdit({ edits }: Entry): Edit | undefined {
  const edit = edits.at(0);
  if (!edit || edit.length <= MAX_EDIT_LENGTH) return edits.shift();
  const length = MAX_EDIT_LENGTH;
  const offset = edit.offset + (edit.type === "insert" ? length : 0);
  edits[0] = { ...edit, offset, length: edit.length - length, runs: sliceRuns(edit.runs, length) };
  return { ...edit, length, runs: sliceRuns(edit.runs, 0, length) };
}

function writtenBy(author: number, { runs, length }: Edit): Runs {
  return [{ text: runsText(runs), author, length }];
}
