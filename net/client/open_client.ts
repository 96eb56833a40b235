import { abortable } from "../../core/abortable.ts";
import { directoryError } from "../../core/directory/errors.ts";
import { spellingKey } from "../../core/directory/node.ts";
import { joinPath, splitPath } from "../../core/directory/path.ts";
import { Emitter } from "../../core/emitter.ts";
import { CloseError, hasCode, InfinoteError } from "../../core/errors.ts";
import type { Upstream } from "../../core/replica/upstream.ts";
import { checkUserName, checkUserValues } from "../../core/session/base/user_table.ts";
import { quoted } from "../../core/xml/errors.ts";
import { checkOptions, invalidOption } from "../errors.ts";
import type { Chat } from "./chat.ts";
import type {
  Client,
  ClientEvents,
  FolderEntry,
  OpenChatOptions,
  OpenOptions,
  ReadOptions,
  WalkEntry,
} from "./client.ts";
import type { Document } from "./document.ts";
import type { DraftStore } from "./drafts/draft_store.ts";
import type { DraftPlace, OpenDraft } from "./drafts/open_draft.ts";
import { clientClosed, Connector, type ConnectorOptions } from "./link/connector.ts";
import { Creation } from "./link/creation.ts";
import { FolderWatch } from "./link/folder_watch.ts";
import { Link } from "./link/link.ts";
import { walkTree } from "./link/walk.ts";
import { OpenDocument } from "./open_document.ts";
import type { Status } from "./status.ts";
import { alreadyOpen, type SubscribeOptions, Subscription, type Target } from "./subscription.ts";
import { prepareText } from "./text_sessions.ts";

type Abortable = { signal?: AbortSignal };
type ClientOptions = ConnectorOptions & { drafts?: string | DraftStore };
/** What is opened just to be read leaves drafts alone. */
type OpeningOptions = OpenOptions & { isBrief?: boolean };
/** `note` is missing while it is being opened. */
type Slot = { note?: Document | Chat; user?: string };

/** A server gives a link each note once, so to have a note open again takes another link. */
const MAX_LINKS = 4;

/** The directory's operations and the open notes, on a connector. */
export class OpenClient extends Emitter<ClientEvents> implements Client {
  readonly #connector: Connector;
  readonly #watch = new FolderWatch((event) => this.emit("node", event));
  /** By path, or "" for the server's chat. */
  readonly #open = new Map<string, Slot>();
  /** By path, the end of the last `read` that is under way. */
  readonly #reads = new Map<string, Promise<unknown>>();
  /** Missing once there are as many links as there may be. */
  readonly #connectSpare: (() => Promise<OpenClient>) | undefined;
  /** Opens the notes that are open here already. */
  #spare: Promise<OpenClient> | undefined;
  readonly #drafts: DraftPlace | undefined;
  #closing: Promise<void> | undefined;

  /** Makes the first link. */
  static async connect(url: string, options: ClientOptions, links = 1): Promise<OpenClient> {
    const link = await Link.open(url, options.dial, options.silenceMs);
    const connector = new Connector(url, link, options);
    const again = { ...options, dial: { ...options.dial, signal: connector.signal } };
    const connectSpare = (): Promise<OpenClient> => OpenClient.connect(url, again, links + 1);
    const drafts = options.drafts ? { url, store: options.drafts } : undefined;
    return new OpenClient(connector, drafts, links < MAX_LINKS ? connectSpare : undefined);
  }

