import { toError } from "../../core/errors.ts";
import type { Chat, ChatEntry } from "../../net/client/chat.ts";
import type { Client } from "../../net/client/client.ts";
import { attempt, byId, create, onSubmit } from "./dom.ts";
import { isJoinRefusal } from "./join.ts";
import { markUnread } from "./panels.ts";

const MOST_MESSAGES = 500;
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });

function line({ type, user, text, time }: ChatEntry): HTMLElement {
  const rest = { normal: `: ${text}`, emote: ` ${text}`, join: " joined", part: " left" }[type];
  return create(
    "p",
    { className: type },
    create("time", { title: time.toLocaleString() }, clock.format(time)),
    create("bdi", { className: "name" }, user),
    rest,
  );
}

/** The server's chat, or a chat from the tree. */
export class ChatPanel {
  readonly #client: Client;
  readonly #log = byId("messages");
  #chat: Chat | undefined;
  #path: string | undefined;
  #user: string | undefined;
  #turn: Promise<void> = Promise.resolve();

  constructor(client: Client, user: string | undefined) {
    this.#client = client;
    this.#user = user;
    byId("chat-back").onclick = () => this.open();
    onSubmit(byId("say"), (field) => {
      const emote = field.value.startsWith("/me ");
      this.#chat?.send(emote ? field.value.slice("/me ".length) : field.value, { emote });
      field.value = "";
      this.#log.scrollTop = this.#log.scrollHeight;
    });
    this.open();
  }

  /** Joins the same chat under another name. */
  rename(user: string): void {
    this.#user = user;
    this.open(this.#path);
  }

  /** Shows the chat at `path`, or the server's. */
  open(path?: string): void {
    this.#path = path;
    this.#turn = this.#turn.then(() => attempt(() => this.#switch(path)));
  }

  async #switch(path: string | undefined): Promise<void> {
    const old = this.#chat;
    this.#chat = undefined;
    this.#forbid("Connecting…");
    await attempt(() => old?.close());
    byId("chat-title").textContent = path ?? "Chat";
    byId("chat-back").hidden = path === undefined;
    this.#log.replaceChildren();
    try {
      this.#chat = await this.#subscribe(path);
    } catch (error) {
      this.#log.append(create("p", { className: "part" }, toError(error).message));
      return this.#forbid("No chat here");
    }
    this.#log.append(...this.#chat.messages.slice(-MOST_MESSAGES).map(line));
    this.#log.scrollTop = this.#log.scrollHeight;
    this.#chat.on("message", (message) => this.#add(message));
  }

  async #subscribe(path: string | undefined): Promise<Chat> {
    const user = this.#user;
    try {
      const chat = await this.#client.openChat({ path, user });
      this.#forbid(user === undefined ? "Join to chat" : undefined);
      return chat;
    } catch (error) {
      if (user === undefined || !isJoinRefusal(error)) throw error;
      this.#forbid(error.code === "name-in-use" ? "Your name is in use here" : "You can only read");
      return await this.#client.openChat({ path });
    }
  }

  /** Turns the form off and shows why, or on without a reason. */
  #forbid(reason: string | undefined): void {
    const field = byId("say").querySelector("input")!;
    field.placeholder = reason ?? "Message";
    field.disabled = byId("say").querySelector("button")!.disabled = reason !== undefined;
  }

  #add(message: ChatEntry): void {
    const log = this.#log;
    const following = log.scrollHeight - log.scrollTop - log.clientHeight < 40;
    log.append(line(message));
    if (log.childElementCount > MOST_MESSAGES) log.firstElementChild?.remove();
    if (following) log.scrollTop = log.scrollHeight;
    if (message.type === "normal" || message.type === "emote") markUnread();
  }
}
