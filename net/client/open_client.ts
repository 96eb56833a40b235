import { abortable } from "../../core/abortable.ts";
import { directoryError } from "../../core/directory/errors.ts";
import { joinPath, splitPath } from "../../core/directory/path.ts";
import { Emitter } from "../../core/emitter.ts";
import { InfinoteError } from "../../core/errors.ts";
import type { Upstream } from "../../core/replica/upstream.ts";
import { checkUserName, checkUserValues } from "../../core/session/base/user_table.ts";
import { quoted } from "../../core/xml/errors.ts";
import type { Chat } from "./chat.ts";
import type { Client, ClientEvents, FolderEntry, OpenChatOptions, OpenOptions } from "./client.ts";
import type { Document } from "./document.ts";
import { clientClosed, Connector, type ConnectorOptions } from "./link/connector.ts";
import { FolderWatch } from "./link/folder_watch.ts";
import { Link } from "./link/link.ts";
import { OpenDocument } from "./open_document.ts";
import type { Status } from "./status.ts";
import { alreadyOpen, Subscription, type Target } from "./subscription.ts";
import { prepareText } from "./text_sessions.ts";

type Abortable = { signal?: AbortSignal };

/** The directory's operations and the open notes, on a connector. */
export class OpenClient extends Emitter<ClientEvents> implements Client {
  readonly #connector: Connector;
  readonly #watch = new FolderWatch((event) => this.emit("node", event));
  /** By path, or "" for the server's chat. `note` is missing while it is being opened. */
  readonly #open = new Map<string, { note?: Document | Chat }>();
  #closing: Promise<void> | undefined;

  /** Makes the first link. */
  static async connect(url: string, options: ConnectorOptions): Promise<Client> {
    const link = await Link.open(url, options.dial, options.silenceMs);
    return new OpenClient(new Connector(url, link, options));
  }

  private constructor(connector: Connector) {
    super();
    this.#connector = connector;
    connector.on("status", (event) => this.emit("status", event));
    connector.on("link", (tree) => this.#watch.refresh(tree));
  }

  get status(): Status {
    return this.#connector.status;
  }

  async list(path: string = "/", options: Abortable = {}): Promise<FolderEntry[]> {
    const names = splitPath(path);
    return await this.#connector.attempt(async (tree) => {
      const folder = await tree.find(names);
      const children = [...(await tree.explore(folder)).values()];
      this.#watch.add(tree, folder);
      return children.map(({ name, type }) => ({ name, type }))
        .sort((first, second) => first.name < second.name ? -1 : 1);
    }, options);
  }

  async mkdir(path: string, options: Abortable & { recursive?: boolean } = {}): Promise<void> {
    const names = splitPath(path);
    const exists = (): Error => directoryError("name-exists", `${quoted(path)} exists already`);
    await this.#connector.attempt(async (tree, isRetry) => {
      const parent = await tree.find(names.slice(0, -1), options.recursive ? "folder" : undefined);
      // The first attempt may have succeeded just before its link ended.
      if (options.recursive || isRetry) {
        if ((await tree.find(names, "folder")).type !== "folder") throw exists();
      } else if (names.length === 0) throw exists();
      else await tree.add(parent, names.at(-1)!, "folder");
    }, options);
  }

  async remove(path: string, options: Abortable = {}): Promise<void> {
    const names = splitPath(path);
    let found = false;
    await this.#connector.attempt(async (tree, isRetry) => {
      try {
        const node = await tree.find(names);
        found = true;
        await tree.remove(node);
      } catch (error) {
        const gone = error instanceof InfinoteError && error.code === "not-found";
        if (!(gone && found && isRetry)) throw error;
      }
    }, options);
  }

  async open(path: string, options: OpenOptions = {}): Promise<Document> {
    const names = splitPath(path);
    const { limits } = this.#connector;
    const target: Target<Upstream> = {
      names,
      type: "text",
      prepare: (link, receipts, previous) => prepareText(link, receipts, limits, previous),
    };
    return await this.#register(joinPath(names), options, async () => {
      const subscription = await Subscription.open(this.#connector, target, options);
      const note = new OpenDocument(joinPath(names), subscription, limits);
      const { user, hue } = options;
      return { note, ready: user === undefined ? undefined : note.joinOwn(user, hue) };
    });
  }

  async openChat(options: OpenChatOptions = {}): Promise<Chat> {
    const names = options.path === undefined ? undefined : splitPath(options.path);
    const { limits } = this.#connector;
    return await this.#register(names ? joinPath(names) : "", options, async () => {
      // Loaded on need, with the sessions that it shares with adOPTed.
      const { chatTarget, OpenChat } = await import("./open_chat.ts");
      const subscription = await Subscription.open(
        this.#connector,
        chatTarget(names, limits),
        options,
      );
      const note = new OpenChat(subscription, limits);
      return { note, ready: note.start(options.user) };
    });
  }

  close(): Promise<void> {
    return this.#closing ??= this.#closeAll();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #register<Note extends Document | Chat>(
    key: string,
    { signal, user, hue }: OpenOptions,
    open: () => Promise<{ note: Note; ready: Promise<void> | undefined }>,
  ): Promise<Note> {
    // Before anything is created.
    if (user !== undefined) checkUserName(user);
    checkUserValues({ hue });
    if (this.#closing) throw clientClosed();
    const holder = this.#open.get(key);
    if (holder && holder.note?.status !== "closed") throw alreadyOpen(key);
    const slot: { note?: Note } = {};
    const release = (): boolean => this.#open.get(key) === slot && this.#open.delete(key);
    this.#open.set(key, slot);
    try {
      const { note, ready } = await open();
      slot.note = note;
      note.closed.then(release);
      await abortable(ready ?? Promise.resolve(), signal);
      if (this.#closing) throw clientClosed();
      return note;
    } catch (error) {
      slot.note?.close({ flush: false });
      release();
      throw error;
    }
  }

  async #closeAll(): Promise<void> {
    const notes = [...this.#open.values()].map(({ note }) => note?.close());
    const failures = (await Promise.allSettled(notes)).filter((end) => end.status === "rejected");
    await this.#connector.close();
    if (failures.length === 1) throw failures[0].reason;
    if (failures.length === 0) return;
    const errors = failures.map(({ reason }) => reason);
    throw new AggregateError(errors, `${errors.length} notes were not delivered in full`);
  }
}
