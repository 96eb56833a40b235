import { hasCode, InfinoteError, toError } from "../../core/errors.ts";
import type { Client } from "../../net/client/client.ts";
import type { Document } from "../../net/client/document.ts";
import { DraftError } from "../../net/client/drafts/draft_store.ts";
import { UndeliveredError } from "../../net/client/undelivered.ts";
import { ChatPanel } from "./chat.ts";
import { attempt, byId, notify } from "./dom.ts";
import { browserDrafts } from "./drafts.ts";
import { EditorPane } from "./editor_pane.ts";
import { askForName, isJoinRefusal } from "./join.ts";
import { download, showConflict, showText, showUnsavedText } from "./kept_text.ts";
import { showPanel } from "./panels.ts";
import { showPeople } from "./people.ts";
import { recall, remember } from "./preferences.ts";
import { StatusBar } from "./status.ts";
import { noteLink, TreeView } from "./tree.ts";

const NO_NAME = "You are reading. Give a name to write and chat.";

/** A note that cannot be opened, or not under this name, may still have typing in its draft. */
function showDraftText(path: string, error: unknown): void {
  const text = error instanceof InfinoteError ? error.draftText : undefined;
  if (text === undefined) return;
  showText(`What you typed in ${path} could not be sent. It is kept in this browser.`, path, text)
    .classList.add("conflict");
}

/** `close()` alone would give up on a link that stays down for long. */
async function closeWhenDelivered(doc: Document): Promise<void> {
  try {
    if (doc.unconfirmed > 0) await doc.flush();
  } finally {
    await doc.close();
  }
}

/** The connected page: which note is open, and under which name. */
export class Workspace {
  readonly #client: Client;
  readonly #status: StatusBar;
  readonly #tree: TreeView;
  readonly #chat: ChatPanel;
  readonly #pane = new EditorPane();
  /** The notes that were left, until their last edits are delivered. */
  readonly #leaving = new Map<string, Promise<void>>();
  #name: string | undefined;
  #shown: { doc: Document; panels: AbortController } | undefined;
  #opening = new AbortController();
  #turn: Promise<unknown> = Promise.resolve();

