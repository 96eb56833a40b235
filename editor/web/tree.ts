import { joinPath, splitPath } from "../../core/directory/path.ts";
import type { Client, FolderEntry } from "../../net/client/client.ts";
import { attempt, byId, create, onSubmit } from "./dom.ts";

/** What the tree asks the page to do. */
export interface TreeActions {
  openNote(path: string, options?: { create: boolean }): unknown;
  openChat(path: string): unknown;
}

/** The page's address for a note. */
export function noteLink(path: string): string {
  return `?note=${encodeURIComponent(path).replaceAll("%2F", "/")}`;
}

const collator = new Intl.Collator(undefined, { numeric: true });

function byKindAndName(first: FolderEntry, second: FolderEntry): number {
  return Number(second.type === "folder") - Number(first.type === "folder") ||
    collator.compare(first.name, second.name);
}

/** The server's folders and notes. A folder is listed when it is first unfolded. */
export class TreeView {
  readonly #client: Client;
  readonly #actions: TreeActions;
  readonly #root = byId("tree");
  /** The entries of the folders that are unfolded, by path with a final slash. */
  readonly #unfolded = new Map<string, FolderEntry[]>();
  readonly #changed = new Set<string>();
  #current: string | undefined;

  constructor(client: Client, actions: TreeActions) {
    this.#client = client;
    this.#actions = actions;
    client.on("node", ({ change, path }) => {
      if (change === "removed") this.#fold(`${path}/`);
      // A burst of new notes is drawn once.
      if (this.#changed.size === 0) setTimeout(() => this.#refresh(), 30);
      this.#changed.add(path.slice(0, path.lastIndexOf("/") + 1));
    });
    this.#root.onkeydown = (event) => this.#onKey(event);
    onSubmit(byId("new-note"), async (field) => {
      const path = joinPath(splitPath(field.value.trim()));
      if (field.value.trim().endsWith("/")) await client.mkdir(path, { recursive: true });
      else await actions.openNote(path, { create: true });
      field.value = "";
      await this.#unfoldTo(path);
    });
    attempt(() => this.#unfold("/"));
  }

  /** Marks the note that is open, and unfolds the way to it. */
  async select(path: string | undefined): Promise<void> {
    this.#current = path;
    this.#draw();
    if (path !== undefined) await this.#unfoldTo(path);
  }

  async #unfoldTo(path: string): Promise<void> {
    for (const { index } of path.matchAll(/\//g)) await this.#unfold(path.slice(0, index + 1));
  }

  async #unfold(folder: string): Promise<void> {
    const entries = await this.#client.list(folder);
    this.#unfolded.set(folder, entries.toSorted(byKindAndName));
    this.#draw();
  }

  #fold(folder: string): void {
    for (const path of this.#unfolded.keys()) {
      if (path.startsWith(folder)) this.#unfolded.delete(path);
    }
  }

  #refresh(): void {
    for (const folder of this.#changed) {
      if (this.#unfolded.has(folder)) attempt(() => this.#unfold(folder));
    }
    this.#changed.clear();
  }

  #entries(): HTMLElement[] {
    return [...this.#root.querySelectorAll<HTMLElement>(".entry")];
  }

  #draw(): void {
    const before = this.#entries();
    const index = before.findIndex((entry) => entry.parentNode?.contains(document.activeElement));
    this.#root.replaceChildren(this.#rows("/"));
    const entries = this.#entries();
    const find = (path?: string) => entries.find(({ dataset }) => dataset.path === path);
    const stop = index < 0
      ? find(this.#current) ?? entries[0]
      : find(before[index].dataset.path) ?? entries[index] ?? entries.at(-1);
    // The tree is one stop for Tab; the arrow keys move within it.
    if (stop) stop.tabIndex = 0;
    if (index >= 0) stop?.focus();
  }

  #rows(folder: string): DocumentFragment {
    const rows = new DocumentFragment();
    for (const { name, type } of this.#unfolded.get(folder) ?? []) {
      const path = folder + name;
      const entry = this.#entry(path, type);
      Object.assign(entry, { className: "entry clipped", title: name, tabIndex: -1 });
      Object.assign(entry.dataset, { path, type });
      entry.append(name);
      const remove = create("button", {
        className: "remove",
        title: "Delete",
        ariaLabel: `Delete ${name}`,
        tabIndex: -1,
        onclick: () => this.#remove(path),
      }, "×");
      const item = create("li", {}, create("div", { className: "row" }, entry, remove));
      if (this.#unfolded.has(`${path}/`)) item.append(create("ul", {}, this.#rows(`${path}/`)));
      rows.append(item);
    }
    return rows;
  }

  #entry(path: string, type: FolderEntry["type"]): HTMLElement {
    if (type === "text") {
      return create("a", {
        href: noteLink(path),
        ariaCurrent: path === this.#current ? "page" : null,
        onclick: (event) => {
          if (event.ctrlKey || event.metaKey || event.shiftKey) return;
          event.preventDefault();
          attempt(() => this.#actions.openNote(path));
        },
      });
    }
    if (type === "chat") return create("button", { onclick: () => this.#actions.openChat(path) });
    if (type === "other") return create("button", { ariaDisabled: "true" });
    const unfolded = this.#unfolded.has(`${path}/`);
    return create("button", {
      ariaExpanded: String(unfolded),
      onclick: () => {
        if (!unfolded) return attempt(() => this.#unfold(`${path}/`));
        this.#fold(`${path}/`);
        this.#draw();
      },
    });
  }

  #remove(path: string): void {
    if (!confirm(`Delete ${path} for everyone? This cannot be undone.`)) return;
    attempt(() => this.#client.remove(path));
  }

  #onKey(event: KeyboardEvent): void {
    const entries = this.#entries();
    const index = entries.indexOf(event.target as HTMLElement);
    if (index < 0 || event.altKey || event.metaKey) return;
    const entry = entries[index];
    const moves: Record<string, HTMLElement | undefined> = {
      ArrowDown: entries[index + 1],
      ArrowUp: entries[index - 1],
      Home: entries[0],
      End: entries.at(-1),
    };
    const next = moves[event.key];
    const folds = entry.ariaExpanded === "true" ? "ArrowLeft" : entry.ariaExpanded && "ArrowRight";
    if (next) {
      entry.tabIndex = -1;
      next.tabIndex = 0;
      next.focus();
    } else if (event.key === folds) entry.click();
    else if (event.key === "Delete") this.#remove(entry.dataset.path!);
    else return;
    event.preventDefault();
  }
}
