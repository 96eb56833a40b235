import type { Operation } from "../../ot/operation.ts";
import type { Session } from "../../session/text/session.ts";
import type { SubmittedRequest } from "../../session/text/submission.ts";
import { continues, type Step } from "../../text/change/change_set.ts";
import type { Edit } from "../../text/edit.ts";
import { type Runs, runsText } from "../../text/runs.ts";
import type { LocalUser } from "../local_user.ts";
import type { Layer, LocalStep, PendingEdits } from "../pending_edits.ts";
import type { Direction } from "../undo_history.ts";
import { erasedRanges } from "./ranges.ts";
import { holds } from "./tally.ts";

/** A layer on its way: one operation, `count` times. */
export interface SentEntry {
  readonly layer: Layer;
  readonly writer: LocalUser;
  readonly operation: Operation;
  readonly count: number;
  /** All that it may rightly erase, whatever others have erased of that and restored. */
  readonly meant: readonly Step[];
  /** The sender's id, the first request's index in their log, and the sum of its vector. */
  readonly stamp: { user: number; index: number; sum: number };
}

// With three writers, adOPTed can carry a sound request past the end of the text, and infinoted
// never gets over requests that follow a refused one. So what could be refused ends its batch.
const NEAR_END = 256;
/** The steps of an undo history count from 1. */
const NO_STEP = 0;
const PREVIEW_STEPS = 2_000_000;

/** No two dispatchers of one replica may take the requests of the other for their own. */
let epochs = 0;

/** Decides which pending edits go out next, and as which requests. */
export class Dispatcher {
  /** One for each layer in flight. */
  readonly sent: SentEntry[] = [];
  readonly #pending: PendingEdits;
  /** Rises when the session's logs stop being those that earlier requests went into. */
  #epoch = ++epochs;

  constructor(pending: PendingEdits) {
    this.#pending = pending;
  }

  /** Stops undo and redo from referring to any request sent so far. */
  forgetRequests(): void {
    this.#epoch = ++epochs;
  }

  /** Ends the first `count` entries in flight, and gives them. */
  land(count: number): SentEntry[] {
    this.#pending.flight.splice(0, count);
    return this.sent.splice(0, count);
  }

  /** Makes the undo of a request that has landed go out next. `steps` are its effect. */
  takeBack({ stamp, writer }: SentEntry, steps: readonly LocalStep[], serial: number): void {
    const sent = { epoch: this.#epoch, user: stamp.user, indexes: [stamp.index] };
    const layer = this.#pending.prepend(steps, serial, writer);
    layer.part = { step: NO_STEP, done: [], missed: [], mergeAt: Infinity, sent };
    layer.started = false;
  }

  /** Whether an entry stems from `takeBack`, and not from a user's undo. */
  isTakingBack({ layer }: SentEntry): boolean {
    return layer.part?.step === NO_STEP;
  }

  /** Makes all in flight but the first `taken` entries wait again. */
  requeue(taken: number): void {
    this.sent.length = taken;
    this.#pending.requeue(taken);
  }

  /** Moves a batch of about `allowance` requests into the flight, which must be empty. */
  dispatch(session: Session, allowance: number, contended: boolean): void {
    const { sent } = this;
    const pending = this.#pending;
    const start = session.algorithm.current;
    let state = start;
    let length = session.buffer.length;
    let inserted = 0;

    const send = (layer: Layer, writer: LocalUser, operation: Operation, meant: Step[]): void => {
      const count = "offset" in operation ? 1 : meant.length;
      const user = writer.id;
      const stamp = { user, index: state.get(user), sum: state.sum };
      layer.writer = writer;
      sent.push({ layer, writer, operation, count, meant, stamp });
      state = state.with(user, stamp.index + count);
    };

    while (state.sum - start.sum < allowance && inserted < pending.maxLength) {
      const layer = pending.peek();
      if (!layer || layer.restores >= (pending.flight[0]?.serial ?? Infinity)) return;
      const { part, writer, started } = layer;
      if (part && !writer.isJoinedIn(session)) return;
      const first = sent.at(0);
      const reverting = first?.operation.type === "undo" || first?.operation.type === "redo";
      const earlier = started ? undefined : part?.sent;
      const indexes =
        earlier?.epoch === this.#epoch && earlier.user === writer.id && earlier.indexes.length > 0
          ? earlier.indexes
          : undefined;
      // An undo's effect is known only when it is confirmed, so undos travel by themselves.
      if (reverting ? !indexes || first.writer !== writer : indexes && first) return;
      let direction = indexes && reversal(session, writer.id, indexes, state.sum - start.sum);
      if (direction && !first && wouldStray(session, writer.id, direction)) {
        direction = undefined;
      }
      if (reverting && direction !== first.operation.type) return;
      if (direction) {
        const log = session.algorithm.log(writer.id);
        const originals = indexes!.map((index) => log.at(index).operation as Edit);
        send(pending.launch(({ length }) => length)!, writer, { type: direction }, originals);
        if (contended) return;
        continue;
      }

      if (part && !started) {
        const isEmpty = layer.changes.size === 0;
        part.sent = isEmpty ? undefined : { epoch: this.#epoch, user: writer.id, indexes: [] };
        if (isEmpty) continue;
      }
      const launched = pending.launch(oneRequest(session, pending.maxLength));
      if (!launched) return;
      const [edit] = launched.changes.edits();
      const { type, offset, owner } = edit;
      part?.sent?.indexes.push(state.get(owner.id));
      const operation: Operation = type === "insert"
        ? { type, offset, length: edit.length, runs: writtenBy(owner.id, edit) }
        : { type, offset, length: edit.length };
      send(launched, owner, operation, launched.changes.steps());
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

/** Whether the protocol's next undo or redo would, as things are, erase text that is not its own. */
function wouldStray({ algorithm, buffer }: Session, user: number, type: Direction): boolean {
  const log = algorithm.log(user);
  const original = (type === "undo" ? log.undoable() : log.redoable())!.operation as Edit;
  if (original.type !== (type === "undo" ? "insert" : "erase")) return false;
  const request = { user, vector: algorithm.current, operation: { type } };
  const edits = algorithm.preview(request, { steps: PREVIEW_STEPS });
  const erased = erasedRanges(edits ?? [])
    .map(([start, end]) => ({ runs: buffer.segments(start, end - start) }));
  return !holds([original], erased);
}

/** A `share` that takes as many steps as make one request. */
function oneRequest(session: Session, room: number): (step: LocalStep) => number {
  let last: LocalStep | undefined;
  return (step) => {
    const fits = last
      ? step.owner === last.owner && continues(last, step)
      : step.owner.isJoinedIn(session);
    const length = fits ? Math.min(step.length, room) : 0;
    room -= length;
    last = step;
    return length;
  };
}

function writtenBy(author: number, { runs, length }: Edit): Runs {
  return [{ text: runsText(runs), author, length }];
}