  constructor(client: Client, name: string | undefined) {
    this.#client = client;
    this.#name = name;
    this.#status = new StatusBar(client);
    this.#chat = new ChatPanel(client, name);
    this.#tree = new TreeView(client, {
      openNote: async (path, options) => {
        await this.open(path, options);
        const search = noteLink(path);
        const moved = new URLSearchParams(location.search).get("note") !== path;
        if (moved && this.#shown?.doc.path === path) history.pushState(null, "", search);
      },
      openChat: (path) => {
        this.#chat.open(path);
        showPanel("side");
      },
    });
    if (name === undefined) askForName(NO_NAME);
  }

  /** Shows the note at `path`, or none. The old one stays editable until the new one is there. */
  open(path: string | undefined, { create = false, rejoin = false } = {}): Promise<void> {
    this.#opening.abort();
    const { signal } = this.#opening = new AbortController();
    const opened = this.#turn.then(async () => {
      if (signal.aborted) return;
      if (path === undefined) return this.#show(undefined);
      const doc = this.#shown?.doc;
      if (doc?.path === path && doc.status !== "closed" && !rejoin) return this.#pane.focus();
      if (doc?.path === path) this.#leave();
      this.#status.setActivity("Opening…");
      try {
        await this.#leaving.get(path);
        this.#show(await this.#subscribe(path, create, signal));
      } catch (error) {
        if (!signal.aborted) throw error;
      } finally {
        this.#status.setActivity();
      }
    });
    this.#turn = opened.catch(() => {});
    return opened;
  }

  /** Joins the open note and the chat under a new name. */
  async rename(name: string): Promise<void> {
    askForName();
    const doc = this.#shown?.doc;
    if (name === doc?.user?.name) return this.#pane.focus();
    // What waits for the old name to be free must not hold up the new one.
    if (doc?.user && doc.unconfirmed > 0) doc.as(this.#name!, { renameIfTaken: true });
    remember("name", this.#name = name);
    this.#chat.rename(name);
    if (doc) await this.open(doc.path, { rejoin: true });
  }

  /** Has the server write the open note to its disk. */
  async save(): Promise<void> {
    this.#status.setActivity("Saving…");
    try {
      await this.#shown?.doc.save();
    } finally {
      this.#status.setActivity();
    }
  }

  /** Tells the others whether the user is looking at the page. */
  setActive(active: boolean): void {
    const doc = this.#shown?.doc;
    if (doc?.user && doc.status !== "closed") doc.setActive(active);
  }

  async #subscribe(path: string, create: boolean, signal: AbortSignal): Promise<Document> {
    const user = this.#name;
    const hue = Number(recall("hue"));
    const onProgress = (fraction: number): void =>
      this.#status.setActivity(`Opening… ${Math.round(fraction * 100)}%`);
    const options = { signal, onProgress, hue: hue >= 0 && hue <= 1 ? hue : undefined };
    try {
      const doc = await this.#client.open(path, { ...options, user, create });
      if (user !== undefined) askForName();
      return doc;
    } catch (error) {
      showDraftText(path, error);
      if (error instanceof DraftError && error.code === "damaged-draft") {
        this.#offerToDiscard(path, error);
        if (user !== undefined) return await this.#client.open(path, options);
      }
      if (user === undefined || !isJoinRefusal(error)) throw error;
      const doc = await this.#client.open(path, options).catch(() => Promise.reject(error));
      if (error.code !== "name-in-use") notify(`You may read ${path}, but not write in it.`);
      else askForName(`“${user}” is already in this note. Choose another name to write.`, user);
      return doc;
    }
  }

  #offerToDiscard(path: string, { key, cause }: DraftError): void {
    const message = `This browser's draft of ${path} is damaged, and was left in place: ${
      toError(cause).message
    }.`;
    const notice = notify(message, {
      "Discard the draft": async () => {
        await browserDrafts.delete(key);
        notice.remove();
        await this.open(path, { rejoin: true });
      },
    });
    notice.classList.add("conflict");
  }

  #show(doc: Document | undefined): void {
    this.#leave();
    byId("title").textContent = doc?.path.slice(1) ?? "";
    document.title = doc ? `${doc.path.slice(1)} – infinote` : "infinote";
    attempt(() => this.#tree.select(doc?.path));
    this.#status.watch(doc);
    if (doc === undefined) return this.#pane.clear();
    const panels = new AbortController();
    this.#shown = { doc, panels };
    this.#pane.show(doc);
    showPeople(doc, {
      reveal: (userId) => this.#pane.reveal(userId),
      rename: () => {
        askForName("Write under another name.", this.#name);
        byId("name").focus();
      },
    }, panels.signal);
    doc.on("conflict", (conflict) => showConflict(doc.path, conflict));
    let isNameTaken = false;
    doc.on("status", ({ error }) => {
      if (isNameTaken === (isNameTaken = hasCode(error, "name-in-use"))) return;
      const reason = `“${this.#name}” is in this note elsewhere. Wait, or choose another name.`;
      askForName(isNameTaken ? reason : undefined);
    }, panels);
    doc.closed.then((error) => {
      panels.abort();
      if (error instanceof UndeliveredError) showUnsavedText(error.message, doc.path, error.text);
      else if (error) {
        notify(error.message, { "Download the text": () => download(doc.path, doc.text) });
      }
    });
    if (document.hidden) this.setActive(false);
    if (byId("join").hidden) this.#pane.focus();
    else byId("name").focus();
  }

  #leave(): void {
    if (this.#shown === undefined) return;
    const { doc, panels } = this.#shown;
    this.#shown = undefined;
    panels.abort();
    // A failure to deliver is shown where `closed` is awaited.
    const left = closeWhenDelivered(doc).catch(() => {})
      .then(() => void this.#leaving.delete(doc.path));
    this.#leaving.set(doc.path, left);
  }
}
