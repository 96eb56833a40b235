import { abortable } from "../../core/abortable.ts";
import { Advice } from "../../core/advice.ts";
import { toError } from "../../core/errors.ts";
import { LimitError, type Limits, resolveLimits } from "../../core/limits.ts";
import type { XmlElement } from "../../core/xml/element.ts";
import { serialize } from "../../core/xml/serialize.ts";
import { ConnectionError, type StreamError } from "../errors.ts";
import type { Socket } from "../runtime/types.ts";
import type { Address } from "../transport/address.ts";
import { checkTrust } from "../transport/tls/trust_option.ts";
import type { TlsInfo } from "../transport/tls/types.ts";
import type { Transport } from "../transport/transport.ts";
import { WebSocketTransport } from "../transport/websocket_transport.ts";
import { Deadline } from "./deadline.ts";
import type { Negotiated, XmppClientOptions, XmppServerOptions } from "./options.ts";
import { checkSecurity } from "./security.ts";
import { streamErrorElement } from "./stream_errors.ts";
import { XmlStream } from "./xml_stream.ts";

/** What an {@linkcode XmppConnection} takes over, runs on and closes. A `Deno.Conn` is a socket. */
export type XmppCarrier = Transport | Socket | WebSocket;

// Reads from a peer that keeps its socket full never wait, and would keep all others waiting.
const BYTES_PER_TURN = 512 * 1024;
/** How often a server shows a client that its long message is still arriving. */
const PROGRESS_MS = 200;

/**
 * An open, authenticated stream of XML elements, as client or as server.
 *
 * @example
 * ```ts
 * import { element, TcpConnection, XmppConnection } from "../../mod.ts";
 *
 * using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
 * const [server, client] = await Promise.all([
 *   listener.accept().then((conn) => XmppConnection.accept(conn, { password: "secret" })),
 *   XmppConnection.connect(new TcpConnection(`127.0.0.1:${listener.addr.port}`), {
 *     password: "secret",
 *   }),
 * ]);
 * server.listen((message) => console.log(message.name));
 * client.send(element("hello"));
 * await client.close();
 * ```
 */
export class XmppConnection {
  /** Which end this is. */
  readonly site: "client" | "server";
  /** What STARTTLS settled, or `undefined` if it was not used. */
  readonly tls: TlsInfo | undefined;
  /** The SASL mechanism that succeeded. */
  readonly mechanism: string;
  /** The account that authenticated, if the mechanism has accounts. */
  readonly username: string | undefined;
  /** For a client the name asked for; for a server the name that the client claims, if any. */
  readonly remoteHostname: string | undefined;
  /** Resolves once the connection is closed, with the cause if that was a failure. Never rejects. */
  readonly closed: Promise<Error | undefined>;
  readonly #stream: XmlStream;
  readonly #settle: (error: Error | undefined) => void;
  #status: "open" | "closing" | "closed" = "open";
  #handler: ((message: XmlElement) => void) | undefined;
  #paused = false;
  #pumping = false;

