import { abortable } from "../../../core/abortable.ts";
import { nameKey } from "../../../core/directory/node.ts";
import { joinPath, splitPath } from "../../../core/directory/path.ts";
import { hasCode, InfinoteError, toError } from "../../../core/errors.ts";
import { quoted } from "../../../core/xml/errors.ts";
import type { Client } from "../../client/client.ts";
import { RelayError } from "../errors.ts";
import { checkClient } from "../options.ts";
import { checkInitialRule } from "./first_ledger.ts";
import { opposite, type Side, SIDES } from "./ledger.ts";
import { type Mirror, mirror, type MirrorOptions } from "./mirror.ts";
import { findNode, type Node, walk } from "./mirrored_node.ts";

/** A folder on the server of a client. */
export interface FolderAddress {
  /** The client. The mirror opens each note in the folder on it. */
  client: Client;
  /** The folder's path. */
  path: string;
}

/** Options of {@linkcode mirrorFolder}. */
export interface MirrorFolderOptions extends Omit<MirrorOptions, "onError"> {
  /**
   * Told of each note or folder that cannot be mirrored, and of each `MirrorConflict`, with its path
   * below the two folders. The others go on. Default: `console.error`.
   */
  onError?: (error: Error, path: string) => void;
}

class FolderMirror implements Mirror {
  readonly closed: Promise<Error | undefined>;
  readonly #clients: Client[];
  readonly #roots: string[][];
  readonly #options: MirrorFolderOptions;
  readonly #root: Node = { names: [], type: "folder", children: new Map() };
  /** Its reason is the error, or `null`. */
  readonly #stopping = new AbortController();
  /** The folders to look at again. One is looked at at a time, so no two change a node at once. */
  readonly #stale = new Set<Node>();
  #working: Promise<void> = Promise.resolve();
  /** For each side, the outages after which the folders have not been looked at again. */
  readonly #outages = [0, 0];

