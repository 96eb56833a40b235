import { toError } from "../../../core/errors.ts";
import { Session } from "../../../core/session/text/session.ts";
import { element, type XmlElement } from "../../../core/xml/element.ts";
import { checkRights } from "../access/authorizer.ts";
import type { Connection, Membership } from "../connections/connection.ts";
import { failureElement } from "../failures.ts";
import type { Work } from "../mutex.ts";
import type { HostedNote } from "../notes/hosted_note.ts";
import { NoteMember } from "../notes/member.ts";
import { groupOf } from "../notes/note_cache.ts";
import { StorageError } from "../storage/errors.ts";
import type { TreeNode } from "../tree.ts";
import { type Directory, nodeElement } from "./directory.ts";
import type { DirectoryRequest } from "./request.ts";

/** A note that a client is sending. It is acknowledged, and exists, only once it is on disk. */
class NoteUpload implements Membership {
  readonly #directory: Directory;
  readonly #client: Connection;
  readonly #note: HostedNote;
  readonly #subscription: NoteMember;
  readonly #group: string;

  constructor({ directory, client }: DirectoryRequest, node: TreeNode, group: string) {
    this.#directory = directory;
    this.#client = client;
    this.#group = group;
    this.#note = directory.notes.draft(node, groupOf(node));
    this.#subscription = new NoteMember(client, this.#note, directory.authorizer);
    const subscribe = group === this.#note.group;
    // How it ends is seen from the session's status, after each envelope.
    this.#note.session.synchronizeFrom(this.#subscription, { host: true, subscribe })
      .catch(() => {});
  }

  async receive(messages: readonly XmlElement[]): Promise<void> {
    const { session } = this.#note;
    const end = messages.findIndex(({ name }) => name === "sync-end") + 1 || messages.length;
    this.#note.output.hold();
    await session.receive(this.#subscription, messages.slice(0, end));
    const answers = this.#note.output.takeHeld();
    if (session.status === "synchronizing") return;
    this.#client.groups.delete(this.#group);
    try {
      if (session.status === "running") await this.#keep(answers);
      else this.#giveUp(answers);
    } catch (error) {
      if (error instanceof StorageError) this.#directory.report(toError(error));
      this.#giveUp([failureElement("sync-error", error)]);
    }
    if (end < messages.length) {
      await this.#client.groups.get(this.#group)?.receive(messages.slice(end));
    }
  }

  leave(): Work {
    this.#giveUp([]);
  }

  async #keep(answers: XmlElement[]): Promise<void> {
    const directory = this.#directory;
    const note = this.#note;
    const { node, session } = note;
    // Users who are present in an upload become the uploader's, with no join to ask about.
    for (const { name } of session.users.available) {
      checkRights(node, "can-join-user");
      await directory.authorizer.check(this.#client, "write", node, name);
    }
    await directory.at(node.parent!, async () => {
      const content = session instanceof Session
        ? { users: [...session.users], buffer: session.buffer }
        : undefined;
      await directory.store(node, content);
      await directory.notes.adopt(note);
      if (this.#group === note.group) {
        note.retain(this.#subscription);
        this.#client.groups.set(this.#group, this.#subscription);
      }
      this.#client.send(answers, this.#group);
      directory.publish(node, { except: this.#client });
    });
  }

  #giveUp(answers: XmlElement[]): void {
    this.#note.session.drop(new Error("The upload was given up"));
    this.#directory.tree.release(this.#note.node);
    if (answers.length > 0) this.#client.send(answers, this.#group);
  }
}

/** Invites the client to send the content of a reserved node. */
export function offerUpload(
  request: DirectoryRequest,
  node: TreeNode,
  { subscribe }: { subscribe: boolean },
): void {
  const { directory, client, seq } = request;
  const group = subscribe ? groupOf(node) : `InfSession_SyncIn_${node.id}`;
  client.offers.set(node.id, {
    accept: () => void client.groups.set(group, new NoteUpload(request, node, group)),
    decline: () => directory.tree.release(node),
  });
  const terms = { group, method: "central" };
  const attributes = { ...nodeElement(node, seq).attributes, ...terms };
  client.send([element("sync-in", attributes, subscribe ? [element("subscribe", terms)] : [])]);
}
