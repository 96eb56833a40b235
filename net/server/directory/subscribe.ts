import { directoryError } from "../../../core/directory/errors.ts";
import { optionalUint, requiredUint } from "../../../core/xml/attributes.ts";
import { element } from "../../../core/xml/element.ts";
import { checkRights } from "../access/authorizer.ts";
import type { Offer } from "../connections/connection.ts";
import type { HostedNote } from "../notes/hosted_note.ts";
import { NoteMember } from "../notes/member.ts";
import { groupOf } from "../notes/note_cache.ts";
import { pathOf } from "../tree.ts";
import type { DirectoryRequest } from "./request.ts";

function offer(request: DirectoryRequest, note: HostedNote, id: number | undefined): void {
  const { directory, client, message, seq } = request;
  if (client.offers.has(id) || client.groups.has(note.group)) {
    throw directoryError("already-subscribed", `You are subscribed to ${note.group} already`);
  }
  const subscription = new NoteMember(client, note, directory.authorizer);
  note.retain(subscription);
  client.offers.set(id, {
    accept: () => note.subscribe(subscription, { isNew: false }),
    decline: () => note.release(subscription),
  });
  const receipt = note.persister?.receipts.get(message.attributes.receipt);
  client.send([element(message.name, { group: note.group, method: "central", id, seq, receipt })]);
}

/** Offers a subscription to a note. */
export async function subscribeSession(request: DirectoryRequest): Promise<void> {
  const { directory, client, message } = request;
  const node = directory.tree.getNote(requiredUint(message, "id"));
  await directory.authorizer.checkReach(client, node);
  checkRights(node, "can-subscribe-session");
  await directory.authorizer.check(client, "read", node);
  await directory.at(node, async () => offer(request, await directory.notes.load(node), node.id));
}

/** Offers a subscription to the server's chat. */
export async function subscribeChat(request: DirectoryRequest): Promise<void> {
  const { directory, client } = request;
  checkRights(directory.tree.root, "can-subscribe-chat");
  await directory.authorizer.check(client, "read", directory.tree.root);
  offer(request, directory.notes.chat, undefined);
}

/** The offer that a `subscribe-ack` or `subscribe-nack` answers, which is then no longer open. */
export function takeOffer({ client, message }: DirectoryRequest): Offer {
  const id = optionalUint(message, "id");
  const offer = client.offers.get(id);
  if (offer === undefined) {
    throw directoryError("no-pending-subscription", "No such subscription has been offered");
  }
  client.offers.delete(id);
  return offer;
}

/** Writes a note's document. */
export async function saveSession(request: DirectoryRequest): Promise<void> {
  const { directory, client, message, seq } = request;
  const node = directory.tree.getNote(requiredUint(message, "id"));
  await directory.authorizer.checkReach(client, node);
  if (!client.groups.has(groupOf(node))) {
    throw directoryError("not-subscribed", `You are not subscribed to ${pathOf(node)}`);
  }
  await directory.notes.get(node)?.persister?.save();
  client.send([element("session-saved", { seq })]);
}
