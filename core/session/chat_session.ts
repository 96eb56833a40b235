import { InfinoteError, ProtocolError } from "../errors.ts";
import { LimitError } from "../limits.ts";
import { countCodePoints } from "../text/runs.ts";
import { optionalString, requiredInt } from "../xml/attributes.ts";
import { element, type XmlElement } from "../xml/element.ts";
import { quoted } from "../xml/errors.ts";
import { readText, textNodes } from "../xml/text.ts";
import { utf8Size } from "../xml/utf8.ts";
import { BaseSession } from "./base/base_session.ts";
import type { Member } from "./base/group.ts";
import type { BaseSessionOptions } from "./base/options.ts";
import { checkRelayable } from "./base/relayable.ts";
import type { BaseSessionEvents, Content } from "./base/session_parts.ts";
import { syncError } from "./base/sync_reader.ts";
import { readUser } from "./base/user_messages.ts";
import type { User } from "./base/user_table.ts";

/** One entry of a chat. */
export interface ChatMessage {
  /** An `emote` is an action, as after "/me". `userjoin` and `userpart` have no text. */
  readonly type: "normal" | "emote" | "userjoin" | "userpart";
  /** Who spoke, joined or left. */
  readonly user: User;
  /** What was said. */
  readonly text: string;
  /** When it arrived here, or, for the backlog, at the host. */
  readonly time: Date;
}

/** The events of a {@linkcode ChatSession}. */
export interface ChatSessionEvents extends BaseSessionEvents {
  /** An entry was added, by a local user too. The backlog gives no events. */
  message: ChatMessage;
}

const BACKLOG = 256;
const LATEST_SECOND = 8.64e12;
const SPOKEN: readonly string[] = ["normal", "emote"];
const TYPES: readonly string[] = [...SPOKEN, "userjoin", "userpart"];

/**
 * A server's chat or a chat note, as host or as subscriber.
 *
 * @example
 * ```ts
 * import { ChatSession } from "../../mod.ts";
 *
 * using chat = new ChatSession();
 * chat.on("message", ({ type, user, text }) => console.log(type, user.name, text));
 * chat.send(await chat.join({ name: "ann" }), "hello");
 * ```
 */
export class ChatSession extends BaseSession<ChatSessionEvents> {
  readonly #backlog: { message: ChatMessage; bytes: number }[] = [];
  #bytes = 0;

  /** @internal */
  protected readonly content: Content = {
    describe: () => ({}),
    snapshot: () => ({ total: this.#backlog.length, messages: this.messages.map(backlogElement) }),
    restorer: () => ({ user: () => ({}), take: (message) => this.#restore(message), finish() {} }),
    proposeJoin: () => ({}),
    vetJoin: () => ({}),
    admit: () => ({}),
    isStale: () => false,
    take: (message, from) => {
      if (message.name !== "message") return false;
      const user = this.speaker(message, "user", from);
      const type = readType(message, SPOKEN);
      this.#say(user, type, readText(message), from);
      return true;
    },
    settle() {},
    stop() {},
  };

  /** Makes an empty chat without peers. */
  constructor(options: BaseSessionOptions = {}) {
    super(options);
    const note = (type: ChatMessage["type"]) => (user: User): void => {
      if (this.status === "running") this.#add({ type, user, text: "", time: new Date() }, 0);
    };
    this.users.on("join", note("userjoin"));
    this.users.on("leave", note("userpart"));
  }

  /** The last 256 entries, oldest first; fewer if they would exceed `limits.documentBytes`. */
  get messages(): ChatMessage[] {
    return this.#backlog.map(({ message }) => message);
  }

  /** Says something as a local user. `flush()` tells when the host has it. */
  send(user: User, text: string, options: { type?: "normal" | "emote" } = {}): void {
    const { type = "normal" } = options;
    this.checkLocal(user);
    countCodePoints(text);
    if (!SPOKEN.includes(type)) {
      throw new InfinoteError("invalid-option", `type is "normal" or "emote", not ${type}`);
    }
    this.parts.group.batch(() => this.#say(user, type, text));
  }

  #say(user: User, type: ChatMessage["type"], text: string, from?: Member): void {
    const bytes = this.#measure(text);
    const message = { type, user, text, time: new Date() };
    this.parts.group.broadcast(messageElement(message), from);
    this.#add(message, bytes);
  }

  #restore(message: XmlElement): void {
    if (message.name !== "message") {
      throw syncError("unexpected", `Unexpected <${message.name}> in a chat's backlog`);
    }
    const type = readType(message, TYPES);
    const user = readUser(this.users, message, "user");
    const time = new Date(requiredInt(message, "time", LATEST_SECOND - 1) * 1000);
    const text = SPOKEN.includes(type) ? readText(message) : "";
    this.#add({ type, user, text, time }, this.#measure(text));
  }

  #measure(text: string): number {
    checkRelayable(text, this.parts.limits);
    const bytes = utf8Size(text);
    const bound = this.parts.limits.documentBytes;
    if (bytes > bound) throw new LimitError("documentBytes", bound, "The chat message");
    return bytes;
  }

  #add(message: ChatMessage, bytes: number): void {
    this.#backlog.push({ message, bytes });
    this.#bytes += bytes;
    while (this.#backlog.length > BACKLOG || this.#bytes > this.parts.limits.documentBytes) {
      this.#bytes -= this.#backlog.shift()!.bytes;
    }
    if (this.status === "running") this.emit("message", message);
  }
}

function readType(message: XmlElement, allowed: readonly string[]): ChatMessage["type"] {
  const type = optionalString(message, "type") ?? "normal";
  if (allowed.includes(type)) return type as ChatMessage["type"];
  throw new ProtocolError("invalid-attribute", `A <message> here has no type ${quoted(type)}`);
}

function messageElement({ type, user, text }: ChatMessage, time?: number): XmlElement {
  const attributes = { type: type === "normal" ? undefined : type, time, user: user.id };
  return element("message", attributes, textNodes(text));
}

function backlogElement(message: ChatMessage): XmlElement {
  return messageElement(message, Math.floor(message.time.getTime() / 1000));
}
