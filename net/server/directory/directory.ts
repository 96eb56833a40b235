import { directoryError } from "../../../core/directory/errors.ts";
import { toError } from "../../../core/errors.ts";
import { element, type XmlElement } from "../../../core/xml/element.ts";
import { aclElements, type Authorizer } from "../access/authorizer.ts";
import type { Connection } from "../connections/connection.ts";
import { Mutex } from "../mutex.ts";
import { NoteCache, type NoteCacheOptions } from "../notes/note_cache.ts";
import type { NoteContent, Storage } from "../storage/storage.ts";
import { pathOf, subtree, Tree, type TreeNode } from "../tree.ts";

/** The message that announces a node; `more` are further children. */
export function nodeElement(node: TreeNode, seq?: string, ...more: XmlElement[]): XmlElement {
  const { id, parent, name, type } = node;
  const attributes = { id, parent: parent?.id, name, type, seq };
  return element("add-node", attributes, [...aclElements(node), ...more]);
}

/** The tree, its storage and its open notes, kept in step, and the clients who watch folders. */
export class Directory {
  readonly tree: Tree;
  readonly notes: NoteCache;
  readonly authorizer: Authorizer;
  readonly report: (error: Error) => void;
  /** Whether notes outlive the process. */
  readonly durable: boolean;
  readonly #storage: Storage;
  readonly #lock = new Mutex();
  readonly #watchers = new Map<TreeNode, Set<Connection>>();

  constructor(authorizer: Authorizer, options: NoteCacheOptions) {
    this.tree = new Tree(options.storage);
    this.notes = new NoteCache(this.tree.root, options);
    this.authorizer = authorizer;
    this.report = options.report;
    this.durable = options.storage.durable;
    this.#storage = options.storage;
  }

  /** Runs `work` while nothing else reads or changes the tree in the storage. */
  exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#lock.run(work);
  }

  /** Like `exclusively`, but rejects if `node` is gone by then. */
  at<Result>(node: TreeNode, work: () => Promise<Result>): Promise<Result> {
    return this.exclusively(async () => {
      this.tree.get(node.id);
      return await work();
    });
  }

  /** From now on tells the client of changes in the folder. */
  watch(client: Connection, folder: TreeNode): void {
    client.explored.add(folder);
    this.#watchers.set(folder, (this.#watchers.get(folder) ?? new Set<Connection>()).add(client));
  }

  /** Stops telling the client of anything. */
  forget(client: Connection): void {
    for (const folder of client.explored) this.#watchers.get(folder)?.delete(client);
  }

  /** Puts a reserved node into the storage. To be called within `at`. */
  async store(node: TreeNode, content?: NoteContent): Promise<void> {
    Object.assign(node, await this.#storage.create(node.path, node.type, content));
  }

  /** Adds a stored node to the tree, and tells the watchers of its folder but for `except`. */
  publish(node: TreeNode, { seq, except }: { seq?: string; except?: Connection }): void {
    this.tree.add(node);
    this.#tell(node.parent!, nodeElement(node, seq), except);
  }

  /** Takes back a node that was stored and never published. */
  async withdraw(node: TreeNode): Promise<void> {
    await this.exclusively(async () => {
      // If its folder is gone then so is its file, and the path may be another's by now.
      if (this.tree.has(node.parent!)) await this.#erase(node);
    }).catch((error) => this.report(toError(error)));
  }

  /** Removes a node with all below it, and tells the watchers. To be called within `at`. */
  async remove(node: TreeNode, seq: string | undefined): Promise<void> {
    if (node.parent === undefined) {
      throw directoryError("root-not-removable", `${pathOf(node)} cannot be removed`);
    }
    const gone = subtree(node);
    await this.#erase(node);
    for (const folder of gone) {
      for (const client of this.#watchers.get(folder) ?? []) client.explored.delete(folder);
      this.#watchers.delete(folder);
    }
    this.#tell(node.parent, element("remove-node", { id: node.id, seq }));
  }

  /** Saves and closes every note. */
  close(): Promise<void> {
    return this.exclusively(() => this.notes.close());
  }

  async #erase(node: TreeNode): Promise<void> {
    await this.notes.discard(node);
    await this.#storage.remove(node.path, node.type);
    this.tree.release(node);
  }

  #tell(folder: TreeNode, message: XmlElement, except?: Connection): void {
    for (const client of this.#watchers.get(folder) ?? []) {
      if (client !== except) client.send([message]);
    }
  }
}
