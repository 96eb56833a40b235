import { abortable } from "../../core/abortable.ts";
import { Emitter } from "../../core/emitter.ts";
import { InfinoteError, toError } from "../../core/errors.ts";
import { LimitError, type Limits } from "../../core/limits.ts";
import type { ChatMessage, ChatSession } from "../../core/session/chat_session.ts";
import type { User } from "../../core/session/user_table.ts";
import { checkText } from "../../core/text/errors.ts";
import { RemoteError } from "../../core/xml/remote_error.ts";
import { delay } from "./backoff.ts";
import type { Chat, ChatEntry, ChatEvents } from "./chat.ts";
import type { CloseOptions } from "./document.ts";
import { iterateEvents } from "./event_iterator.ts";
import type { Status } from "./status.ts";
import type { Subscription } from "./subscription.ts";
import { UndeliveredError, whileProgressing } from "./undelivered.ts";

const BACKLOG = 256;
const JOIN_RETRY_MS = 250;
/** The longest that a character gets in XML. */
const MAX_BYTES_PER_UNIT = 26;
const TYPES = { normal: "normal", emote: "emote", userjoin: "join", userpart: "part" } as const;

/** A chat on a subscription, which sends again what a lost link swallowed. */
export class OpenChat extends Emitter<ChatEvents> implements Chat {
  readonly closed: Promise<Error | undefined>;
  readonly #subscription: Subscription<ChatSession>;
  readonly #limits: Limits;
  readonly #ended = new AbortController();
  readonly #entries: ChatEntry[] = [];
  /** Our entries that the server has not confirmed; the first `#sent` are on their way. */
  #outbox: ChatEntry[] = [];
  #sent = 0;
  #name: string | undefined;
  #live: { session: ChatSession; user: User | undefined } | undefined;
  #closing: Promise<void> | undefined;

  constructor(subscription: Subscription<ChatSession>, limits: Limits) {
    super();
    this.#subscription = subscription;
    this.#limits = limits;
    const { signal } = this.#ended;
    this.closed = new Promise((resolve) =>
      signal.onabort = () => resolve(signal.reason ?? undefined)
    );
  }

  /** Joins as `name`, if given, and starts following. Rejects if the name is in use. */
  async start(name: string | undefined): Promise<void> {
    const subscription = this.#subscription;
    const { session } = subscription;
    this.#name = name;
    this.#goLive(session, name === undefined ? undefined : await session.join({ name }));
    subscription.follow({
      lost: (error) => this.emit("status", { status: "offline", error }),
      resume: (next) =>
        this.#rejoin(next).catch((error) => next.status === "running" && this.#end(toError(error))),
      gotAhead: () => this.#outbox.length === 0,
      fail: (error) => this.#end(error),
    });
  }

  get messages(): readonly ChatEntry[] {
    return this.#entries.slice(-BACKLOG);
  }

