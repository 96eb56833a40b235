import { ProtocolError } from "../../errors.ts";
import type { Algorithm } from "../../ot/algorithm.ts";
import { checkOperation, counts, type Operation } from "../../ot/operation.ts";
import { runsOf, runsText } from "../../text/runs.ts";
import type { User } from "../base/user_table.ts";
import type { Executor } from "./executor.ts";

/** Something that a local user does. */
export interface SubmittedRequest {
  /** A local user. */
  readonly user: User;
  /** What it does, in the text that the requests before it leave. */
  readonly operation: Operation;
  /** How often in a row; not for a move or a no-op. Default: 1. */
  readonly count?: number;
}

/**
 * Gives the requests as every other site will read them. Throws if one would fail there, since
 * infinoted passes such a request on, and the user could never edit again.
 */
export function vetSubmission(
  executor: Executor,
  requests: readonly SubmittedRequest[],
): Required<SubmittedRequest>[] {
  const { algorithm, buffer, limits } = executor;
  const stacks = new Map<User, Stacks>();
  let sum = algorithm.current.sum;
  // What an undo restores depends on all that came between, so after one this is only a bound.
  let length = buffer.length;
  let mayHaveShrunk = false;
  return requests.map(({ user, operation: given, count = 1 }) => {
    const refuse = (what: string): never => {
      throw new ProtocolError("invalid-request", `User ${user.id} cannot ${what}`);
    };
    const checkOffset = (offset: number): void => {
      if (Number.isInteger(offset) && offset >= 0 && offset <= length) return;
      refuse(`reach to offset ${offset} in a text of length ${length}`);
    };
    const operation = asSent(given, user.id);
    const most = counts(operation) ? limits.waitingRequests : 1;
    if (!Number.isInteger(count) || count < 1 || count > most) {
      refuse(`${operation.type} ${count} times`);
    }
    if (operation.type === "insert") {
      if (operation.length === 0) refuse("insert nothing");
      if (!mayHaveShrunk) executor.checkGrowth(operation.runs, count);
      checkOffset(operation.offset);
      length += operation.length * count;
    } else if (operation.type === "erase") {
      checkOffset(operation.offset + operation.length * count);
      length -= operation.length * count;
    } else if (operation.type === "move") {
      checkOffset(operation.caret);
      checkOffset(operation.caret + operation.selection);
    }
    if (!counts(operation)) return { user, operation, count };
    mayHaveShrunk ||= operation.type !== "insert";
    const own = stacks.get(user) ?? new Stacks(algorithm, user.id);
    stacks.set(user, own);
    for (let done = 0; done < count; done++, sum++) {
      if (operation.type !== "undo" && operation.type !== "redo") {
        own.record({ sum, operation });
        continue;
      }
      const deed = own.reverse(operation.type);
      if (deed === undefined || sum - deed.sum >= algorithm.maxLogSize) {
        return refuse(`${operation.type}: nothing is left within ${algorithm.maxLogSize} requests`);
      }
      const restoring = operation.type === "undo" ? "erase" : "insert";
      if (deed.operation.type === restoring) length += deed.operation.length;
    }
    return { user, operation, count };
  });
}

/** The wire has no authors in an insertion, and no text in an erasure. */
function asSent(operation: Operation, user: number): Operation {
  checkOperation(operation, user);
  switch (operation.type) {
    case "insert": {
      const { type, offset, length } = operation;
      const sent = { type, offset, length, runs: runsOf(runsText(operation.runs), user) };
      checkOperation(sent, user);
      return sent;
    }
    case "erase":
      return { type: "erase", offset: operation.offset, length: operation.length };
    case "move":
    case "no-op":
    case "undo":
    case "redo":
      return { ...operation };
    default: {
      const { type } = operation as { type: unknown };
      throw new ProtocolError("invalid-request", `There is no operation "${type}"`);
    }
  }
}

/** An insertion or erasure, with the sum of the oldest state that undoing it depends on. */
interface UndoableOperation {
  readonly sum: number;
  readonly operation: Operation;
}

/** A user's undo and redo stacks as they will be: what is new lies on what the log has. */
class Stacks {
  readonly #algorithm: Algorithm;
  readonly #user: number;
  readonly #added = { undo: [] as UndoableOperation[], redo: [] as UndoableOperation[] };
  readonly #taken = { undo: 0, redo: 0 };

  constructor(algorithm: Algorithm, user: number) {
    this.#algorithm = algorithm;
    this.#user = user;
  }

  record(deed: UndoableOperation): void {
    this.#added.undo.push(deed);
    this.#added.redo.length = 0;
    this.#taken.redo = Infinity;
  }

  reverse(type: "undo" | "redo"): UndoableOperation | undefined {
    const deed = this.#added[type].pop() ?? this.#takeLogged(type);
    if (deed !== undefined) this.#added[type === "undo" ? "redo" : "undo"].push(deed);
    return deed;
  }

  #takeLogged(type: "undo" | "redo"): UndoableOperation | undefined {
    const depth = this.#taken[type]++;
    const algorithm = this.#algorithm;
    const log = algorithm.log(this.#user);
    const request = type === "undo" ? log.undoable(depth) : log.redoable(depth);
    if (request === undefined) return undefined;
    // libinfinity aborts if the way back leads through a request that it has forgotten.
    const sum = algorithm.current.sum - algorithm.lookback(request.vector);
    return { sum, operation: request.operation };
  }
}
