import { directoryError, requestError } from "../../../core/directory/errors.ts";
import { TEXT_TYPE } from "../../../core/directory/node.ts";
import { isClientName } from "../../../core/directory/receipts.ts";
import { LOG_VERSION, readPosition } from "../../../core/log/log_wire.ts";
import { optionalUint, requiredUint } from "../../../core/xml/attributes.ts";
import { element, type XmlElement } from "../../../core/xml/element.ts";
import { checkRights } from "../access/authorizer.ts";
import type { Offer } from "../connections/connection.ts";
import type { HostedNote, Terms } from "../notes/hosted_note.ts";
import { NoteMember } from "../notes/member.ts";
import { groupOf } from "../notes/note_cache.ts";
import { pathOf } from "../tree.ts";
import type { DirectoryRequest } from "./request.ts";

/** What our own clients add to a request to subscribe. */
function termsOf(message: XmlElement, { node }: HostedNote): Terms {
  const { client, log, identity } = message.attributes;
  if (client === undefined && log === undefined) return {};
  if (!isClientName(client)) {
    throw requestError(
      "invalid-attribute",
      "client is 1 to 40 lower-case letters, digits or hyphens",
    );
  }
  if (log === undefined) return { client };
  if (log !== LOG_VERSION || node.type !== TEXT_TYPE) {
    throw requestError(
      "invalid-attribute",
      `Only a text note has a log, of version ${LOG_VERSION}`,
    );
  }
  const since = identity === undefined ? undefined : readPosition(message);
  return { client, log: { since } };
}

function offer(request: DirectoryRequest, note: HostedNote, id: number | undefined): void {
  const { directory, client, message, seq } = request;
  if (client.offers.has(id) || client.groups.has(note.group)) {
    throw directoryError("already-subscribed", `You are subscribed to ${note.group} already`);
  }
  const subscription = new NoteMember(client, note, directory.authorizer, termsOf(message, note));
  note.retain(subscription);
  client.offers.set(id, {
    accept: () => note.subscribe(subscription, { isNew: false }),
    decline: () => note.release(subscription),
  });
  const receipt = note.lastBatchOf(message.attributes.receipt);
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
