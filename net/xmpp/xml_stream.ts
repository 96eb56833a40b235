import { abortable } from "../../core/abortable.ts";
import { ProtocolError } from "../../core/errors.ts";
import type { Limits } from "../../core/limits.ts";
import { element, type XmlAttributes, type XmlElement } from "../../core/xml/element.ts";
import type { ParseXmlStream } from "../../core/xml/external_tokenizer.ts";
import { serialize, startTag } from "../../core/xml/serialize.ts";
import { StreamParser, type StreamParserOptions } from "../../core/xml/stream_parser.ts";
import { ConnectionError, connectionLost } from "../errors.ts";
import type { Transport } from "../transport/transport.ts";
import { readStreamError, streamErrorElement, unexpected } from "./stream_errors.ts";
import { WriteBuffer } from "./write_buffer.ts";

const HEADER = "stream:stream";
/** How long closing waits for a peer that neither reads nor answers. */
const CLOSE_TIMEOUT_MS = 2000;
const MAX_CLOSE_ROUNDS = 15;

/** The XML stream on a transport, for both sites: elements in, elements out, restarts, the end. */
export class XmlStream {
  transport: Transport;
  readonly limits: Limits;
  readonly writeBuffer: WriteBuffer;
  receivedBytes = 0;
  /** When the transport last gave a sign of life. */
  heardAt = performance.now();
  /** Since when signs of life have come that left a message incomplete, if the last one did. */
  incompleteSince: number | undefined;
  /** Set once nothing more will be read. Elements read before it can still be taken. */
  ending: { error?: Error; fromPeer?: boolean } | undefined;
  readonly #external: ParseXmlStream | undefined;
  readonly #destroyed = new AbortController();
  #parser!: StreamParser;
  #inbox: (XmlElement | undefined)[] = [];
  #taken = 0;
  #reading: Promise<void> | undefined;
  #sentHeader = false;

