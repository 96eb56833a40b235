// Shows Gobby the edits of our clients, as requests made in the session's current state.
import type { Operation } from "../ot/operation.ts";
import type { Session } from "../session/text/session.ts";
import { growthOf } from "../text/change/change_set.ts";
import type { Edit } from "../text/edit.ts";
import { runsEqual, runsText, sliceRuns } from "../text/runs.ts";
import type { UserEdit } from "./entry.ts";
import { piecesOf } from "./log_wire.ts";

/** Code points in one request: a synchronisation sends its text in one message. */
const MAX_REQUEST_LENGTH = 128 * 1024;
/** Some milliseconds of translating, for all the undos of one batch. */
const PREVIEW_STEPS = 500_000;

/** Makes ascending `edits` as plain requests. All that they insert becomes their user's. */
export function makePlainly(session: Session, edits: readonly UserEdit[]): void {
  const limit = Math.min(MAX_REQUEST_LENGTH, Math.ceil(session.limits.messageBytes / 32));
  for (const { type, offset, length, runs, user: id } of edits) {
    const perform = (operation: Operation): void =>
      session.perform(session.users.get(id)!, operation);
    if (type === "erase") {
      for (let rest = length; rest > 0; rest -= limit) {
        perform({ type, offset, length: Math.min(rest, limit) });
      }
      continue;
    }
    let at = offset;
    for (const run of piecesOf([{ text: runsText(runs), author: id, length }], limit)) {
      perform({ type, offset: at, length: run.length, runs: [run] });
      at += run.length;
    }
  }
}

/**
 * Makes as much of ascending `edits` as it can with the protocol's undo and redo, which alone give
 * text back to its authors in Gobby. Each is tried dry first. Gives the edits that are left.
 */
export function makeByUndoing(session: Session, edits: readonly UserEdit[]): UserEdit[] {
  const { algorithm } = session;
  const budget = { steps: PREVIEW_STEPS };
  let wanted = shifted(edits, -1);
  const tryTo = (type: "undo" | "redo", user: number): boolean => {
    const log = algorithm.log(user);
    const original = type === "undo" ? log.undoable() : log.redoable();
    // libinfinity aborts if the way back to the request leads through a log that it has cut.
    if (!original || algorithm.lookback(original.vector) + 1 >= algorithm.maxLogSize) return false;
    const effect = algorithm.preview(
      { user, vector: algorithm.current, operation: { type } },
      budget,
    );
    const rest = effect?.length
      ? effect.reduce(
        (rest, edit) => rest && without(rest, edit, user),
        wanted as UserEdit[] | undefined,
      )
      : undefined;
    if (!rest) return false;
    session.perform(session.users.get(user)!, { type });
    wanted = rest;
    return true;
  };
  for (const user of new Set(edits.map(({ user }) => user))) {
    while (wanted.length > 0 && (tryTo("undo", user) || tryTo("redo", user)));
  }
  return shifted(wanted, 1);
}

/** From offsets that count the edits before them to offsets in one text (-1), or back (1). */
function shifted(edits: readonly UserEdit[], direction: 1 | -1): UserEdit[] {
  let growth = 0;
  return edits.map((edit) => {
    const moved = { ...edit, offset: edit.offset + direction * growth };
    growth += growthOf(edit);
    return moved;
  });
}

/** What is still wanted after `made`, if that is the start or the end of a wanted edit. */
function without(wanted: UserEdit[], made: Edit, user: number): UserEdit[] | undefined {
  const { type, length } = made;
  for (const [index, edit] of wanted.entries()) {
    const left = edit.length - length;
    if (edit.type !== type || edit.user !== user || left < 0) continue;
    const matches = (from: number): boolean =>
      type === "erase" ? made.offset === edit.offset + from : made.offset === edit.offset &&
        runsEqual(made.runs, sliceRuns(edit.runs, from, from + length));
    const isStart = matches(0);
    if (!isStart && !matches(left)) continue;
    const runs = isStart ? sliceRuns(edit.runs, length) : sliceRuns(edit.runs, 0, left);
    const offset = edit.offset + (isStart && type === "insert" ? length : 0);
    return [
      ...wanted.slice(0, index),
      ...left > 0 ? [{ ...edit, offset, length: left, runs }] : [],
      ...wanted.slice(index + 1).map((later) => ({
        ...later,
        offset: later.offset + growthOf(made),
      })),
    ];
  }
  return undefined;
}
