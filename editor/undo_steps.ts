import { Transaction } from "./codemirror.ts";

/** A pause in typing that starts a new undo step. */
const PAUSE_MS = 1000;

/** Decides which edits make one undo step: a run of typing or of deleting, or one composition. */
export class UndoSteps {
  #open: { kind: string; time: number } | undefined;

  /** Whether `transaction` belongs to the step before it. */
  continues(transaction: Transaction): boolean {
    const previous = this.#open;
    const kind = ["input.type", "delete.backward", "delete.forward"]
      .find((event) => transaction.isUserEvent(event));
    const time = transaction.annotation(Transaction.time) ?? 0;
    this.#open = kind === undefined ? undefined : { kind, time };
    if (previous === undefined) return false;
    if (transaction.isUserEvent("input.type.compose")) {
      return !transaction.isUserEvent("input.type.compose.start");
    }
    return kind === previous.kind && time - previous.time < PAUSE_MS;
  }

  /** Makes the next edit start a step. */
  end(): void {
    this.#open = undefined;
  }
}
