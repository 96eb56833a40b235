const BLOCK = 1024;

/** Gathers a long string from many short ones without keeping an object for each of them. */
export class Pieces {
  #joined = "";
  #recent: string[] = [];

  /** Appends a piece. */
  add(piece: string): void {
    if (this.#recent.push(piece) < BLOCK) return;
    this.#joined += this.#recent.join("");
    this.#recent = [];
  }

  /** Gives all that was added, and starts again. */
  take(): string {
    const whole = this.#joined + this.#recent.join("");
    this.#joined = "";
    this.#recent = [];
    return whole;
  }
}