  get users(): readonly User[] {
    return [...this.#subscription.session.users].map((user) => ({ ...user }));
  }

  get status(): Status {
    if (this.#ended.signal.aborted) return "closed";
    return this.#live?.session.status === "running" ? "online" : "offline";
  }

  send(text: string, { emote = false }: { emote?: boolean } = {}): void {
    if (this.#closing || this.status === "closed") throw this.#closedError();
    const user = this.#live?.user?.name;
    if (user === undefined) {
      throw new InfinoteError("read-only", "The chat was opened without the option user");
    }
    checkText(text);
    const { messageBytes } = this.#limits;
    if (text.length * MAX_BYTES_PER_UNIT > messageBytes) {
      throw new LimitError("messageBytes", messageBytes, "The chat message, once escaped,");
    }
    const type = emote ? "emote" : "normal";
    const entry: ChatEntry = { type, user, text, time: new Date(), local: true };
    this.#outbox.push(entry);
    this.#sendOutbox();
    this.#add(entry);
  }

  incoming({ signal }: { signal?: AbortSignal } = {}): AsyncIterableIterator<ChatEntry> {
    return iterateEvents<ChatEntry>({
      listen: (push) => this.on("message", (entry) => entry.local || push(entry)),
      ended: this.#ended.signal,
      signal,
      queuedBytes: this.#limits.queuedBytes,
    });
  }

  async flush({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    for (;;) {
      if (this.status === "closed") throw this.#ended.signal.reason ?? this.#closedError();
      const { promise: changed, resolve } = Promise.withResolvers();
      const stop = this.on("status", resolve);
      const flushed = this.status === "online"
        ? this.#live!.session.flush().then(() => true, () => false)
        : changed.then(() => false);
      if (await abortable(flushed, signal).finally(stop)) return;
    }
  }

  close({ flush = true, signal }: CloseOptions = {}): Promise<void> {
    if (!flush) this.#end();
    return this.#closing ??= this.#deliverAndEnd(signal);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** A dead link's messages may arrive for as long as its user is there, so the join comes first. */
  async #rejoin(session: ChatSession): Promise<void> {
    const name = this.#name;
    for (;;) {
      try {
        return this.#goLive(session, name === undefined ? undefined : await session.join({ name }));
      } catch (error) {
        if (!(error instanceof RemoteError && error.code === "name-in-use")) throw error;
        await delay(JOIN_RETRY_MS, this.#ended.signal);
      }
    }
  }

  #goLive(session: ChatSession, user: User | undefined): void {
    // Messages have no ids, so the backlog is matched with what we have by content.
    const keyOf = ({ type, user, text }: ChatEntry): string => `${type} ${user}\0${text}`;
    const unconfirmed = new Set(this.#outbox);
    const known = this.#entries.filter((entry) => !unconfirmed.has(entry)).slice(-BACKLOG);
    const candidates = Map.groupBy([...known, ...this.#outbox.slice(0, this.#sent)], keyOf);
    const missed = session.messages.map(entryOf).filter((entry) => {
      const match = candidates.get(keyOf(entry))?.shift();
      if (match) unconfirmed.delete(match);
      return !match;
    });
    this.#outbox = [...unconfirmed];
    this.#sent = 0;
    this.#live = { session, user };
    session.on("message", (message) => message.user === user || this.#add(entryOf(message)));
    this.#sendOutbox();
    for (const entry of missed) this.#add(entry);
    this.emit("status", { status: "online" });
  }

  #sendOutbox(): void {
    if (this.status !== "online" || this.#sent === this.#outbox.length) return;
    const { session, user } = this.#live!;
    const batch = this.#outbox.slice(this.#sent);
    for (const { text, type } of batch) {
      session.send(user!, text, { type: type === "emote" ? type : "normal" });
    }
    this.#sent += batch.length;
    session.flush().then(() => {
      this.#outbox.splice(0, batch.length);
      this.#sent -= batch.length;
    }, () => {});
  }

  #add(entry: ChatEntry): void {
    this.#entries.push(entry);
    if (this.#entries.length > 2 * BACKLOG + this.#outbox.length) this.#entries.shift();
    this.emit("message", entry);
  }

  #closedError(): Error {
    return new InfinoteError("closed", "The chat is closed");
  }

  async #deliverAndEnd(signal?: AbortSignal): Promise<void> {
    const wasOpen = this.status !== "closed";
    if (wasOpen && this.#outbox.length > 0) {
      await whileProgressing(this.flush(), () => this.#outbox.length, signal)
        .catch((error) => this.#end(toError(error)));
    }
    this.#end();
    await this.#subscription.close();
    if (wasOpen && this.#ended.signal.reason) throw this.#ended.signal.reason;
  }

  #end(cause?: Error): void {
    if (this.status === "closed") return;
    const lines = this.#outbox.map(({ text }) => text);
    const error = cause && lines.length > 0
      ? new UndeliveredError("the chat", lines.join("\n"), [], cause)
      : cause;
    this.#ended.abort(error ?? null);
    this.#subscription.close();
    this.emit("status", error ? { status: "closed", error } : { status: "closed" });
  }
}

function entryOf({ type, user, text, time }: ChatMessage): ChatEntry {
  return { type: TYPES[type], user: user.name, text, time, local: false };
}
