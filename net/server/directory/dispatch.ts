import { directoryError, requestError } from "../../../core/directory/errors.ts";
import { CHAT_TYPE, DIRECTORY_GROUP, TEXT_TYPE } from "../../../core/directory/node.ts";
import { ProtocolError, toError } from "../../../core/errors.ts";
import { LOG_VERSION } from "../../../core/log/log_wire.ts";
import { optionalUint } from "../../../core/xml/attributes.ts";
import { element, type XmlElement } from "../../../core/xml/element.ts";
import { printable } from "../../../core/xml/errors.ts";
import { RemoteError } from "../../../core/xml/remote_error.ts";
import { aclElements } from "../access/authorizer.ts";
import type { Connection } from "../connections/connection.ts";
import { failureElement } from "../failures.ts";
import type { Work } from "../mutex.ts";
import { TimeSlice } from "../time_slice.ts";
import { addNode } from "./add_node.ts";
import { exploreNode, removeNode } from "./browse.ts";
import type { Directory } from "./directory.ts";
import type { DirectoryRequest } from "./request.ts";
import { saveSession, subscribeChat, subscribeSession, takeOffer } from "./subscribe.ts";

function refuseManagement(): never {
  throw requestError("permission-denied", "Accounts and access rules cannot be managed here");
}

const HANDLERS = new Map<string, (request: DirectoryRequest) => Work>([
  ["explore-node", exploreNode],
  ["add-node", addNode],
  ["remove-node", removeNode],
  ["subscribe-session", subscribeSession],
  ["subscribe-chat", subscribeChat],
  ["subscribe-ack", (request) => takeOffer(request).accept()],
  ["subscribe-nack", (request) => takeOffer(request).decline()],
  ["save-session", saveSession],
  ["query-acl", refuseManagement],
  ["set-acl", refuseManagement],
  ["query-acl-account-list", refuseManagement],
  ["lookup-acl-accounts", refuseManagement],
  ["create-acl-account", refuseManagement],
  ["remove-acl-account", refuseManagement],
]);

async function answer(
  directory: Directory,
  client: Connection,
  message: XmlElement,
): Promise<void> {
  let seq: string | undefined;
  try {
    const number = optionalUint(message, "seq");
    if (number !== undefined) seq = `${client.id}/${number}`;
    if (message.name === "ping") client.pings = true;
    const handler = HANDLERS.get(message.name);
    if (handler) return await handler({ directory, client, message, seq });
    throw directoryError("unknown-message", `Unknown message <${printable(message.name)}>`);
  } catch (error) {
    const isClientsFault = error instanceof RemoteError || error instanceof ProtocolError;
    if (!isClientsFault) directory.report(toError(error));
    client.send([failureElement("request-failed", error, { seq })]);
  }
}

/** Makes a new client a member of the directory's group, and welcomes it. */
export function welcome(directory: Directory, client: Connection): void {
  const slice = new TimeSlice();
  client.groups.set(DIRECTORY_GROUP, {
    async receive(messages: readonly XmlElement[]): Promise<void> {
      for (const message of messages) {
        slice.begin();
        await answer(directory, client, message);
        await slice.end();
      }
    },
    leave: () => directory.forget(client),
  });
  const plugins = [CHAT_TYPE, TEXT_TYPE].map((type) => element("note-plugin", { type }));
  // Ours alone: it tells a client that what was confirmed will be there after a restart.
  const durable = directory.durable ? "yes" : undefined;
  client.send([
    element("welcome", {
      "protocol-version": "1.1",
      "sequence-id": client.id,
      durable,
      log: LOG_VERSION,
    }, [
      element("note-plugins", {}, plugins),
      ...aclElements(directory.tree.root),
    ]),
  ]);
}
