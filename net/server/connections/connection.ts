import { clientGroupOf, serverEnvelope } from "../../../core/directory/envelope.ts";
import { DIRECTORY_GROUP } from "../../../core/directory/node.ts";
import { parseReceipt, type Receipt } from "../../../core/directory/receipts.ts";
import { toError } from "../../../core/errors.ts";
import { childElements, type XmlElement } from "../../../core/xml/element.ts";
import { serialize } from "../../../core/xml/serialize.ts";
import { ConnectionError } from "../../errors.ts";
import type { XmppConnection } from "../../xmpp/xmpp_connection.ts";
import type { Work } from "../mutex.ts";
import { TimeSlice } from "../time_slice.ts";
import type { TreeNode } from "../tree.ts";
import type { SendQueue } from "./send_queue.ts";

// Our client pings when a link is quiet, and when it has sent nothing for 10 s.
const LONGEST_SILENCE_MS = 45_000;

/** A client's part in one group. */
export interface Membership {
  /** Handles one envelope. The client's next one waits for that. */
  receive(messages: readonly XmlElement[], receipt?: Receipt): Work;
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
  return serialize(serverEnvelope(group, messages));
}

/** One connection: the groups that it is in, and its messages, handled one after another. */
export class Connection {
  /** The connection's `sequence-id`. */
  readonly id: number;
  readonly address: string;
  readonly username: string | undefined;
  readonly sendQueue: SendQueue;
  readonly groups = new Map<string, Membership>();
  /** By node id; that of the server's chat has none. */
  readonly offers = new Map<number | undefined, Offer>();
  readonly explored = new Set<TreeNode>();
  /** Whether it has been seen to ping, as our own client does. */
  pings = false;
  readonly #connection: XmppConnection;
  readonly #ending = new AbortController();
  readonly #slice = new TimeSlice();
  #working: Promise<void> | undefined;

  constructor(id: number, address: string, connection: XmppConnection, sendQueue: SendQueue) {
    this.id = id;
    this.address = address;
    this.username = connection.username;
    this.sendQueue = sendQueue;
    this.#connection = connection;
  }

  /** Aborted when the connection has closed, or is about to. */
  get gone(): AbortSignal {
    return this.#ending.signal;
  }

  /** Sends messages in a group; by default, that of the directory. */
  send(messages: readonly XmlElement[], group: string = DIRECTORY_GROUP): void {
    this.sendQueue.post(envelopeXml(group, messages));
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

  /**
   * Finds out whether the peer is still there. A link that died without a word would hold its
   * users' names until TCP gives up, which takes from minutes to hours.
   */
  checkAlive(): void {
    // Gobby may be silent for ever, but a blank makes a peer that has forgotten us say so.
    if (!this.pings || performance.now() - this.#connection.heardAt < LONGEST_SILENCE_MS) {
      this.sendQueue.post(" ");
    } else this.#connection.abort(new ConnectionError("timeout", "The client has gone silent"));
  }

  /** Takes no more messages, answers those that were taken, and closes the connection. */
  async stop(): Promise<void> {
    this.#ending.abort();
    this.#connection.pause();
    await this.#working;
    await this.sendQueue.emptied();
    await this.#connection.close();
  }

  #receive(envelope: XmlElement): void {
    const group = clientGroupOf(envelope);
    if (group === undefined) return;
    const receipt = parseReceipt(envelope.attributes.receipt);
    this.#slice.begin();
    const work = this.groups.get(group)?.receive(childElements(envelope), receipt) ??
      this.#slice.end();
    if (work === undefined) return;
    this.#connection.pause();
    this.#working = work.then(
      () => void (this.gone.aborted || this.#connection.resume()),
      (error) => this.#connection.abort(toError(error)),
    );
  }
}
