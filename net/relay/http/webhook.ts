import { InfinoteError, toError } from "../../../core/errors.ts";
import { type Limits, resolveLimits } from "../../../core/limits.ts";
import type { Conflict } from "../../../core/replica/upstream.ts";
import { delay } from "../../../core/timers.ts";
import type { Document } from "../../client/document.ts";
import { backoffDelay } from "../../client/link/backoff.ts";
import { checkDocument, checkNumber } from "../options.ts";
import { type NoteEvent, snapshotOf, watchNote } from "./note_event.ts";
import { signatureHeaders, signingKey, type WebhookBatch } from "./webhook_signature.ts";

/** Options of {@linkcode webhook}. */
export interface WebhookOptions {
  /**
   * Signs each request: `whsec_` followed by the key in base64. Any other text will do for
   * `verifyWebhook`, but not for the libraries of Standard Webhooks.
   */
  secret: string;
  /** Milliseconds for which edits are gathered into a batch. Default: 1,000. */
  batchMs?: number;
  /** Events in a batch at most. Default: 1,000. */
  batchSize?: number;
  /** Milliseconds that the receiver has to answer. Default: 15,000. */
  timeoutMs?: number;
  /** How a batch is sent again. Default: after 1 s to 5 min, for as long as it takes. */
  retry?: { attempts?: number; minDelayMs?: number; maxDelayMs?: number };
  /** Events that wait are replaced by a snapshot when they take more than `queuedBytes`. */
  limits?: Partial<Limits>;
  /** Told of each attempt that fails. */
  onError?: (error: WebhookError) => void;
  /** Stops the webhook when aborted, without sending what waits. */
  signal?: AbortSignal;
}

/** A running webhook. */
export interface Webhook extends AsyncDisposable {
  /** Resolves when the receiver has taken every event so far. Rejects if the webhook fails. */
  flush(options?: { signal?: AbortSignal }): Promise<void>;
  /** Sends what waits, without retries, and stops. Rejects if something was not delivered. */
  close(): Promise<void>;
  /** Resolves when the webhook has stopped, with the error if one stopped it. Never rejects. */
  readonly closed: Promise<Error | undefined>;
}

/** A webhook's receiver did not take a batch. */
export class WebhookError extends InfinoteError<"webhook-failed"> {
  /** The name of this class. */
  override name = "WebhookError";
  /** The HTTP status of the answer, if there was one. */
  readonly status: number | undefined;
  /** The events that were not delivered. */
  readonly events: readonly NoteEvent[];

  /** Makes the error. */
  constructor(message: string, events: readonly NoteEvent[], status?: number, cause?: unknown) {
    super("webhook-failed", message, { cause });
    this.status = status;
    this.events = events;
  }
}

const GONE = 410;
const EVENT_BYTES = 100;

function receiverUrl(url: string | URL): URL {
  const parsed = URL.parse(url);
  if (parsed?.protocol === "http:" || parsed?.protocol === "https:") return parsed;
  throw new InfinoteError("invalid-option", "A webhook's URL must start with http:// or https://");
}

/** The wait that a `Retry-After` header asks for, in milliseconds. */
function askedDelay(header: string | null): number {
  if (header === null) return 0;
  return (/^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now()) || 0;
}

class Sender {
  readonly closed: Promise<Error | undefined>;
  readonly #document: Document;
  readonly #url: URL;
  readonly #options: WebhookOptions;
  readonly #key: Promise<CryptoKey>;
  readonly #batchMs: number;
  readonly #batchSize: number;
  readonly #timeoutMs: number;
  readonly #retry: Required<NonNullable<WebhookOptions["retry"]>>;
  readonly #watching = new AbortController();
  readonly #closing = new AbortController();
  #waiting: NoteEvent[];
  #waitingBytes = 0;
  readonly #conflicts: Conflict[] = [];
  #wake = new AbortController();
  // Events are counted so that a flush knows when its own have gone, while more keep coming.
  #counted = 1;
  #delivered = 0;
  readonly #flushes = new Map<() => void, number>();
  #noteError: Error | undefined;

