import { RemoteError } from "../../../core/xml/remote_error.ts";
import type { CreatableType, RemoteNode, RemoteTree } from "./remote_tree.ts";

/** The nodes that one call makes on its way, so that a refusal further on leaves none behind. */
export class Creation {
  #tree: RemoteTree | undefined;
  #made: RemoteNode[] = [];

  /** Makes what is missing of a path. `user` is who will write there. */
  make(
    tree: RemoteTree,
    names: readonly string[],
    type: CreatableType,
    user?: string,
  ): Promise<RemoteNode> {
    if (tree !== this.#tree) [this.#tree, this.#made] = [tree, []];
    return tree.find(names, { type, user, made: this.#made });
  }

  /** Takes back what `error` has made needless, as far as nobody uses it and the server allows. */
  async undoAfter(error: unknown): Promise<void> {
    const tree = this.#tree;
    // A name in use means that someone else is in the note already.
    if (!tree || !(error instanceof RemoteError) || error.code === "name-in-use") return;
    try {
      for (const node of this.#made.toReversed()) {
        if (!tree.has(node)) continue;
        // Hear first of what others have put into the folder.
        if (node.type === "folder") await tree.link.roundTrip();
        if (node.askedAgain || node.children?.size) return;
        await tree.remove(node);
      }
    } catch {
      // The first refusal is the one to report.
    }
  }
}