  constructor(folders: FolderAddress[], options: MirrorFolderOptions) {
    const { signal } = this.#stopping;
    this.#clients = folders.map(({ client }) => client);
    this.#roots = folders.map(({ path }) => splitPath(path));
    this.#options = options;
    const [from, to] = this.#roots.map((names) =>
      names.map((name) => `${nameKey(name)}/`).join("")
    );
    if (this.#clients[0] === this.#clients[1] && (from.startsWith(to) || to.startsWith(from))) {
      const subject = folders.map(({ path }) => quoted(path)).join(" and ");
      throw new RelayError("mirror-cycle", `Of ${subject}, one holds the other`);
    }
    this.closed = new Promise((resolve) => signal.addEventListener("abort", resolve))
      .then(() => this.#working)
      .then(() => this.#closeNotes(this.#root))
      .then(() => signal.reason ?? undefined);
    options.signal?.addEventListener("abort", () => this.close(), { signal });
    for (const side of SIDES) this.#watch(side);
  }

  async start(): Promise<void> {
    await this.#clients[0].list(this.#path(0, this.#root), this.#stopping)
      .catch((error) => this.#stopping.abort(error));
    await this.#look(this.#root);
    if (this.#stopping.signal.aborted) throw await this.closed ?? this.#options.signal?.reason;
  }

  async flush({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    const flushNotes = (): Promise<unknown> =>
      // A note that fails is reported by itself, or has been removed.
      Promise.allSettled([...walk(this.#root)].map(({ open }) => open?.mirror?.flush()));
    await abortable(flushNotes().then(() => this.#look(this.#root)).then(flushNotes), signal);
    if (this.#stopping.signal.reason) throw this.#stopping.signal.reason;
  }

  async close(): Promise<void> {
    this.#stopping.abort(null);
    for (const { open } of walk(this.#root)) open?.mirror?.close();
    await this.closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #watch(side: Side): void {
    const { signal } = this.#stopping;
    const root = this.#roots[side];
    this.#clients[side].on("node", ({ change, path }) => {
      const names = splitPath(path);
      if (names.some((name, index) => index < root.length && name !== root[index])) return;
      // What is found missing after an outage may be a server that has lost its files.
      const removed = change === "removed" && this.#outages[side] === 0;
      if (names.length <= root.length) {
        const error = new InfinoteError("not-found", `${quoted(path)} was removed`);
        return void (removed && this.#stopping.abort(error));
      }
      const parent = findNode(this.#root, names.slice(root.length, -1));
      const node = parent?.children.get(names.at(-1)!);
      if (removed && node?.paired) node.removedOn ??= side;
      if (parent) this.#look(parent);
    }, { signal });
    this.#clients[side].on("status", async ({ status, error }) => {
      if (status === "closed") return this.#stopping.abort(error ?? null);
      if (status === "offline") return void this.#outages[side]++;
      const outages = this.#outages[side];
      await this.#look(this.#root);
      if (this.#outages[side] === outages) this.#outages[side] = 0;
    }, { signal });
  }

  /** Makes `folder` and all below it the same on both sides, after the work that is under way. */
  #look(folder: Node): Promise<void> {
    if (this.#stale.has(folder)) return this.#working;
    this.#stale.add(folder);
    return this.#working = this.#working.then(async () => {
      this.#stale.delete(folder);
      if (folder === this.#root || folder.paired) await this.#mirrorNode(folder);
    });
  }

  /** Makes `node` only where it is known to be `missing`: elsewhere it may just have been removed. */
  async #mirrorNode(node: Node, missing = [false, false]): Promise<void> {
    if (this.#stopping.signal.aborted || node.removedOn !== undefined) return;
    try {
      await (node.type === "folder"
        ? this.#mirrorChildren(node, missing)
        : this.#mirrorNote(node, missing));
      node.failure = undefined;
    } catch (error) {
      // After an outage everything is looked at again.
      if (this.#stopping.signal.aborted || hasCode(error, "timeout")) return;
      if (node === this.#root) this.#stopping.abort(toError(error));
      else if (!hasCode(error, "not-found")) this.#report(node, error);
    }
  }

  async #mirrorChildren(folder: Node, missing: boolean[]): Promise<void> {
    for (const [name, child] of folder.children) {
      if (child.removedOn === undefined) continue;
      await this.#remove(opposite(child.removedOn), child);
      folder.children.delete(name);
    }
    const listings = await Promise.all(
      SIDES.map((side) => this.#list(side, folder, missing[side])),
    );
    folder.paired = true;
    const types = new Map(listings.flatMap((listing) => [...listing]));
    for (const [name, child] of folder.children) {
      if (types.get(name) === child.type || child.removedOn !== undefined) continue;
      await this.#closeNotes(child);
      folder.children.delete(name);
    }
    await Promise.all([...types].map(async ([name, type]) => {
      const child: Node = folder.children.get(name) ??
        { names: [...folder.names, name], type, children: new Map() };
      folder.children.set(name, child);
      const missing = listings.map((listing) => !listing.has(name));
      if (listings.some((listing) => (listing.get(name) ?? type) !== type)) {
        const message = `${quoted(name)} is of another type on each side`;
        this.#report(child, new RelayError("type-conflict", message));
      } else if (name.includes("&") && missing.includes(true)) {
        // It would come back under another name, and be copied again, without end.
        const message = `${quoted(name)} is not copied, because infinoted changes "&" in a name`;
        this.#report(child, new InfinoteError("invalid-name", message));
      } else if (type === "folder" || type === "text") await this.#mirrorNode(child, missing);
    }));
  }

  async #list(side: Side, folder: Node, create: boolean): Promise<Map<string, Node["type"]>> {
    const { signal } = this.#stopping;
    const [client, path, root] = [this.#clients[side], this.#path(side, folder), this.#roots[side]];
    if (create || folder === this.#root) await client.mkdir(path, { recursive: true, signal });
    // A removal is told only to those who have listed the folder above.
    for (const depth of folder === this.#root ? root.keys() : []) {
      await client.list(joinPath(root.slice(0, depth)), { signal });
    }
    return new Map((await client.list(path, { signal })).map(({ name, type }) => [name, type]));
  }

  async #mirrorNote(note: Node, missing: boolean[]): Promise<void> {
    if (note.open?.mirror || note.echoed) return;
    await this.#closeNotes(note);
    const { signal } = this.#stopping;
    const open: Node["open"] = note.open = { documents: [] };
    try {
      for (const side of SIDES) {
        const path = this.#path(side, note);
        open.documents.push(
          await this.#clients[side].open(path, { create: missing[side], signal }),
        );
      }
      const [from, to] = open.documents;
      // A note that has just been made, or made again, must not win with its emptiness.
      const { name, initial } = this.#options;
      const lenient = note.paired || from.length === 0 || to.length === 0;
      open.mirror = mirror(from, to, {
        name,
        initial: lenient ? "keep-both" : initial,
        onError: (error) => this.#report(note, error),
      });
      note.paired = true;
    } catch (error) {
      await this.#closeNotes(note);
      throw error;
    }
    open.mirror.closed.then((error) => {
      open.mirror = undefined;
      note.echoed = hasCode(error, "second-relay");
      if (hasCode(error, "not-found")) this.#look(this.#root);
      else if (error) this.#report(note, error);
    });
  }

  /** Removes on `side` what was mirrored of `node`. A folder stays if it holds anything else. */
  async #remove(side: Side, node: Node): Promise<void> {
    if (!node.paired) return;
    node.paired = false;
    const [client, path] = [this.#clients[side], this.#path(side, node)];
    await Promise.all([...node.children.values()].map((child) => this.#remove(side, child)));
    await this.#closeNotes(node);
    try {
      const rest = node.type === "folder" ? await client.list(path, this.#stopping) : [];
      if (rest.length === 0) await client.remove(path, this.#stopping);
    } catch (error) {
      if (!hasCode(error, "not-found")) this.#report(node, error);
    }
  }

  async #closeNotes(top: Node): Promise<void> {
    await Promise.all([...walk(top)].map(async (node) => {
      const { open } = node;
      node.open = undefined;
      await open?.mirror?.close();
      for (const document of open?.documents ?? []) {
        await document.close().catch((error) => this.#report(node, error));
      }
    }));
  }

  #path(side: Side, { names }: Node): string {
    return joinPath([...this.#roots[side], ...names]);
  }

  #report(node: Node, thrown: unknown): void {
    const error = toError(thrown);
    if (thrown === null || node.failure === error.message) return;
    node.failure = error.message;
    const { onError = (error: Error) => console.error(error) } = this.#options;
    queueMicrotask(() => onError(error, node.names.join("/")));
  }
}

/**
 * Keeps two folders the same, both ways: each text note is mirrored as by {@linkcode mirror}, and
 * notes and folders that one side has or gets are made on the other. `from` must exist. It resolves
 * when all that is there is being mirrored.
 *
 * A note that is removed while the mirror is connected is removed on the other side too. One that
 * is found missing, at the start or after an outage, is made again.
 *
 * @example
 * ```ts
 * import { connect, serve } from "../../../mod.ts";
 * import { mirrorFolder } from "../mod.ts";
 *
 * await using server = await serve();
 * await using client = await connect(server.url);
 * await client.mkdir("/notes/old", { recursive: true });
 *
 * await using both = await mirrorFolder({ client, path: "/notes" }, { client, path: "/copy" });
 * console.log(await client.list("/copy")); // [{ name: "old", type: "folder" }]
 * ```
 */
export async function mirrorFolder(
  from: FolderAddress,
  to: FolderAddress,
  options: MirrorFolderOptions = {},
): Promise<Mirror> {
  checkClient("from.client", from?.client);
  checkClient("to.client", to?.client);
  checkInitialRule(options.initial);
  options.signal?.throwIfAborted();
  const folders = new FolderMirror([from, to], options);
  await folders.start();
  return folders;
}