  constructor(document: Document, url: string | URL, options: WebhookOptions) {
    const { attempts = Infinity, minDelayMs = 1000, maxDelayMs = 300_000 } = options.retry ?? {};
    const { queuedBytes } = resolveLimits(options.limits);
    this.#document = document;
    this.#url = receiverUrl(url);
    this.#options = options;
    this.#batchMs = checkNumber("batchMs", options.batchMs ?? 1000, 0);
    this.#batchSize = checkNumber("batchSize", options.batchSize ?? 1000, 1);
    this.#timeoutMs = checkNumber("timeoutMs", options.timeoutMs ?? 15_000, 1);
    this.#retry = {
      attempts: attempts === Infinity ? attempts : checkNumber("retry.attempts", attempts, 1),
      minDelayMs: checkNumber("retry.minDelayMs", minDelayMs, 1),
      maxDelayMs: checkNumber("retry.maxDelayMs", maxDelayMs, 1),
    };
    this.#key = signingKey(options.secret);
    this.#waiting = [snapshotOf(document)];
    const { signal } = this.#watching;
    watchNote(document, signal, (event) => this.#add(event, queuedBytes), (error) => {
      this.#noteError = error;
      this.#stopWatching();
    });
    document.on("conflict", ({ reason, text }) => {
      this.#conflicts.push({ reason, text });
      // A batch is never empty, and a snapshot is right at any time.
      this.#add(snapshotOf(document), queuedBytes);
    }, { signal });
    options.signal?.addEventListener("abort", () => this.#stopWatching(), { signal });
    this.closed = this.#run().then(() => this.#noteError, toError)
      .finally(() => this.#stopWatching());
  }

  async flush(signal?: AbortSignal): Promise<void> {
    signal?.throwIfAborted();
    if (this.#delivered === this.#counted) return;
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const abort = (): void => reject(signal!.reason);
    signal?.addEventListener("abort", abort);
    this.#flushes.set(resolve, this.#counted);
    this.closed.then(reject);
    this.#wake.abort();
    try {
      await promise;
    } finally {
      signal?.removeEventListener("abort", abort);
      this.#flushes.delete(resolve);
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#stopWatching();
    const error = await this.closed;
    if (error instanceof WebhookError) throw error;
  }

  #stopWatching(): void {
    this.#watching.abort();
    this.#wake.abort();
  }

  #add(event: NoteEvent, limit: number): void {
    this.#counted++;
    this.#waitingBytes += EVENT_BYTES + 2 * event.text.length;
    const count = this.#waiting.push(event);
    if (this.#waitingBytes > limit) {
      this.#waiting = [snapshotOf(this.#document)];
      this.#waitingBytes = 0;
    }
    if (count === 1 || count >= this.#batchSize) this.#wake.abort();
  }

  /** Sleeps for `ms`, or with none until woken. */
  #sleep(ms?: number): Promise<unknown> {
    const { signal } = this.#wake = new AbortController();
    if (ms !== undefined) return delay(ms, signal).catch(() => {});
    return new Promise((resolve) => signal.addEventListener("abort", resolve));
  }

  async #run(): Promise<void> {
    const run = crypto.randomUUID();
    const { signal: stopped } = this.#watching;
    for (let sequence = 0;; sequence++) {
      while (this.#waiting.length === 0) {
        if (stopped.aborted) return;
        await this.#sleep();
      }
      const hurry = stopped.aborted || this.#flushes.size > 0;
      if (!hurry && this.#waiting.length < this.#batchSize) await this.#sleep(this.#batchMs);
      const events = this.#waiting.splice(0, this.#batchSize);
      const reached = this.#counted - this.#waiting.length;
      const bytes = events.reduce((sum, { text }) => sum + EVENT_BYTES + 2 * text.length, 0);
      this.#waitingBytes = Math.max(0, this.#waitingBytes - bytes);
      const batch: WebhookBatch = { version: 1, path: this.#document.path, sequence, events };
      if (this.#conflicts.length > 0) batch.conflicts = this.#conflicts.splice(0);
      await this.#deliver(`msg_${run}_${sequence}`, batch);
      this.#delivered = reached;
      for (const [resolve, count] of this.#flushes) if (count <= reached) resolve();
    }
  }

  async #deliver(id: string, batch: WebhookBatch): Promise<void> {
    const { signal, onError } = this.#options;
    const body = JSON.stringify(batch);
    for (let attempt = 1;; attempt++) {
      const last = attempt >= this.#retry.attempts || this.#closing.signal.aborted;
      const answer = await this.#post(id, body).catch(toError);
      const response = answer instanceof Error ? undefined : answer;
      if (response?.ok) return;
      const fatal = last || response?.status === GONE || signal?.aborted;
      // The rest of the URL may be a secret.
      const error = new WebhookError(
        `${this.#url.origin} did not take batch ${batch.sequence} at attempt ${attempt}: ` +
          (answer instanceof Error ? answer.name : `status ${answer.status}`),
        fatal ? [...batch.events, ...this.#waiting] : batch.events,
        response?.status,
        response ? undefined : answer,
      );
      queueMicrotask(() => onError?.(error));
      if (fatal) throw error;
      const asked = askedDelay(response?.headers.get("retry-after") ?? null);
      const ms = Math.max(backoffDelay(attempt - 1, this.#retry), asked);
      const impatient = AbortSignal.any([this.#closing.signal, ...signal ? [signal] : []]);
      await delay(Math.min(ms, this.#retry.maxDelayMs), impatient).catch(() => {});
    }
  }

  async #post(id: string, body: string): Promise<Response> {
    const { signal } = this.#options;
    const signature = await signatureHeaders(await this.#key, id, body);
    const timeout = new AbortController();
    const timer = setTimeout(
      () => timeout.abort(new DOMException("No answer in time", "TimeoutError")),
      this.#timeoutMs,
    );
    try {
      const response = await fetch(this.#url, {
        method: "POST",
        headers: { "content-type": "application/json", ...signature },
        body,
        // The note's text goes to the given address and nowhere else.
        redirect: "manual",
        signal: AbortSignal.any([timeout.signal, ...signal ? [signal] : []]),
      });
      await response.body?.cancel();
      return response;
    } finally {
      clearTimeout(timer);
    }
  }
}

/**
 * Posts a note's edits to `url` in signed batches, one at a time and in order. A batch is sent
 * again, under the same `webhook-id`, until it is answered with a 2xx status; 410 stops the
 * webhook. The receiver reads it with `verifyWebhook`.
 *
 * @example
 * ```ts
 * import { connect } from "../../../mod.ts";
 * import { webhook } from "../mod.ts";
 *
 * async function notify(server: string, receiver: string, secret: string): Promise<void> {
 *   await using client = await connect(server);
 *   const hook = webhook(await client.open("/news.txt"), receiver, { secret });
 *   console.log(await hook.closed);
 * }
 * ```
 */
export function webhook(document: Document, url: string | URL, options: WebhookOptions): Webhook {
  checkDocument("document", document);
  options.signal?.throwIfAborted();
  const sender = new Sender(document, url, options);
  const close = (): Promise<void> => sender.close();
  return {
    flush: ({ signal } = {}) => sender.flush(signal),
    close,
    closed: sender.closed,
    [Symbol.asyncDispose]: close,
  };
}
