import { InfinoteError, toError } from "../../core/errors.ts";
import { describeFailure, EXIT_CODES, Interrupted, messageOf } from "../failure.ts";
import type { Reporter } from "../reporter.ts";
import { visibleName } from "../terminal/escape.ts";
import { OutputClosed } from "../terminal/output.ts";
import { ProgressBar } from "../terminal/progress.ts";

/** Enough to hide the round trips of each note. */
const AT_ONCE = 16;

/** Whether an error is the end of all files, and not only of the one that met it. */
export function isFatal(error: unknown): boolean {
  return error instanceof Interrupted || error instanceof OutputClosed ||
    describeFailure(toError(error)).exit === EXIT_CODES.connection.exit;
}

/** Works through the files of a folder, and tells the user what became of each, once. */
export class Tally {
  readonly #report: Reporter;
  /** By name, the last thing that was said of it. */
  readonly #skipped = new Map<string, string>();
  readonly #failed = new Map<string, Error>();
  #changed = 0;
  #unchanged = 0;

  /** Starts with nothing. */
  constructor(report: Reporter) {
    this.#report = report;
  }

  /** Notes that something is left out on purpose. */
  skip(name: string, reason: string): void {
    if (this.#skipped.get(name) === reason) return;
    this.#skipped.set(name, reason);
    this.tell("skipped", name, `Left out ${name}: ${reason}`);
  }

  /** Notes that something could not be done. */
  fail(name: string, thrown: unknown): void {
    const error = toError(thrown);
    if (this.#failed.get(name)?.message === error.message) return;
    this.#failed.set(name, error);
    this.tell("error", name, `Could not do ${name}: ${messageOf(error)}`);
  }

  /** Notes that a file and its note are the same now, and how that came about. */
  succeed(name: string, change?: "sent" | "received"): void {
    this.#skipped.delete(name);
    this.#failed.delete(name);
    if (change === undefined) return void this.#unchanged++;
    this.#changed++;
    this.tell(change, name, `${change === "sent" ? "Sent" : "Received"} ${name}`);
  }

  /** Says something of one file. */
  tell(event: string, path: string, message: string): void {
    this.#report({ event, path, message: visibleName(message) });
  }

  /** Does `work` for several items at a time. One that fails does not stop the others. */
  async each<Item extends { name: string }>(
    label: string,
    items: readonly Item[],
    signal: AbortSignal,
    work: (item: Item) => Promise<void>,
  ): Promise<void> {
    using bar = new ProgressBar(label);
    const waiting = items.values();
    const fatal: unknown[] = [];
    let done = 0;
    await Promise.all(Array.from({ length: AT_ONCE }, async () => {
      for (const item of waiting) {
        if (fatal.length > 0 || signal.aborted) return;
        await work(item).catch((error) =>
          isFatal(error) ? fatal.push(error) : this.fail(item.name, error)
        );
        bar.update(++done / items.length);
      }
    }));
    if (fatal.length > 0) throw fatal[0];
    signal.throwIfAborted();
  }

  /** Whether something has failed, and nothing has succeeded. */
  get hasOnlyFailed(): boolean {
    return this.#failed.size > 0 && this.#changed + this.#unchanged === 0;
  }

  /** What has been done, in a few words. */
  get summary(): string {
    const counts = {
      "changed": this.#changed,
      "in step": this.#unchanged,
      "left out": this.#skipped.size,
      "failed": this.#failed.size,
    };
    const parts = Object.entries(counts).filter(([, count]) => count > 0);
    return parts.map(([word, count]) => `${count} ${word}`).join(", ") || "No files";
  }

  /** Sums up. If anything failed it throws, with the exit code of the first failure. */
  finish(): void {
    const [cause] = this.#failed.values();
    if (cause) throw new InfinoteError("incomplete", this.summary, { cause });
    this.#report({ event: "done", message: this.summary });
  }
}
