import { program } from "../../net/runtime/program.ts";
import { environment } from "../environment.ts";
import { showTransient } from "./output.ts";

const QUIET_MS = 400;
const REDRAW_MS = 100;
const BAR_CELLS = 24;

/** A progress bar on standard error. It shows only on a terminal, once a transfer takes long. */
export class ProgressBar implements Disposable {
  readonly #label: string;
  readonly #enabled = program.isTerminal("stderr") && environment("TERM") !== "dumb";
  #nextDraw = performance.now() + QUIET_MS;

  /** Starts the clock. */
  constructor(label: string) {
    this.#label = label;
  }

  /** Notes how much is done, from 0 to 1. */
  update(fraction: number): void {
    if (!this.#enabled || performance.now() < this.#nextDraw) return;
    this.#nextDraw = performance.now() + REDRAW_MS;
    const done = Math.min(Math.max(fraction, 0), 1);
    const bar = "#".repeat(Math.floor(done * BAR_CELLS)).padEnd(BAR_CELLS, "-");
    showTransient(`${this.#label} [${bar}] ${Math.floor(done * 100)}%`);
  }

  /** Takes the bar off the screen for good. */
  [Symbol.dispose](): void {
    this.#nextDraw = Infinity;
    showTransient("");
  }
}
