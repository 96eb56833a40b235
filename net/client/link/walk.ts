import { nameProblem } from "../../../core/directory/node.ts";
import { hasCode } from "../../../core/errors.ts";
import type { Connector } from "./connector.ts";
import { namesOf, type NodeType, pathOf, type RemoteNode } from "./remote_tree.ts";

/** A folder may go, or become a note, between being listed and being entered. */
const PASSED_OVER = ["not-found", "not-a-folder", "permission-denied"];

/** All below a folder, depth first. Each folder is looked up afresh, so a new link does no harm. */
export async function* walkTree(
  connector: Connector,
  names: readonly string[],
  options: { signal?: AbortSignal },
): AsyncGenerator<{ path: string; type: NodeType }, void> {
  /** The last by name comes first. */
  const contentOf = (names: readonly string[], orItself = false): Promise<RemoteNode[]> =>
    connector.attempt(async (tree) => {
      const node = await tree.find(names);
      if (orItself && node.type !== "folder") return [node];
      // A name such as `..` would make a path that leads elsewhere.
      return [...(await tree.explore(node)).values()].filter(({ name }) => !nameProblem(name))
        .sort((first, second) => first.name < second.name ? 1 : -1);
    }, options);

  const ahead = await contentOf(names, true);
  for (let node; (node = ahead.pop());) {
    options.signal?.throwIfAborted();
    yield { path: pathOf(node), type: node.type };
    if (node.type !== "folder") continue;
    try {
      for (const child of await contentOf(namesOf(node))) ahead.push(child);
    } catch (error) {
      if (!PASSED_OVER.some((code) => hasCode(error, code))) throw error;
    }
  }
}
