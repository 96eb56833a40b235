import { type Runs, runsLength } from "../text/runs.ts";
import { invalidRequest } from "./errors.ts";
import type { StateVector } from "./state_vector.ts";

/** What a request does. Offsets and lengths count code points, in the text that its user saw. */
export type Operation =
  | {
    readonly type: "insert";
    readonly offset: number;
    readonly length: number;
    readonly runs: Runs;
  }
  | {
    readonly type: "erase";
    readonly offset: number;
    readonly length: number;
    /** The erased text. A live request lacks it; a logged one has it. */
    readonly runs?: Runs;
  }
  | { readonly type: "move"; readonly caret: number; readonly selection: number }
  | { readonly type: "no-op" }
  | { readonly type: "undo" }
  | { readonly type: "redo" };

/** An operation, with who made it and in which state. */
export interface Request {
  /** The id of the user. */
  readonly user: number;
  /** The state in which the user made it: absolute, not a difference. */
  readonly vector: StateVector;
  /** What it does. */
  readonly operation: Operation;
}

/** Whether `operation` is logged and advances the state. Moves and no-ops are not. */
export function counts(operation: Operation): boolean {
  return operation.type !== "move" && operation.type !== "no-op";
}

function isCount(value: number): boolean {
  return value >>> 0 === value;
}

/** Refuses an operation of `user` whose numbers are no offsets, or do not fit its text. */
export function checkOperation(operation: Operation, user: number): void {
  if (operation.type === "move") {
    const { caret, selection } = operation;
    if (isCount(caret) && Number.isInteger(selection)) return;
    throw invalidRequest(`User ${user} cannot select ${selection} characters from ${caret}`);
  }
  if (operation.type !== "insert" && operation.type !== "erase") return;
  const { type, offset, length, runs } = operation;
  const fits = runs === undefined ? type === "erase" : runsLength(runs) === length;
  if (isCount(offset) && isCount(length) && fits) return;
  throw invalidRequest(`User ${user} cannot ${type} ${length} characters at ${offset}`);
}
