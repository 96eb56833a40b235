import { directoryError } from "../../core/directory/errors.ts";
import { FOLDER_TYPE, nameKey, nameProblem, ROOT_ID } from "../../core/directory/node.ts";
import { joinPath } from "../../core/directory/path.ts";
import { quoted } from "../../core/xml/errors.ts";
import type { NodePath, Storage, StoredChild } from "./storage/storage.ts";

/** A folder or note that has been given an id. */
export interface TreeNode extends StoredChild {
  readonly id: number;
  readonly parent: TreeNode | undefined;
  readonly path: NodePath;
  /** A folder's content, once it has been read. */
  children?: Set<TreeNode>;
  /** How many children, made or promised, go by each `nameKey`. On disk, several can. */
  names?: Map<string, number>;
}

/** The path of a node as people write it. */
export function pathOf({ path }: { path: NodePath }): string {
  return joinPath(path);
}

/** A node and all that is known below it, parents first. */
export function subtree(top: TreeNode): TreeNode[] {
  const nodes = [top];
  for (const node of nodes) for (const child of node.children ?? []) nodes.push(child);
  return nodes;
}

function countName(folder: TreeNode, name: string, change: number): void {
  const names = folder.names ??= new Map();
  const key = nameKey(name);
  const count = (names.get(key) ?? 0) + change;
  if (count > 0) names.set(key, count);
  else names.delete(key);
}

/** The part of the storage that clients have looked at, by id. Each folder is read once. */
export class Tree {
  readonly root: TreeNode;
  readonly #storage: Storage;
  readonly #nodes = new Map<number, TreeNode>();
  #nextId = ROOT_ID + 1;

  constructor(storage: Storage) {
    this.#storage = storage;
    const sheet = storage.rootSheet;
    this.root = { id: ROOT_ID, parent: undefined, path: [], name: "", type: FOLDER_TYPE, sheet };
    this.#nodes.set(ROOT_ID, this.root);
  }

  /** The node with this id. Throws if there is none, or none any more. */
  get(id: number): TreeNode {
    const node = this.#nodes.get(id);
    if (node === undefined) throw directoryError("not-found", `There is no node with the id ${id}`);
    return node;
  }

  /** Whether the node is part of the tree. */
  has(node: TreeNode): boolean {
    return this.#nodes.has(node.id);
  }

  /** The folder with this id. */
  getFolder(id: number): TreeNode {
    const node = this.get(id);
    if (node.type === FOLDER_TYPE) return node;
    throw directoryError("not-a-folder", `${pathOf(node)} is not a folder`);
  }

  /** The note with this id. */
  getNote(id: number): TreeNode {
    const node = this.get(id);
    if (node.type !== FOLDER_TYPE) return node;
    throw directoryError("not-a-document", `${pathOf(node)} is a folder`);
  }

  /** A folder's children. Calls must not overlap with each other or with changes to the storage. */
  async read(folder: TreeNode): Promise<Set<TreeNode>> {
    if (folder.children) return folder.children;
    const entries = await this.#storage.list(folder.path);
    folder.children = new Set();
    for (const entry of entries) this.add(this.#promise(folder, entry));
    return folder.children;
  }

  /** Gives a new node an id and holds its name, until it is added or released. */
  reserve(parent: TreeNode, name: string, type: string): TreeNode {
    const problem = nameProblem(name) ?? this.#storage.nameProblem([...parent.path, name], type);
    if (problem) throw directoryError("invalid-name", `The name ${quoted(name)} ${problem}`);
    if (parent.names?.has(nameKey(name))) {
      throw directoryError("name-exists", `The name ${quoted(name)} is taken in its folder`);
    }
    return this.#promise(parent, { name, type });
  }

  /** Makes a reserved node part of the tree. */
  add(node: TreeNode): void {
    this.#nodes.set(node.id, node);
    node.parent!.children!.add(node);
  }

  /** Frees the name of a reserved node, or takes a node out with all that is below it. */
  release(node: TreeNode): void {
    countName(node.parent!, node.name, -1);
    node.parent!.children!.delete(node);
    for (const { id } of subtree(node)) this.#nodes.delete(id);
  }

  #promise(parent: TreeNode, entry: StoredChild): TreeNode {
    countName(parent, entry.name, 1);
    return { ...entry, id: this.#nextId++, parent, path: [...parent.path, entry.name] };
  }
}
