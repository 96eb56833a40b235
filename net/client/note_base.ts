import { abortable } from "../../core/abortable.ts";
import { Emitter } from "../../core/emitter.ts";
import { InfinoteError, toError } from "../../core/errors.ts";
import type { Limits } from "../../core/limits.ts";
import { within } from "../../core/timers.ts";
import { RemoteError } from "../../core/xml/remote_error.ts";
import { ConnectionError } from "../errors.ts";
import type { CloseOptions } from "./document.ts";
import { type EventFeed, iterateEvents } from "./event_iterator.ts";
import type { Status, StatusEvent } from "./status.ts";
import type { Subscription } from "./subscription.ts";
import { type UndeliveredError, whileProgressing } from "./undelivered.ts";

/** What a document and a chat share: their status, and how they close. */
export abstract class NoteBase<
  Held,
  Events extends { status: StatusEvent },
> extends Emitter<Events> {
  readonly closed: Promise<Error | undefined>;
  protected readonly subscription: Subscription<Held>;
  protected readonly limits: Limits;
  /** What messages call it. */
  protected readonly title: string;
  /** Why the last session ended. */
  protected lastError: Error | undefined;
  readonly #ended = new AbortController();
  /** The same as `ended.aborted`, which is too slow to ask for each key. */
  #hasEnded = false;
  #closing: Promise<void> | undefined;

  constructor(title: string, subscription: Subscription<Held>, limits: Limits) {
    super();
    this.title = title;
    this.subscription = subscription;
    this.limits = limits;
    const { ended } = this;
    this.closed = new Promise((resolve) =>
      ended.onabort = () => resolve(ended.reason ?? undefined)
    );
  }

  get isUploading(): boolean {
    return this.subscription.isUploading;
  }

  /** How much the server has yet to confirm, in any unit. */
  abstract get unconfirmed(): number;
  abstract flush(): Promise<void>;
  protected abstract get online(): boolean;
  /** Why a local user is not joined. */
  protected abstract get obstacle(): Error | undefined;
  /** Whether closing must wait for the server's word. */
  protected abstract get needsFlush(): boolean;
  /** Stops for good, and gives the error that hands back what is undelivered, if there is one. */
  protected abstract abandon(cause: Error | undefined): UndeliveredError | undefined;

  get status(): Status {
    return this.ended.aborted ? "closed" : this.online ? "online" : "offline";
  }

  close({ flush = true, signal }: CloseOptions = {}): Promise<void> {
    if (!flush) this.end();
    return this.#closing ??= this.#deliverAndEnd(signal);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Aborted at the end, with the error or with `null`. */
  protected get ended(): AbortSignal {
    return this.#ended.signal;
  }

  protected get draftError(): Error | undefined {
    return undefined;
  }

  protected checkOpen(): void {
    if (this.#closing || this.#hasEnded) throw this.closedError();
  }

  protected closedError(): Error {
    const cause: Error | undefined = this.ended.reason ?? undefined;
    const reason = cause ? `: ${cause.message}` : "";
    return new InfinoteError("closed", `Cannot use ${this.title}, which is closed${reason}`, {
      ...cause && { cause },
    });
  }

  protected end(cause?: Error): void {
    if (this.ended.aborted) return;
    this.#hasEnded = true;
    this.#ended.abort(this.abandon(cause) ?? cause ?? null);
    this.subscription.close();
    this.emitStatus();
  }

  protected emitStatus(): void {
    if (!this.hasListeners("status")) return;
    const { status } = this;
    const error = status === "closed"
      ? this.ended.reason
      : status === "offline" && (this.obstacle ?? this.lastError);
    const { draftError } = this;
    this.emit("status", { status, ...error && { error }, ...draftError && { draftError } });
  }

  protected iterate<Event extends { text: string }>(
    listen: EventFeed<Event>["listen"],
    signal: AbortSignal | undefined,
  ): AsyncIterableIterator<Event> {
    const { queuedBytes } = this.limits;
    return iterateEvents({ listen, ended: this.ended, signal, queuedBytes });
  }

  /** Resolves when `holds`, which is asked at each status event. Rejects once closed. */
  protected async until(holds: () => boolean, signal?: AbortSignal): Promise<void> {
    for (;;) {
      if (this.ended.aborted) throw this.ended.reason ?? this.closedError();
      if (holds()) return;
      const { promise, resolve } = Promise.withResolvers();
      await abortable(promise, signal).finally(this.on("status", resolve));
    }
  }

  /** Waits for a first join that a lost link cut short, as long as opening waits for a link. */
  protected untilJoined(isJoined: () => boolean): Promise<void> {
    const { handshakeMs } = this.limits;
    return within(this.until(isJoined), handshakeMs, () => {
      const { lastError: cause } = this;
      const text = `Could not join ${this.title} for ${handshakeMs} ms: ${cause?.message}`;
      return this.obstacle ?? new ConnectionError("timeout", text, { cause });
    });
  }

  async #deliverAndEnd(signal?: AbortSignal): Promise<void> {
    if (this.ended.aborted) return;
    try {
      // When a listener closes, the rest of its change is made after the first flush has begun.
      for (let due = this.needsFlush; due; due = this.unconfirmed > 0) {
        await whileProgressing(this.flush(), this, signal);
      }
    } catch (error) {
      // With nothing unconfirmed, only the server's word that it could not store it matters.
      if (this.unconfirmed > 0 || error instanceof RemoteError) this.end(toError(error));
    }
    this.end();
    await abortable(this.subscription.close(), signal).catch(() => {});
    if (this.ended.reason) throw this.ended.reason;
  }
}