  private constructor(
    connector: Connector,
    drafts: DraftPlace | undefined,
    connectSpare?: () => Promise<OpenClient>,
  ) {
    super();
    this.#drafts = drafts;
    this.#connectSpare = connectSpare;
    this.#connector = connector;
    connector.on("status", (event) => this.emit("status", event));
    connector.on("link", (tree) => this.#watch.refresh(tree));
  }

  get status(): Status {
    return this.#connector.status;
  }

  async list(path: string = "/", options: Abortable = {}): Promise<FolderEntry[]> {
    const names = splitPath(path);
    checkOptions(options);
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
    checkOptions(options);
    const exists = (): Error => directoryError("name-exists", `${quoted(path)} exists already`);
    const creation = new Creation();
    try {
      await this.#connector.attempt(async (tree, isRetry) => {
        if (options.recursive) {
          if ((await creation.make(tree, names, "folder")).type !== "folder") throw exists();
          return;
        }
        const parent = await tree.find(names.slice(0, -1));
        // The first attempt may have succeeded just before its link ended.
        if (isRetry) {
          if ((await creation.make(tree, names, "folder")).type !== "folder") throw exists();
        } else if (names.length === 0) throw exists();
        else await tree.add(parent, names.at(-1)!, "folder");
      }, options);
    } catch (error) {
      await creation.undoAfter(error);
      throw error;
    }
  }

  async remove(path: string, options: Abortable = {}): Promise<void> {
    const names = splitPath(path);
    checkOptions(options);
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

  async *walk(path: string = "/", options: Abortable = {}): AsyncGenerator<WalkEntry, void> {
    checkOptions(options);
    yield* walkTree(this.#connector, splitPath(path), options);
  }

  async read(path: string, options: ReadOptions = {}): Promise<string> {
    const key = joinPath(splitPath(path));
    checkOptions(options);
    const { revision, at, signal, onProgress } = options;
    if (revision !== undefined || at !== undefined) {
      throw new InfinoteError("unsupported", `The server gives no earlier text of ${quoted(key)}`);
    }
    const reading = Promise.resolve(this.#reads.get(key)).then(async () => {
      const open = await this.#caughtUp(key, signal);
      if (open) return open.text;
      const doc = await this.#openOnAnyLink(key, { signal, onProgress, isBrief: true });
      const { text } = doc;
      await doc.close();
      return text;
    });
    const ended = reading.catch(() => {}).then(() => {
      if (this.#reads.get(key) === ended) this.#reads.delete(key);
    });
    this.#reads.set(key, ended);
    return await abortable(reading, signal);
  }

  async open(path: string, options: OpenOptions = {}): Promise<Document> {
    const key = joinPath(splitPath(path));
    checkOptions(options);
    const reading = this.#reads.get(key);
    if (reading) await abortable(reading, options.signal);
    if (options.user !== undefined && this.#spare && await this.#isWritten(key)) {
      throw alreadyOpen(key);
    }
    return await this.#openOnAnyLink(key, options);
  }

  async openChat(options: OpenChatOptions = {}): Promise<Chat> {
    checkOptions(options);
    const names = options.path === undefined ? undefined : splitPath(options.path);
    const { limits } = this.#connector;
    return await this.#register(names ? joinPath(names) : "", options, async (subscribing) => {
      // Loaded on need, with the sessions that it shares with adOPTed.
      const { chatTarget, OpenChat } = await import("./open_chat.ts");
      const subscription = await Subscription.open(
        this.#connector,
        chatTarget(names, limits),
        subscribing,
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

  async #openOnAnyLink(path: string, options: OpeningOptions): Promise<Document> {
    try {
      return await this.#openHere(path, options);
    } catch (error) {
      if (!hasCode(error, "already-open")) throw error;
      if (options.user !== undefined && await this.#isWritten(path)) throw error;
    }
    await this.#caughtUp(path, options.signal);
    return await (await this.#getSpare(path, options)).open(path, options);
  }

  async #openHere(path: string, options: OpeningOptions): Promise<Document> {
    const { limits } = this.#connector;
    const target: Target<Upstream> = {
      names: splitPath(path),
      type: "text",
      receipts: options.receipts,
      prepare: (link, receipts, previous) => prepareText(link, receipts, limits, previous),
    };
    let draft: OpenDraft | undefined;
    const doc = await this.#register(path, options, async (subscribing) => {
      const { user, signal, isBrief } = options;
      if (this.#drafts && !isBrief) {
        // Loaded on need: a client without drafts pays nothing for them.
        const { OpenDraft } = await import("./drafts/open_draft.ts");
        draft = await OpenDraft.take(this.#drafts, path, user, signal);
      }
      const subscription = await (draft?.subscribe(this.#connector, target, subscribing) ??
        Subscription.open(this.#connector, target, subscribing));
      const note = new OpenDocument(path, subscription, limits, draft);
      return { note, ready: user === undefined ? undefined : note.joinOwn(user, options) };
    }).catch(async (error) => {
      await draft?.giveUp(error);
      throw error;
    });
    if (draft) draft.isHandedOver = true;
    return doc;
  }

  /** Whether the note is open with a user, on any link. */
  async #isWritten(path: string): Promise<boolean> {
    return (await this.#slotsOf(path)).some(({ user }) => user !== undefined);
  }

  /** Where the note is open or being opened, on any link and in any spelling. */
  async #slotsOf(path: string): Promise<Slot[]> {
    const spare = await this.#spare?.catch(() => undefined);
    const key = spellingKey(path);
    const here = [...this.#open]
      .filter(([other, { note }]) => note?.status !== "closed" && spellingKey(other) === key)
      .map(([, slot]) => slot);
    return spare ? [...here, ...await spare.#slotsOf(path)] : here;
  }

  #getSpare(path: string, options: Abortable): Promise<OpenClient> {
    const connect = this.#connectSpare;
    if (!connect) {
      const fact = `${quoted(path)} is open ${MAX_LINKS} times in this client already`;
      throw new InfinoteError("already-open", `${fact}. Close one, or take the text with read()`);
    }
    return this.#connector.attempt(() => {
      if (this.#closing) throw clientClosed();
      return this.#spare ??= connect().catch((error) => {
        this.#spare = undefined;
        throw error;
      });
    }, options);
  }

  /** The document that is open at `path`, as up to date as it can be without waiting for a link. */
  async #caughtUp(path: string, signal?: AbortSignal): Promise<OpenDocument | undefined> {
    signal?.throwIfAborted();
    const slots = (await abortable(this.#slotsOf(path), signal)).filter(({ note }) => note);
    const doc = (slots.find(({ user }) => user !== undefined) ?? slots[0])?.note;
    if (!(doc instanceof OpenDocument)) return undefined;
    if (doc.status === "online") {
      const { promise, resolve } = Promise.withResolvers<void>();
      const stop = doc.on("status", ({ status }) => status === "online" || resolve());
      doc.flush().then(resolve, () => resolve());
      await abortable(promise, signal).finally(stop);
    }
    return doc.status === "closed" ? undefined : doc;
  }

  async #register<Note extends Document | Chat>(
    key: string,
    { signal, user, hue, create, onProgress }: OpenOptions,
    open: (options: SubscribeOptions) => Promise<{ note: Note; ready: Promise<void> | undefined }>,
  ): Promise<Note> {
    // Before anything is created.
    if (user !== undefined) checkUserName(user);
    checkUserValues({ hue });
    if (onProgress != null && typeof onProgress !== "function") {
      throw invalidOption(`onProgress is a function, not ${typeof onProgress}`);
    }
    if (this.#closing) throw clientClosed();
    const holder = this.#open.get(key);
    if (holder && holder.note?.status !== "closed") throw alreadyOpen(key);
    const slot: { note?: Note; user?: string } = { user };
    const creation = create ? new Creation() : undefined;
    const release = (): boolean => this.#open.get(key) === slot && this.#open.delete(key);
    this.#open.set(key, slot);
    try {
      const { note, ready } = await open({ creation, user, signal, onProgress });
      slot.note = note;
      note.closed.then(release);
      await abortable(ready ?? Promise.resolve(), signal);
      if (this.#closing) throw clientClosed();
      return note;
    } catch (error) {
      const { note } = slot;
      const isInUse = note?.users.length || (note instanceof OpenDocument && note.length > 0);
      note?.close({ flush: false });
      release();
      if (!isInUse) await creation?.undoAfter(error);
      throw error;
    }
  }

  async #closeAll(): Promise<void> {
    const notes = [...this.#open.values()].map(({ note }) => note?.close());
    const spare = this.#spare?.then((client) => client.close(), () => {});
    const ends = Promise.allSettled([...notes, spare]);
    await Promise.allSettled(notes);
    // This also gives up a spare that is still connecting.
    await this.#connector.close();
    const errors = (await ends).filter((end) => end.status === "rejected")
      .flatMap(({ reason }) => reason instanceof CloseError ? reason.errors : [reason]);
    if (errors.length === 1) throw errors[0];
    if (errors.length === 0) return;
    throw new CloseError(errors, `${errors.length} notes were not delivered in full`);
  }
}
