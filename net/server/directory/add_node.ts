import { directoryError, requestError } from "../../../core/directory/errors.ts";
import { CHAT_TYPE, FOLDER_TYPE, TEXT_TYPE } from "../../../core/directory/node.ts";
import { splitPath } from "../../../core/directory/path.ts";
import { requiredString, requiredUint } from "../../../core/xml/attributes.ts";
import { element, firstChild } from "../../../core/xml/element.ts";
import { quoted } from "../../../core/xml/errors.ts";
import { checkRights } from "../access/authorizer.ts";
import type { HostedNote } from "../notes/hosted_note.ts";
import { NoteMember } from "../notes/member.ts";
import { pathOf, type TreeNode } from "../tree.ts";
import { nodeElement } from "./directory.ts";
import type { DirectoryRequest } from "./request.ts";
import { offerUpload } from "./upload.ts";

/** No file system takes a longer path. */
const MAX_AIM_LENGTH = 4096;

/** Makes a folder or a note: empty, with a subscription, or from an upload. */
export async function addNode(request: DirectoryRequest): Promise<void> {
  const { directory, client, message, seq } = request;
  const { tree, authorizer } = directory;
  const parent = tree.getFolder(requiredUint(message, "parent"));
  const type = requiredString(message, "type");
  const name = requiredString(message, "name");
  const isNote = type !== FOLDER_TYPE;
  const subscribe = isNote && firstChild(message, "subscribe") !== undefined;
  const upload = isNote && firstChild(message, "sync-in") !== undefined;
  if (isNote && type !== TEXT_TYPE && type !== CHAT_TYPE) {
    throw directoryError("unknown-type", `There are no notes of the type ${quoted(type)}`);
  }
  if (!client.explored.has(parent)) {
    await authorizer.checkReach(client, parent);
    throw directoryError("parent-not-explored", `Explore ${pathOf(parent)} before adding to it`);
  }
  if (firstChild(firstChild(message, "acl") ?? element("acl"))) {
    throw requestError("permission-denied", "Access rules cannot be set here");
  }
  checkRights(parent, isNote ? "can-add-document" : "can-add-subdirectory");
  if (upload) checkRights(parent, "can-sync-in");
  if (subscribe) checkRights(parent, "can-subscribe-session");

  const node = tree.reserve(parent, name, type);
  try {
    await authorizer.check(client, "create", node);
    await checkAim(request, node);
    if (subscribe) await authorizer.check(client, "read", node);
    if (upload) return offerUpload(request, node, { subscribe });
    await directory.at(parent, async () => {
      await directory.store(node);
      if (subscribe) offerNew(request, node, await directory.notes.load(node));
      else directory.publish(node, { seq });
    });
  } catch (error) {
    tree.release(node);
    throw error;
  }
}

/**
 * Our clients say what they make a node for: the rest of a path, and who will write at its end.
 * What would be refused further on is refused here, so that nothing is left behind.
 */
async function checkAim(
  { directory: { authorizer }, client, message }: DirectoryRequest,
  node: TreeNode,
): Promise<void> {
  const { "aim-path": rest, "aim-type": type, "aim-user": user } = message.attributes;
  if (rest === undefined) return;
  if (rest.length > MAX_AIM_LENGTH) throw directoryError("invalid-name", "The path is too long");
  const below = splitPath(rest);
  const isNote = type !== FOLDER_TYPE;
  if (below.length > (isNote ? 1 : 0)) checkRights(node, "can-add-subdirectory");
  if (isNote) checkRights(node, "can-add-document", "can-subscribe-session");
  let { path } = node;
  for (const name of below) {
    await authorizer.check(client, "read", { path });
    path = [...path, name];
    await authorizer.check(client, "create", { path });
  }
  if (isNote) await authorizer.check(client, "read", { path });
  if (!isNote || user === undefined) return;
  checkRights(node, "can-join-user");
  await authorizer.check(client, "write", { path }, user);
}

/** The others learn of the note only when its maker is in, who so needs no synchronisation. */
function offerNew(
  { directory, client, seq }: DirectoryRequest,
  node: TreeNode,
  note: HostedNote,
): void {
  const subscription = new NoteMember(client, note, directory.authorizer);
  note.retain(subscription);
  client.offers.set(node.id, {
    accept: () =>
      directory.exclusively(async () => {
        await note.subscribe(subscription, { isNew: true });
        if (directory.tree.has(node.parent!)) directory.publish(node, { except: client });
      }),
    decline: () => directory.withdraw(node),
  });
  const terms = element("subscribe", { group: note.group, method: "central" });
  client.send([nodeElement(node, seq, terms)]);
}
