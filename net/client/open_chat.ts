import { abortable } from "../../core/abortable.ts";
import { InfinoteError, toError } from "../../core/errors.ts";
import { LimitError, type Limits } from "../../core/limits.ts";
import type { User } from "../../core/session/base/user_table.ts";
import { type ChatMessage, ChatSession } from "../../core/session/chat_session.ts";
import { checkText } from "../../core/text/errors.ts";
import { delay } from "../../core/timers.ts";
import { RemoteError } from "../../core/xml/remote_error.ts";
import { MAX_BYTES_PER_UNIT } from "../../core/xml/serialize.ts";
import type { Chat, ChatEntry, ChatEvents } from "./chat.ts";
import { readBacklog } from "./chat_backlog.ts";
import { NoteBase } from "./note_base.ts";
import type { Subscription, Target } from "./subscription.ts";
import { UndeliveredError } from "./undelivered.ts";

const BACKLOG = 256;
const JOIN_RETRY_MS = 250;
const TYPES = { normal: "normal", emote: "emote", userjoin: "join", userpart: "part" } as const;

/** A chat note, or without `names` the server's own chat. */
export function chatTarget(
  names: readonly string[] | undefined,
  limits: Limits,
): Target<ChatSession> {
  return {
    names,
    type: "chat",
    prepare({ keepsLog }, { id }) {
      const session = new ChatSession({ limits });
      // With this our server frees the name that a dead link of ours still holds.
      const terms = { client: keepsLog ? id : undefined };
      return Promise.resolve({ session, terms, accept: () => session });
    },
  };
}

/** A chat on a subscription, which sends again what a lost link swallowed. */
export class OpenChat extends NoteBase<ChatSession, ChatEvents> implements Chat {
  readonly #entries: ChatEntry[] = [];
  /** Our entries that the server has not confirmed; the first `#sent` are on their way. */
  #pending: ChatEntry[] = [];
  #sent = 0;
  #name: string | undefined;
  #live: { session: ChatSession; user: User | undefined } | undefined;
  #obstacle: Error | undefined;

  constructor(subscription: Subscription<ChatSession>, limits: Limits) {
    super("the chat", subscription, limits);
  }

  /** Joins as `name`, if given, and starts following. Rejects if the name is in use. */
  async start(name: string | undefined): Promise<void> {
    this.#name = name;
    await this.#join(this.subscription.held);
    this.subscription.follow({
      lost: (error) => {
        this.lastError = error;
        this.emitStatus();
      },
      resume: (next) => this.#rejoin(next).catch((error) => this.end(toError(error))),
      gotAhead: () => this.#pending.length === 0,
      fail: (error) => this.end(error),
    });
    await this.untilJoined(() => this.#live !== undefined);
  }

  get messages(): readonly ChatEntry[] {
    return this.#entries.slice(-BACKLOG);
  }

  get users(): readonly User[] {
    return [...this.subscription.held.users].map((user) => ({ ...user }));
  }

  get unconfirmed(): number {
    return this.#pending.length;
  }

  send(text: string, { emote = false }: { emote?: boolean } = {}): void {
    this.checkOpen();
    const user = this.#live?.user?.name;
    if (user === undefined) {
      throw new InfinoteError("read-only", "The chat was opened without the option user");
    }
    checkText(text);
    const { messageBytes } = this.limits;
    if (text.length * MAX_BYTES_PER_UNIT > messageBytes) {
      throw new LimitError("messageBytes", messageBytes, "The chat message, once escaped,");
    }
    const type = emote ? "emote" : "normal";
    const entry: ChatEntry = { type, user, text, time: new Date(), local: true };
    this.#pending.push(entry);
    this.#sendPending();
    this.#add(entry);
  }

  incoming({ signal }: { signal?: AbortSignal } = {}): AsyncIterableIterator<ChatEntry> {
    return this.iterate(
      (push) => this.on("message", (entry) => entry.local || push(entry)),
      signal,
    );
  }

  async flush({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    for (;;) {
      await this.until(() => this.online, signal);
      const { session } = this.#live!;
      try {
        return await abortable(session.flush(), signal);
      } catch (error) {
        if (session.status === "running" || signal?.aborted) throw error;
      }
    }
  }

  protected get online(): boolean {
    return this.#live?.session.status === "running";
  }

  protected get obstacle(): Error | undefined {
    return this.#obstacle;
  }

  protected get needsFlush(): boolean {
    return this.#pending.length > 0;
  }

  protected abandon(cause: Error | undefined): UndeliveredError | undefined {
    const lines = this.#pending.map(({ text }) => text);
    if (cause && lines.length > 0) {
      return new UndeliveredError(this.title, lines.join("\n"), [], cause);
    }
  }

  /** Only a refusal rejects: a session that ends meanwhile is followed by another. */
  async #join(session: ChatSession): Promise<void> {
    const name = this.#name;
    this.#obstacle = undefined;
    try {
      const user = name === undefined ? undefined : await session.join({ name });
      if (session.status === "running") this.#goLive(session, user);
    } catch (error) {
      if (session.status === "running") throw this.#obstacle = toError(error);
    }
  }

  /** A dead link's messages may arrive for as long as its user is there, so the join comes first. */
  async #rejoin(session: ChatSession): Promise<void> {
    while (session.status === "running") {
      try {
        return await this.#join(session);
      } catch (error) {
        if (!(error instanceof RemoteError && error.code === "name-in-use")) throw error;
        await delay(JOIN_RETRY_MS, this.ended);
      }
    }
  }

  #goLive(session: ChatSession, user: User | undefined): void {
    const unconfirmed = new Set(this.#pending);
    const known = this.#entries.filter((entry) => !unconfirmed.has(entry)).slice(-BACKLOG);
    const sent = this.#pending.slice(0, this.#sent);
    const { missed, taken } = readBacklog(session.messages.map(entryOf), known, sent, user?.name);
    this.#pending = this.#pending.filter((entry) => !taken.has(entry));
    this.#sent = 0;
    this.#live = { session, user };
    session.on("message", (message) => message.user === user || this.#add(entryOf(message)));
    this.#sendPending();
    for (const entry of missed) this.#add(entry);
    if (!this.ended.aborted) this.emitStatus();
  }

  #sendPending(): void {
    if (this.status !== "online" || this.#sent === this.#pending.length) return;
    const { session, user } = this.#live!;
    const batch = this.#pending.slice(this.#sent);
    for (const { text, type } of batch) {
      session.send(user!, text, { type: type === "emote" ? type : "normal" });
    }
    this.#sent += batch.length;
    const confirm = (): void => {
      this.#pending.splice(0, batch.length);
      this.#sent -= batch.length;
    };
    // A server that could not store them has taken them all the same.
    session.flush().then(confirm, () => session.status === "running" && confirm());
  }

  #add(entry: ChatEntry): void {
    this.#entries.push(entry);
    const kept = BACKLOG + this.#pending.length;
    if (this.#entries.length > 2 * kept) this.#entries.splice(0, this.#entries.length - kept);
    this.emit("message", entry);
  }
}

function entryOf({ type, user, text, time }: ChatMessage): ChatEntry {
  return { type: TYPES[type], user: user.name, text, time, local: false };
}