  constructor(transport: Transport, limits: Limits, parser?: ParseXmlStream) {
    this.transport = transport;
    this.limits = limits;
    this.#external = parser;
    this.writeBuffer = new WriteBuffer((bytes) => this.transport.write(bytes), (error) => {
      // A running read ends by itself, and may first bring the peer's reason for leaving.
      if (this.#reading === undefined) this.destroy(connectionLost(error));
    });
    this.#startParser("handshakeMessageBytes");
  }

  /** Aborted when the transport has been closed, with the cause as its reason. */
  get signal(): AbortSignal {
    return this.#destroyed.signal;
  }

  send(message: XmlElement): void {
    this.writeBuffer.add(serialize(message));
  }

  sendHeader(attributes: XmlAttributes): void {
    this.#sentHeader = true;
    this.writeBuffer.add(startTag(element(HEADER, {
      version: "1.0",
      xmlns: "jabber:client",
      "xmlns:stream": "http://etherx.jabber.org/streams",
      ...attributes,
    })));
  }

  /** Whether {@linkcode take} has an element. */
  get hasElement(): boolean {
    return this.#taken < this.#inbox.length;
  }

  /** The next element that has been read, if any. The peer's header counts as one. */
  take(): XmlElement | undefined {
    if (!this.hasElement) return undefined;
    const next = this.#inbox[this.#taken];
    this.#inbox[this.#taken++] = undefined;
    if (!this.hasElement) this.#dropElements();
    return next;
  }

  /** Reads once from the transport. It never rejects: a failure sets {@linkcode ending}. */
  read(): Promise<void> {
    return this.#reading ??= this.#readOnce();
  }

  /** The next element of the handshake. It rejects if the stream ends first. */
  async next(): Promise<XmlElement> {
    while (!this.hasElement) {
      if (this.ending) throw this.#endOfHandshake();
      await abortable(this.read(), this.signal);
    }
    return this.take()!;
  }

  /** Like {@linkcode next}, for an element of one name. */
  async expect(name: string): Promise<XmlElement> {
    const found = await this.next();
    if (found.name !== name) throw unexpected(found, `<${name}>`);
    return found;
  }

  /** Waits for a callback during the handshake, but no longer than the peer stays. */
  async whileConnected<Value>(work: Promise<Value>): Promise<Value> {
    let working = true;
    const done = work.finally(() => working = false);
    const watch = async (): Promise<Value> => {
      while (working && !this.hasElement) {
        if (this.ending) throw this.#endOfHandshake();
        await this.read();
      }
      return done;
    };
    return await abortable(Promise.race([done, watch()]), this.signal);
  }

  /**
   * Begins a new document, as after STARTTLS and SASL. What the peer sent too early is refused,
   * so that plain bytes can never pass for protected or authenticated ones.
   */
  restart(sizeLimit: StreamParserOptions["sizeLimit"]): void {
    if (this.ending) throw this.#endOfHandshake();
    if (this.hasElement || this.#parser.inMessage) {
      throw new ProtocolError("unexpected-message", "The peer sent data ahead of a stream restart");
    }
    this.#parser.dispose();
    this.#startParser(sizeLimit);
  }

  /** Moves to the transport that `secure` makes of ours, once our last XML has left. */
  async upgrade<Secured extends { transport: Transport }>(
    secure: () => Promise<Secured>,
  ): Promise<Secured> {
    await this.writeBuffer.drained();
    this.signal.throwIfAborted();
    this.#sentHeader = false;
    const secured = await secure();
    this.transport = secured.transport;
    if (this.signal.aborted) this.transport.close();
    this.signal.throwIfAborted();
    return secured;
  }

  /**
   * Sends what is queued, a stream error if `error` calls for one, and the closing tag; then closes
   * the transport. Without an error it first waits for the peer's closing tag. Gives whether
   * everything was written.
   */
  async end(error?: Error): Promise<boolean> {
    if (this.signal.aborted) return true;
    const complaint = this.ending?.fromPeer ? undefined : streamErrorElement(error);
    if (complaint && !this.#sentHeader) this.sendHeader({});
    if (complaint) this.send(complaint);
    if (this.#sentHeader) this.writeBuffer.add(`</${HEADER}>`);

    let written = true;
    let sentBefore = this.writeBuffer.sentBytes;
    let rounds = 0;
    const timer = setInterval(() => {
      const { sentBytes, queuedBytes } = this.writeBuffer;
      if (sentBytes === sentBefore || ++rounds === MAX_CLOSE_ROUNDS) {
        written = queuedBytes === 0;
        this.destroy(error);
      }
      sentBefore = sentBytes;
    }, CLOSE_TIMEOUT_MS);
    while (error === undefined && !this.ending) {
      this.#dropElements();
      await abortable(this.read(), this.signal).catch(() => {});
    }
    await this.writeBuffer.drained();
    clearInterval(timer);
    this.destroy(error);
    return written;
  }

  /** Closes the transport at once. */
  destroy(error?: Error): void {
    if (this.signal.aborted) return;
    this.ending ??= { error };
    this.#dropElements();
    this.writeBuffer.stop();
    this.#parser.dispose();
    this.transport.close();
    this.#destroyed.abort(error);
  }

  #dropElements(): void {
    this.#inbox = [];
    this.#taken = 0;
  }

  #endOfHandshake(): Error {
    return this.ending?.error ??
      new ConnectionError("connection-lost", "The peer closed the connection during the handshake");
  }

  #startParser(sizeLimit: StreamParserOptions["sizeLimit"]): void {
    this.#parser = new StreamParser({
      open: (header) => {
        if (header.name !== HEADER) throw unexpected(header, `<${HEADER}>`);
        this.#inbox.push(header);
      },
      child: (child) => {
        if (this.ending) return;
        if (child.name !== "stream:error") this.#inbox.push(child);
        else this.ending = { error: readStreamError(child), fromPeer: true };
      },
      close: () => this.ending ??= {},
    }, { limits: this.limits, sizeLimit, parser: this.#external });
  }

  async #readOnce(): Promise<void> {
    try {
      const bytes = await this.transport.read();
      if (this.ending) return;
      if (bytes === null) {
        if (this.#parser.inMessage) throw connectionLost("it ended in the middle of a message");
        this.ending = {};
        return;
      }
      this.heardAt = performance.now();
      this.receivedBytes += bytes.length;
      const parsing = this.#parser.write(bytes);
      if (parsing) await parsing;
      const isIncomplete = bytes.length === 0 || this.#parser.inMessage;
      this.incompleteSince = isIncomplete ? this.incompleteSince ?? this.heardAt : undefined;
    } catch (error) {
      this.ending ??= { error: connectionLost(error) };
    } finally {
      this.#reading = undefined;
    }
  }
}
