import { directoryError, requestError } from "../../../core/directory/errors.ts";
import { FOLDER_TYPE } from "../../../core/directory/node.ts";
import { requiredUint } from "../../../core/xml/attributes.ts";
import { element } from "../../../core/xml/element.ts";
import { checkRights } from "../access/authorizer.ts";
import { pathOf, subtree, type TreeNode } from "../tree.ts";
import { nodeElement } from "./directory.ts";
import type { DirectoryRequest } from "./request.ts";

// Keeps each envelope of a listing far below what a client takes as one message.
const NODES_PER_ENVELOPE = 100;

/** Lists a folder, and from then on tells the client of changes in it. */
export async function exploreNode(request: DirectoryRequest): Promise<void> {
  const { directory, client, message, seq } = request;
  const folder = directory.tree.getFolder(requiredUint(message, "id"));
  await directory.authorizer.checkReach(client, folder);
  if (client.explored.has(folder)) {
    throw directoryError("already-explored", `${pathOf(folder)} has been explored already`);
  }
  checkRights(folder, "can-explore-node");
  await directory.authorizer.check(client, "read", folder);
  await directory.at(folder, async () => {
    const children = await directory.tree.read(folder);
    const messages = [
      element("explore-begin", { total: children.size, seq }),
      ...children.values().map((child) => nodeElement(child, seq)),
      element("explore-end", { seq }),
    ];
    for (let start = 0; start < messages.length; start += NODES_PER_ENVELOPE) {
      client.send(messages.slice(start, start + NODES_PER_ENVELOPE));
    }
    directory.watch(client, folder);
  });
}

/** Removes a note, or a folder with all that is in it. */
export async function removeNode(request: DirectoryRequest): Promise<void> {
  const { directory, client, message, seq } = request;
  const { tree, authorizer } = directory;
  const node = tree.get(requiredUint(message, "id"));
  await authorizer.checkReach(client, node);
  if (node.parent) checkRights(node.parent, "can-remove-node");
  const allowed = new Set<TreeNode>();
  // The hook is asked with no lock held, so the folder may have gained nodes in the meantime.
  for (let unasked = authorizer.active ? [node] : [];;) {
    for (const below of unasked) {
      const asked = below === node ? "remove" : "remove all that is in";
      if (!await authorizer.allows(client, "remove", below)) {
        throw requestError("permission-denied", `You may not ${asked} ${pathOf(node)}`);
      }
      allowed.add(below);
    }
    unasked = await directory.at(node, async () => {
      if (authorizer.active) {
        for (const folder of allowed) {
          if (folder.type === FOLDER_TYPE && tree.has(folder)) await tree.read(folder);
        }
        const rest = subtree(node).filter((below) => !allowed.has(below));
        if (rest.length > 0) return rest;
      }
      await directory.remove(node, seq);
      return [];
    });
    if (unasked.length === 0) return;
  }
}
