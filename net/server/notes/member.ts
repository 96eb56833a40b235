import type { Receipt } from "../../../core/directory/receipts.ts";
import type { XmlElement } from "../../../core/xml/element.ts";
import { type Authorizer, hasRight } from "../access/authorizer.ts";
import type { Connection } from "../connections/connection.ts";
import type { Work } from "../mutex.ts";
import { TimeSlice } from "../time_slice.ts";
import type { HostedNote, NotePeer, Terms } from "./hosted_note.ts";

function isNamedJoin({ name, attributes }: XmlElement): boolean {
  return name === "user-join" && attributes.name !== undefined;
}

/** One client in one note: a peer to the session, and a group to the client. */
export class NoteMember implements NotePeer {
  readonly client: Connection;
  readonly note: HostedNote;
  readonly sequenceId: number;
  readonly terms: Terms;
  readonly names: Set<string> = new Set();
  readonly #authorizer: Authorizer;
  /** The names in the current envelope that the hook has agreed to. */
  readonly #permitted = new Set<string>();
  readonly #synchronizing = new TimeSlice();

  constructor(client: Connection, note: HostedNote, authorizer: Authorizer, terms: Terms = {}) {
    this.terms = terms;
    this.client = client;
    this.note = note;
    this.sequenceId = client.id;
    this.#authorizer = authorizer;
  }

  send(messages: readonly XmlElement[]): void {
    if (this.terms.log) this.note.output.sendStored(this.client.sendQueue, messages);
    else this.note.output.send(this.client.sendQueue, messages);
  }

  confirm(answer: XmlElement): void {
    this.note.output.send(this.client.sendQueue, answer);
  }

  async drained(): Promise<void> {
    await this.note.settled();
    await this.client.sendQueue.drained();
    // A reader that is as fast as we are would never make a synchronisation wait.
    await this.#synchronizing.end();
    this.#synchronizing.begin();
  }

  receive(messages: readonly XmlElement[], receipt?: Receipt): Work {
    if (this.#authorizer.active && messages.some(isNamedJoin)) {
      return this.#askFirst(messages, receipt);
    }
    return this.note.receive(this, messages, receipt);
  }

  leave(): Work {
    return this.note.unsubscribe(this);
  }

  mayJoin(name: string): boolean {
    return hasRight(this.note.node, "can-join-user") &&
      (!this.#authorizer.active || this.#permitted.has(name));
  }

  // The hook may take its time, so it is asked before the envelope holds up the note.
  async #askFirst(messages: readonly XmlElement[], receipt?: Receipt): Promise<void> {
    for (const { attributes: { name } } of messages.filter(isNamedJoin)) {
      if (await this.#authorizer.allows(this.client, "write", this.note.node, name)) {
        this.#permitted.add(name);
      }
    }
    await this.note.receive(this, messages, receipt);
    this.#permitted.clear();
  }
}
