import { LONGEST_TIMER_MS } from "../../../core/timers.ts";

/** What a watchdog needs to see of a connection. */
export interface Traffic {
  /** Changes whenever anything arrives, however small a part of a message. */
  readonly heardAt: number;
  readonly sentBytes: number;
  readonly queuedBytes: number;
}

/** What a watchdog is set up with. */
export interface WatchdogOptions {
  silenceMs: number;
  /** The `nextTimeoutFactor` of the link before, or 1. */
  timeoutFactor: number;
  /** An answer waits behind what we sent. This is how slowly to expect that to travel at worst. */
  slowestBytesPerMs: number;
  /** Resolves when the peer has answered, and so has all that was sent before. */
  ping(): Promise<void>;
  giveUp(silentMs: number): void;
}

// Time is counted in ticks, so that a script which blocks the event loop does not look like silence.
const TICKS = 6;
const PING_TICK = 2;
/** So much unanswered data is an upload, whose end a ping is sent to find out. */
const UPLOAD_BYTES = 4096;
/** A server cannot tell a client that only reads from a dead one. Deno's WebSockets wait 30 s. */
const LONGEST_PAUSE_MS = 10_000;
const MAX_TIMEOUT_FACTOR = 32;
/** After so many ticks, an answer shows that the plain timeout is enough. */
const PROVEN_TICKS = 10 * TICKS;

/** Pings a connection that has gone quiet, and gives it up if it stays so for `silenceMs`. */
export class Watchdog {
  /**
   * By what the next link's waits are multiplied. A TLS record or a WebSocket frame shows only once
   * it is whole, so a link that was given up may have been slow, and would be given up each time.
   */
  nextTimeoutFactor = 1;
  readonly #traffic: Traffic;
  readonly #options: WatchdogOptions;
  readonly #tickMs: number;
  readonly #timer: ReturnType<typeof setInterval> | undefined;
  #timeoutFactor: number;
  #ticks = 0;
  #last: { heardAt: number; sentBytes: number };
  #heardTick = 0;
  #sentTick = 0;
  #hasAnswered = false;
  /** How much of what we sent the peer is known to have. */
  #answeredBytes: number;
  #openPings = 0;
  #pingTick = 0;

  constructor(traffic: Traffic, options: WatchdogOptions) {
    const { silenceMs, timeoutFactor } = options;
    this.#traffic = traffic;
    this.#options = options;
    this.#tickMs = silenceMs / TICKS;
    this.#timeoutFactor = timeoutFactor;
    this.#last = { heardAt: traffic.heardAt, sentBytes: traffic.sentBytes };
    this.#answeredBytes = traffic.sentBytes;
    if (silenceMs <= LONGEST_TIMER_MS) this.#timer = setInterval(() => this.#tick(), this.#tickMs);
  }

  /** Whether much that we sent is unanswered, and could still be on its way. */
  get isUploading(): boolean {
    return this.#openPings > 0 && this.#isUpload &&
      this.#ticks - this.#pingTick < (TICKS + this.#uploadTicks) * MAX_TIMEOUT_FACTOR;
  }

  /** Told of each message. A ping right behind a long one ends the wait for it soonest. */
  queued(bytes: number): void {
    if (bytes >= 4 * UPLOAD_BYTES && this.#timer !== undefined) this.#ping();
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  /** What is still queued does not count: on a dead link it would only put off the verdict. */
  get #unansweredBytes(): number {
    return Math.max(0, this.#traffic.sentBytes - this.#answeredBytes);
  }

  get #isUpload(): boolean {
    return this.#unansweredBytes + this.#traffic.queuedBytes >= UPLOAD_BYTES;
  }

  get #uploadTicks(): number {
    return Math.floor(this.#unansweredBytes / this.#options.slowestBytesPerMs / this.#tickMs);
  }

  #tick(): void {
    const now = ++this.#ticks;
    const { heardAt, sentBytes } = this.#traffic;
    if (heardAt !== this.#last.heardAt) this.#heardTick = now;
    if (sentBytes !== this.#last.sentBytes) this.#sentTick = now;
    this.#last = { heardAt, sentBytes };

    const silentTicks = now - this.#heardTick;
    if (silentTicks >= (TICKS + this.#uploadTicks) * this.#timeoutFactor) {
      const mayBeSlow = this.#isUpload || !this.#hasAnswered;
      if (mayBeSlow) this.nextTimeoutFactor = Math.min(this.#timeoutFactor * 2, MAX_TIMEOUT_FACTOR);
      return this.#options.giveUp(Math.round(silentTicks * this.#tickMs));
    }
    const needsAnswer = this.#openPings === 0 && (silentTicks >= PING_TICK || this.#isUpload);
    if (needsAnswer || (now - this.#sentTick) * this.#tickMs >= LONGEST_PAUSE_MS) this.#ping();
  }

  #ping(): void {
    const answered = this.#options.ping();
    const bytesSoFar = this.#traffic.sentBytes + this.#traffic.queuedBytes;
    this.#sentTick = this.#ticks;
    if (this.#openPings++ === 0) this.#pingTick = this.#ticks;
    answered.then(() => {
      this.#openPings--;
      this.#answeredBytes = bytesSoFar;
      this.#hasAnswered = true;
      this.#pingTick = this.#ticks;
      if (this.#ticks >= PROVEN_TICKS) this.#timeoutFactor = 1;
    }, () => {/* The link has ended. */});
  }
}