  private constructor(site: "client" | "server", stream: XmlStream, negotiated: Negotiated) {
    this.site = site;
    this.tls = negotiated.tls;
    this.mechanism = negotiated.mechanism;
    this.username = negotiated.username;
    this.remoteHostname = negotiated.remoteHostname;
    this.#stream = stream;
    const { promise, resolve } = Promise.withResolvers<Error | undefined>();
    this.closed = promise;
    this.#settle = resolve;
    const onDestroyed = (): void => {
      if (this.#status === "open") this.abort(stream.ending?.error);
    };
    if (stream.signal.aborted) onDestroyed();
    else stream.signal.addEventListener("abort", onDestroyed);
    this.#pump();
  }

  /**
   * Opens the stream as a client, and the link first if it is not open. Rejects with a
   * `ConnectionError`, `CertificateError` or `AuthenticationError`, having closed the link.
   */
  static async connect(
    link: XmppCarrier,
    options: XmppClientOptions = {},
  ): Promise<XmppConnection> {
    const [stream, negotiated] = await negotiate(link, options, async (stream, deadline) => {
      // Each site's handshake is loaded on need, which keeps importing the package quick.
      const { clientHandshake } = await import("./client_handshake.ts");
      return clientHandshake(stream, options, deadline);
    });
    return new XmppConnection("client", stream, negotiated);
  }

  /** Opens the stream as a server. Rejects if the client fails, having closed the link. */
  static async accept(link: XmppCarrier, options: XmppServerOptions = {}): Promise<XmppConnection> {
    const [stream, negotiated] = await negotiate(link, options, async (stream) => {
      const { serverHandshake } = await import("./server_handshake.ts");
      return serverHandshake(stream, options);
    });
    return new XmppConnection("server", stream, negotiated);
  }

  /** Where the connection stands. Only an open one sends and delivers. */
  get status(): "open" | "closing" | "closed" {
    return this.#status;
  }

  /** Whether the bytes are protected, by STARTTLS or by the link itself. */
  get encrypted(): boolean {
    return this.tls !== undefined || this.#stream.transport.encrypted === true;
  }

  /** The peer's address, if the link knows it. */
  get remoteAddress(): Address | undefined {
    return this.#stream.transport.remoteAddress;
  }

  /** Bytes that wait to be written. */
  get queuedBytes(): number {
    return this.#stream.writeBuffer.queuedBytes;
  }

  /** Bytes of XML written so far. It grows during a long message too. */
  get sentBytes(): number {
    return this.#stream.writeBuffer.sentBytes;
  }

  /** Bytes of XML read so far. It grows during a long message too. */
  get receivedBytes(): number {
    return this.#stream.receivedBytes;
  }

  /**
   * When anything last arrived, on the clock of `performance.now()`.
   * @internal
   */
  get heardAt(): number {
    return this.#stream.heardAt;
  }

  /**
   * Calls `handler` for each top-level element, starting with those that came before this call.
   * If it throws, this connection closes with that error.
   */
  listen(handler: (message: XmlElement) => void): void {
    this.#handler = handler;
    this.#pumpSoon();
  }

  /** Stops calling the handler, and soon stops reading, so that the peer has to wait. */
  pause(): void {
    this.#paused = true;
  }

  /** Undoes {@linkcode pause}. */
  resume(): void {
    this.#paused = false;
    this.#pumpSoon();
  }

  /** Queues an element. What is sent in one tick leaves in one write. Ignored unless open. */
  send(message: XmlElement): void {
    if (this.#status === "open") this.sendXml(serialize(message));
  }

  /**
   * Like {@linkcode send}, for XML that is serialised already; leave an array unchanged afterwards.
   * Adding to a queue so that it exceeds `limits.queuedBytes` aborts the connection.
   */
  sendXml(xml: string | Uint8Array): void {
    if (this.#status !== "open") return;
    const { writeBuffer, limits } = this.#stream;
    const wasEmpty = writeBuffer.queuedBytes === 0;
    writeBuffer.add(xml);
    if (wasEmpty || writeBuffer.queuedBytes <= limits.queuedBytes) return;
    this.abort(new LimitError("queuedBytes", limits.queuedBytes, "Data queued for the peer"));
  }

  /** Resolves when all that is queued has been written, or the connection has closed. */
  drained(options: { signal?: AbortSignal } = {}): Promise<void> {
    return abortable(this.#stream.writeBuffer.drained(), options.signal);
  }

  /**
   * Sends what is queued and closes in order, telling the peer `reason` if there is one. It gives
   * up on a peer that takes nothing for two seconds, and on any after thirty.
   */
  async close(reason?: StreamError): Promise<void> {
    // A condition that XML cannot hold must throw before anything has changed.
    if (reason) serialize(streamErrorElement(reason)!);
    this.#end(reason);
    await this.closed;
  }

  /** Closes at once, and drops what is queued. `closed` resolves with `error`. */
  abort(error?: Error): void {
    if (this.#status === "closed") return;
    this.#status = "closed";
    this.#stream.destroy(error);
    this.#settle(error);
  }

  /** Closes in order, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #end(error: Error | undefined): Promise<void> {
    if (this.#status !== "open") return;
    this.#status = "closing";
    const written = await this.#stream.end(error);
    if (!written) error ??= new ConnectionError("timeout", "The peer did not take our last data");
    this.abort(error);
  }

  #pumpSoon(): void {
    if (!this.#pumping) queueMicrotask(() => this.#pump());
  }

  async #pump(): Promise<void> {
    if (this.#pumping) return;
    this.#pumping = true;
    const stream = this.#stream;
    let turnEnd = stream.receivedBytes + BYTES_PER_TURN;
    let turn: Promise<void> | undefined;
    while (this.#status === "open") {
      this.#deliver();
      if (stream.hasElement || this.#status !== "open") break;
      if (this.site === "server") this.#showProgress();
      // The shortest timer takes 2 ms, so it is set early and runs out while we work.
      if (turnEnd - stream.receivedBytes < BYTES_PER_TURN * 0.75) turn ??= nextTurn(stream.signal);
      if (stream.ending) this.#end(stream.ending.error);
      else if (stream.receivedBytes < turnEnd) await stream.read();
      else {
        await turn;
        turn = undefined;
        turnEnd = stream.receivedBytes + BYTES_PER_TURN;
      }
    }
    this.#pumping = false;
  }

  /** The client's ping waits behind its upload, so that only a blank can tell it that we live. */
  #showProgress(): void {
    const stream = this.#stream;
    if (stream.heardAt - (stream.incompleteSince ?? Infinity) < PROGRESS_MS) return;
    stream.incompleteSince = stream.heardAt;
    if (stream.writeBuffer.queuedBytes === 0) stream.writeBuffer.add(" ");
  }

  #deliver(): void {
    try {
      while (this.#handler && !this.#paused && this.#status === "open") {
        const message = this.#stream.take();
        if (message === undefined) return;
        this.#handler(message);
      }
    } catch (error) {
      this.abort(toError(error));
    }
  }
}

/** Runs a handshake under its time limit and its signal, and closes the link if it fails. */
async function negotiate(
  link: XmppCarrier,
  options: XmppClientOptions | XmppServerOptions,
  handshake: (stream: XmlStream, deadline: Deadline) => Promise<Negotiated>,
): Promise<[XmlStream, Negotiated]> {
  const { signal } = options;
  let limits: Limits;
  try {
    if ("localAddr" in link) {
      link = new (await import("../transport/tcp_connection.ts")).TcpConnection(link);
    }
    signal?.throwIfAborted();
    checkSecurity(options.security);
    checkTrust(options.trust);
    limits = resolveLimits(options.limits);
  } catch (error) {
    link.close();
    throw error;
  }
  const encrypted = "encrypted" in options && options.encrypted === true;
  const transport = "readyState" in link ? new WebSocketTransport(link, limits, encrypted) : link;
  const stream = new XmlStream(transport, limits, options.parser);
  const deadline = new Deadline(limits.handshakeMs, () => {
    const fact = `The handshake did not finish within ${limits.handshakeMs} ms`;
    const advice = new Advice(fact, (spell) => ` (${spell("limits.handshakeMs")})`);
    stream.destroy(advice.attachTo(new ConnectionError("timeout", advice.message())));
  });
  const abort = (): void => stream.destroy(signal!.reason);
  signal?.addEventListener("abort", abort);
  try {
    const opening = Promise.resolve(stream.transport.open?.({ signal: stream.signal }));
    const negotiated = opening.then(() => handshake(stream, deadline));
    return [stream, await abortable(negotiated, stream.signal)];
  } catch (error) {
    await stream.end(toError(error));
    throw error;
  } finally {
    deadline.cancel();
    signal?.removeEventListener("abort", abort);
  }
}

function nextTurn(signal: AbortSignal): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  const turn = new Promise<void>((resolve) => timer = setTimeout(resolve));
  return abortable(turn, signal).catch(() => clearTimeout(timer));
}
