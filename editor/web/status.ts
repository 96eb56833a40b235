import type { Client } from "../../net/client/client.ts";
import type { Document } from "../../net/client/document.ts";
import { byId, notify } from "./dom.ts";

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

/** Shows whether the link is up and the server has every edit, and guards the tab until it has. */
export class StatusBar {
  readonly #client: Client;
  /** The note on the screen, and earlier ones that are still being closed. */
  readonly #documents = new Set<Document>();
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
      if (this.#unsaved()) event.preventDefault();
    });
    this.#draw();
  }

  /** Says which note is on the screen. Its edits count until it is closed. */
  watch(doc: Document | undefined): void {
    this.#shown = doc;
    this.#failed = false;
    if (doc === undefined) return this.#draw();
    this.#documents.add(doc);
    doc.on("status", ({ error }) => this.#explain(error));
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
    else if (links.some(({ status }) => status === "offline")) {
      showStatus("offline", this.#unsaved() ? "Offline, not saved" : "Offline");
    } else if (this.#activity !== undefined) showStatus("busy", this.#activity);
    else if (this.#failed) showStatus("closed", "Not saved");
    else if (this.#unsaved()) showStatus("busy", "Saving…");
    else showStatus("saved", this.#shown ? "Saved" : "Connected");
  }
}
