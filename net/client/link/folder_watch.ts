import { splitPath } from "../../../core/directory/path.ts";
import { RemoteError } from "../../../core/xml/remote_error.ts";
import { type NodeType, pathOf, type RemoteNode, type RemoteTree } from "./remote_tree.ts";

/** A note or folder appeared in, or vanished from, a folder that has been listed. */
export interface NodeEvent {
  /** What happened. */
  change: "added" | "removed";
  /** The path of the note or folder. */
  path: string;
  /** What it is. */
  type: NodeType;
}

/** Tells of changes in the listed folders, also of those that happened between two links. */
export class FolderWatch {
  /** For each folder's path, the types of its children by path. */
  readonly #folders = new Map<string, Map<string, NodeType>>();
  readonly #tell: (event: NodeEvent) => void;
  #tree: RemoteTree | undefined;

  constructor(tell: (event: NodeEvent) => void) {
    this.#tell = tell;
  }

  /** Watches an explored folder from now on. */
  add(tree: RemoteTree, folder: RemoteNode): void {
    this.#listen(tree);
    if (!this.#folders.has(pathOf(folder))) this.#folders.set(pathOf(folder), contentOf(folder));
  }

  /** Looks at the watched folders through a new link. */
  async refresh(tree: RemoteTree): Promise<void> {
    this.#listen(tree);
    await Promise.all([...this.#folders].map(async ([path, known]) => {
      let content = new Map<string, NodeType>();
      try {
        const folder = await tree.find(splitPath(path));
        await tree.explore(folder);
        content = contentOf(folder);
      } catch (error) {
        if (!(error instanceof RemoteError)) return;
        this.#folders.delete(path);
      }
      for (const [child, type] of known) {
        if (content.get(child) !== type) this.#note(known, "removed", child, type);
      }
      for (const [child, type] of content) this.#note(known, "added", child, type);
    }));
  }

  #listen(tree: RemoteTree): void {
    if (tree === this.#tree) return;
    this.#tree = tree;
    for (const change of ["added", "removed"] as const) {
      tree.on(change, (node) => {
        const known = this.#folders.get(pathOf(node.parent!));
        if (change === "removed") this.#folders.delete(pathOf(node));
        if (known) this.#note(known, change, pathOf(node), node.type);
      });
    }
  }

  #note(
    known: Map<string, NodeType>,
    change: NodeEvent["change"],
    path: string,
    type: NodeType,
  ): void {
    if (known.has(path) === (change === "added")) return;
    if (change === "added") known.set(path, type);
    else known.delete(path);
    this.#tell({ change, path, type });
  }
}

function contentOf({ children }: RemoteNode): Map<string, NodeType> {
  return new Map([...children!.values()].map((child) => [pathOf(child), child.type]));
}
