import type { Runs } from "../text/runs.ts";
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
