import { abortable } from "../../../core/abortable.ts";
import { clientEnvelope, serverGroupOf } from "../../../core/directory/envelope.ts";
import { DIRECTORY_GROUP } from "../../../core/directory/node.ts";
import type { BatchCounter } from "../../../core/directory/receipts.ts";
import { Emitter } from "../../../core/emitter.ts";
import { ProtocolError, toError } from "../../../core/errors.ts";
import { LimitError, resolveLimits } from "../../../core/limits.ts";
import { LOG_VERSION } from "../../../core/log/log_wire.ts";
import type { SessionStatus } from "../../../core/session/base/options.ts";
import type { Peer } from "../../../core/session/base/peer.ts";
import { within } from "../../../core/timers.ts";
import { requiredString, requiredUint } from "../../../core/xml/attributes.ts";
import {
  childElements,
  element,
  type XmlAttributes,
  type XmlElement,
} from "../../../core/xml/element.ts";
import { quoted } from "../../../core/xml/errors.ts";
import { errorFromElement, RemoteError } from "../../../core/xml/remote_error.ts";
import { ConnectionError } from "../../errors.ts";
import { dial, type DialOptions } from "../../xmpp/dial.ts";
import type { XmppConnection } from "../../xmpp/xmpp_connection.ts";
import { InfinotedWorkarounds } from "./infinoted_workarounds.ts";
import { Watchdog } from "./watchdog.ts";

/** Decides when an envelope of a session goes out. */
export type SendGate = (messages: readonly XmlElement[], send: () => void) => void;

/** Reads the answers to a request as they come, and gives a value once it has the last. */
export type AnswerReader<Value> = (answer: XmlElement) => Value | undefined;

/** What a link needs of a session. */
export interface LinkedSession {
  readonly status: SessionStatus;
  synchronizeFrom(peer: Peer, options: { signal?: AbortSignal }): Promise<void>;
  receive(peer: Peer, messages: readonly XmlElement[]): unknown;
  drop(error: Error): void;
  close(): void;
  on(type: "close", listener: (event: { error?: Error }) => void): unknown;
  on(type: "progress", listener: (event: { done: number; total: number }) => void): unknown;
}

interface OpenRequest extends PromiseWithResolvers<unknown> {
  read: AnswerReader<unknown>;
}

/** One connection to a server, from its welcome to its end: requests, groups and liveness. */
export class Link extends Emitter<{ notice: XmlElement }> {
  /** Whether the server stores each edit before it confirms it. */
  durable = false;
  /** Whether the server keeps a log of each note, and speaks our protocol for it. */
  keepsLog = false;
  readonly #connection: XmppConnection;
  readonly #ended = new AbortController();
  readonly #welcomed = Promise.withResolvers<void>();
  readonly #requests = new Map<string, OpenRequest>();
  readonly #groups = new Map<string, { session: LinkedSession; peer: Peer }>();
  #sequenceId: number | undefined;
  #lastSeq = 0;
  /** Unless the server is known to be ours. */
  #workarounds: InfinotedWorkarounds | undefined;
  #watchdog: Watchdog | undefined;
  #lingers = false;

