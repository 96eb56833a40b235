import { hasCode } from "../../core/errors.ts";
import { RemoteError } from "../../core/xml/remote_error.ts";
import type { Client } from "../../net/client/client.ts";
import type { Document } from "../../net/client/document.ts";
import type { StatusEvent } from "../../net/client/status.ts";
import { byId, notify } from "./dom.ts";
import { isShowing } from "./kept_text.ts";

type State = "saved" | "busy" | "offline" | "closed";

/** Sets the words and the dot in the header. */
export function showStatus(state: State, text: string): void {
  const status = byId("status");
  if (status.textContent !== text) status.textContent = text;
  if (status.dataset.state === state) return;
  status.dataset.state = state;
  // A screen reader should speak of the link, but not of every keystroke's way to the server.
  const alert = byId("link-alert");
  if (state === "offline" || state === "closed") alert.textContent = text;
  else if (alert.textContent !== "") alert.textContent = "Connected";
}

/** A notice that stays for as long as its cause. Once dismissed, it returns only with other words. */
function standingNotice(): (text: string | undefined) => void {
  let shown: { text: string; notice: HTMLElement } | undefined;
  return (text) => {
    if (text === shown?.text) return;
    shown?.notice.remove();
    shown = text === undefined ? undefined : { text, notice: notify(text) };
  };
}

/** Shows whether the link is up and the server has every edit, and guards the tab until it has. */
export class StatusBar {
  readonly #client: Client;
  /** The note on the screen, and earlier ones that are still being closed. */
  readonly #documents = new Set<Document>();
  /** Those whose edits the server is holding up, though the link is sound. */
  readonly #heldUp = new Set<Document>();
  #shown: Document | undefined;
  #failed = false;
  #activity: string | undefined;

  constructor(client: Client) {
    this.#client = client;
    client.on("status", ({ status, error }) => {
      this.#explain(error);
      if (status !== "closed") return;
      notify(error?.message ?? "The connection is closed.", { Reload: () => location.reload() });
    });
    addEventListener("beforeunload", (event) => {
      if (this.#unsaved() || isShowing("unsaved")) event.preventDefault();
    });
    new MutationObserver(() => this.#draw()).observe(byId("notices"), { childList: true });
    this.#draw();
  }

  /** Says which note is on the screen. Its edits count until it is closed. */
  watch(doc: Document | undefined): void {
    this.#shown = doc;
    this.#failed = false;
    if (doc === undefined) return this.#draw();
    this.#documents.add(doc);
    const [tellOfServer, tellOfDraft] = [standingNotice(), standingNotice()];
    doc.on("status", ({ status, error, draftError }: StatusEvent) => {
      const isHeldUp = status === "offline" && error instanceof RemoteError;
      if (isHeldUp) this.#heldUp.add(doc);
      else this.#heldUp.delete(doc);
      // The bar that asks for a name tells of that.
      const isTold = isHeldUp && !hasCode(error, "name-in-use");
      tellOfServer(isTold ? `The server has not saved ${doc.path}: ${error.message}` : undefined);
      const cause = status === "closed" ? undefined : draftError?.cause ?? draftError;
      tellOfDraft(
        cause instanceof Error
          ? `No draft of ${doc.path} is kept, so what is not saved ends with this tab: ${cause.message}`
          : undefined,
      );
      this.#explain(error);
    });
    doc.on("change", ({ local }) => local && this.#draw());
    doc.closed.then((error) => {
      this.#failed ||= error !== undefined && doc === this.#shown;
      this.#documents.delete(doc);
      this.#draw();
    });
    this.#draw();
  }

  /** Shows what the page is waiting for; without a text, that it waits no more. */
  setActivity(text?: string): void {
    this.#activity = text;
    this.#draw();
  }

  /** Redraws, with the cause of an outage as the tooltip. */
  #explain(error: Error | undefined): void {
    byId("status").title = error?.message ?? "";
    this.#draw();
  }

  #unsaved(): boolean {
    return [...this.#documents].some(({ unconfirmed }) => unconfirmed > 0);
  }

  #draw(): void {
    const links = [this.#client, ...this.#documents];
    if (this.#client.status === "closed") showStatus("closed", "Disconnected");
    else if (this.#client.status === "online" && this.#heldUp.size > 0 && this.#unsaved()) {
      showStatus("closed", "Not saved");
    } else if (links.some(({ status }) => status === "offline")) {
      showStatus("offline", this.#unsaved() ? "Offline, not saved" : "Offline");
    } else if (this.#activity !== undefined) showStatus("busy", this.#activity);
    else if (this.#failed) showStatus("closed", "Not saved");
    else if (this.#unsaved()) showStatus("busy", "Saving…");
    else if (isShowing("conflict")) showStatus("offline", "Conflict");
    else showStatus("saved", this.#shown ? "Saved" : "Connected");
  }
}
