import type { Document } from "../../net/client/document.ts";
import { CommandError } from "../failure.ts";

const CHECK_MS = 200;
const STOPPING_MS = 10_000;
const ONCE_OFFLINE_MS = 20_000;

/** Decides when a run that was stopped, or a single run, has waited long enough for its server. */
export class StopDeadline implements Disposable {
  readonly #over = new AbortController();
  readonly #timer: ReturnType<typeof setInterval>;

  /** Starts to watch. */
  constructor(doc: Document, stop: AbortSignal, once: boolean) {
    let waited = 0;
    let unconfirmed = 0;
    this.#timer = setInterval(() => {
      const offline = doc.status === "offline";
      const sending = doc.isUploading || (doc.unconfirmed > 0 && doc.unconfirmed < unconfirmed);
      unconfirmed = doc.unconfirmed;
      waited = !sending && (stop.aborted || (once && offline)) ? waited + CHECK_MS : 0;
      const hopeless = stop.aborted && offline && unconfirmed > 0;
      if (!hopeless && waited < (stop.aborted ? STOPPING_MS : ONCE_OFFLINE_MS)) return;
      const message = "Ended before the server had everything. The next run sends the rest";
      this.#over.abort(new CommandError("connection", message));
    }, CHECK_MS);
  }

  /** Aborted, with the error to end on, when the wait is over. */
  get signal(): AbortSignal {
    return this.#over.signal;
  }

  /** Stops watching. */
  [Symbol.dispose](): void {
    clearInterval(this.#timer);
  }
}