  /** Connects, and resolves when the server has said welcome. It learns from the `previous` link. */
  static async open(
    url: string,
    options: DialOptions,
    silenceMs: number,
    previous?: Link,
  ): Promise<Link> {
    const { handshakeMs } = resolveLimits(options.limits);
    const link = new Link(await dial(url, options));
    const late = (): LimitError =>
      new LimitError("handshakeMs", handshakeMs, "The server's welcome");
    const welcomed = abortable(abortable(link.#welcomed.promise, link.signal), options.signal);
    try {
      await within(welcomed, handshakeMs, late);
      link.signal.throwIfAborted();
    } catch (error) {
      link.abort(toError(error));
      throw error;
    }
    link.#watchdog = new Watchdog(link.#connection, {
      silenceMs,
      timeoutFactor: (previous && previous.#watchdog?.nextTimeoutFactor) ?? 1,
      // Our server shows that an upload is arriving, so that it needs less benefit of the doubt.
      slowestBytesPerMs: link.durable ? 16 : 4,
      ping: () => link.roundTrip(),
      giveUp: (silentMs) => {
        link.#lingers = true;
        link.#end(new ConnectionError("timeout", `The server was silent for ${silentMs} ms`));
      },
    });
    return link;
  }

  private constructor(connection: XmppConnection) {
    super();
    this.#connection = connection;
    connection.closed.then((error) =>
      this.#end(
        error ?? new ConnectionError("connection-closed", "The server closed the connection"),
      )
    );
    connection.listen((envelope) => this.#receive(envelope));
  }

  /** Aborted, with the cause, when the link has ended. */
  get signal(): AbortSignal {
    return this.#ended.signal;
  }

  /** Whether a long message of ours may still be on its way. */
  get isUploading(): boolean {
    return !this.signal.aborted && this.#watchdog?.isUploading === true;
  }

  /** Sends a message to the directory. */
  send(message: XmlElement): void {
    this.#sendIn(DIRECTORY_GROUP, [message]);
  }

  /** Asks the directory. Rejects with its `RemoteError`, or with the cause of the link's end. */
  request<Value>(
    name: string,
    attributes: XmlAttributes,
    read: AnswerReader<Value>,
  ): Promise<Value> {
    if (this.signal.aborted) return Promise.reject(this.signal.reason);
    const seq = ++this.#lastSeq;
    this.send(element(name, { seq, ...attributes }));
    const request = { ...Promise.withResolvers<unknown>(), read };
    this.#requests.set(`${this.#sequenceId}/${seq}`, request);
    return request.promise as Promise<Value>;
  }

  /** Resolves when the server has handled all that was sent. There is no ping but a refusal. */
  async roundTrip(): Promise<void> {
    try {
      await this.request("ping", {}, () => true);
    } catch (error) {
      if (!(error instanceof RemoteError)) throw error;
    }
  }

  /** Routes a group's messages to `session` until that closes, and gives the server as its peer. */
  enter(group: string, session: LinkedSession, receipts: BatchCounter, gate?: SendGate): Peer {
    if (group === DIRECTORY_GROUP || this.#groups.has(group)) {
      throw new ProtocolError("unexpected-message", `The group ${quoted(group)} is in use already`);
    }
    const peer: Peer = {
      sequenceId: this.#sequenceId!,
      send: (messages) => {
        const receipt = this.durable ? receipts.stamp(messages) : undefined;
        if (gate) gate(messages, () => this.#sendIn(group, messages, receipt));
        else this.#sendIn(group, messages, receipt);
      },
    };
    this.#groups.set(group, { session, peer });
    session.on("close", () => this.#groups.delete(group));
    return peer;
  }

  /** Ends the link in order. */
  async close(reason: Error): Promise<void> {
    this.#end(reason);
    await this.#connection.close();
  }

  /** Ends the link at once. */
  abort(reason: Error): void {
    this.#end(reason);
    this.#connection.abort(reason);
  }

  /** A link that ended on silence keeps its socket open until this is called. */
  release(): void {
    if (this.#lingers) this.#connection.abort(this.signal.reason);
  }

  #end(reason: Error): void {
    if (this.signal.aborted) return;
    this.#watchdog?.stop();
    this.#ended.abort(reason);
    for (const request of this.#requests.values()) request.reject(reason);
    this.#requests.clear();
    for (const { session } of [...this.#groups.values()]) session.drop(reason);
  }

  #sendIn(group: string, messages: readonly XmlElement[], receipt?: string): void {
    this.#workarounds?.beforeSending(group, messages, this.#sequenceId!);
    const { queuedBytes } = this.#connection;
    this.#connection.send(clientEnvelope(group, messages, receipt));
    this.#watchdog?.queued(this.#connection.queuedBytes - queuedBytes);
  }

  #receive(envelope: XmlElement): void {
    const group = serverGroupOf(envelope);
    if (group === undefined || this.signal.aborted) return;
    const messages = childElements(envelope);
    this.#workarounds?.afterReceiving(group, messages);
    const member = this.#groups.get(group);
    if (member) member.session.receive(member.peer, messages);
    else if (group === DIRECTORY_GROUP) messages.forEach((message) => this.#take(message));
  }

  #take(message: XmlElement): void {
    if (this.#sequenceId === undefined) return this.#takeWelcome(message);
    const { seq } = message.attributes;
    const request = this.#requests.get(seq);
    if (request === undefined) return this.emit("notice", message);
    if (message.name === "request-failed") request.reject(errorFromElement(message));
    else {
      const value = request.read(message);
      if (value === undefined) return;
      request.resolve(value);
    }
    this.#requests.delete(seq);
  }

  #takeWelcome(message: XmlElement): void {
    if (message.name !== "welcome") {
      throw new ProtocolError("unexpected-message", `Expected <welcome>, not <${message.name}>`);
    }
    const version = requiredString(message, "protocol-version");
    if (!/^1\.\d+$/.test(version)) {
      const text = `The server speaks version ${quoted(version)} of the protocol, not 1.x`;
      throw new ProtocolError("unsupported-version", text);
    }
    this.#sequenceId = requiredUint(message, "sequence-id");
    this.durable = message.attributes.durable === "yes";
    this.keepsLog = message.attributes.log?.split(" ").includes(LOG_VERSION) ?? false;
    if (!this.durable && !this.keepsLog) {
      this.#workarounds = new InfinotedWorkarounds(this.#connection);
    }
    this.#welcomed.resolve();
  }
}
