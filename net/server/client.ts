import { DIRECTORY_GROUP } from "../../core/directory/node.ts";
import { toError } from "../../core/errors.ts";
import { childElements, element, type XmlElement } from "../../core/xml/element.ts";
import { serialize } from "../../core/xml/writer.ts";
import type { XmppConnection } from "../xmpp_connection.ts";
import type { Mailbox } from "./mailbox.ts";
import type { Work } from "./mutex.ts";
import { Slice } from "./slice.ts";
import type { TreeNode } from "./tree.ts";

/** A client's part in one group. */
export interface Membership {
  /** Handles one envelope. The client's next one waits for that. */
  receive(messages: readonly XmlElement[]): Work;
  /** The connection is gone. */
  leave(): Work;
}

/** A subscription that the client has been offered. */
export interface Offer {
  accept(): Work;
  decline(): Work;
}

/** The XML of an envelope that we send. */
export function envelopeXml(group: string, messages: readonly XmlElement[]): string {
  return serialize(element("group", { name: group }, messages as XmlElement[]));
}

/** One connection: the groups that it is in, and its messages, handled one after another. */
export class Client {
  /** The connection's `sequence-id`. */
  readonly id: number;
  readonly address: string;
  readonly username: string | undefined;
  readonly mailbox: Mailbox;
  readonly groups = new Map<string, Membership>();
  /** By node id; that of the server's chat has none. */
  readonly offers = new Map<number | undefined, Offer>();
  readonly explored = new Set<TreeNode>();
  readonly #connection: XmppConnection;
  readonly #ending = new AbortController();
  readonly #slice = new Slice();
  #working: Promise<void> | undefined;

  constructor(id: number, address: string, connection: XmppConnection, mailbox: Mailbox) {
    this.id = id;
    this.address = address;
    this.username = connection.username;
    this.mailbox = mailbox;
    this.#connection = connection;
  }

  /** Aborted when the connection has closed, or is about to. */
  get gone(): AbortSignal {
    return this.#ending.signal;
  }

  /** Sends messages in a group; by default, that of the directory. */
  send(messages: readonly XmlElement[], group: string = DIRECTORY_GROUP): void {
    this.mailbox.post(envelopeXml(group, messages));
  }

  /** Serves the connection until it closes, and then leaves every group. */
  async run(): Promise<void> {
    this.#connection.listen((envelope) => this.#receive(envelope));
    await this.#connection.closed;
    this.#ending.abort();
    await this.#working;
    await Promise.all([
      ...[...this.offers.values()].map((offer) => offer.decline()),
      ...[...this.groups.values()].map((membership) => membership.leave()),
    ]);
  }

  /** Takes no more messages, answers those that were taken, and closes the connection. */
  async stop(): Promise<void> {
    this.#ending.abort();
    this.#connection.pause();
    await this.#working;
    await this.mailbox.emptied();
    await this.#connection.close();
  }

  #receive(envelope: XmlElement): void {
    const { name, publisher } = envelope.attributes;
    if (envelope.name !== "group" || publisher !== "you") return;
    this.#slice.begin();
    const work = this.groups.get(name)?.receive(childElements(envelope)) ?? this.#slice.end();
    if (work === undefined) return;
    this.#connection.pause();
    this.#working = work.then(
      () => void (this.gone.aborted || this.#connection.resume()),
      (error) => this.#connection.abort(toError(error)),
    );
  }
}
