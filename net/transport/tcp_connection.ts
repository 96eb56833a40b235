import { Emitter } from "../../core/emitter.ts";
import { toError } from "../../core/errors.ts";
import { ConnectionError, connectionLost } from "../errors.ts";
import type { SecureSocket, Socket } from "../runtime/types.ts";
import { type Address, checkedPort, parseHost } from "./address.ts";
import type { NameResolver } from "./name_resolver.ts";
import type { Transport } from "./transport.ts";

/** Options of a {@linkcode TcpConnection}. */
export interface TcpOptions {
  /** The port, where the name holds none. Without either, the resolver finds it. */
  port?: number;
  /** Finds the addresses. Default: a `NameResolver` on the system's DNS. */
  resolver?: Pick<NameResolver, "resolve">;
  /** Milliseconds after which the next address is tried beside a silent one. Default: 500. */
  stallMs?: number;
  /** Whether the system probes an idle peer. Default: true. */
  keepAlive?: boolean;
  /** Whether small writes leave at once. Default: true. */
  noDelay?: boolean;
}

/** The events of a {@linkcode TcpConnection}. */
export interface TcpEvents {
  /** The status has changed; `error` is why, if it closed for a failure. */
  status: { status: TcpConnection["status"]; error?: Error };
  /** Bytes have been read. The array is valid only during the event. */
  received: Uint8Array;
  /** Bytes have been handed to the system. */
  sent: Uint8Array;
}

const FIRST_READ_BYTES = 4 * 1024;
const MAX_READ_BYTES = 64 * 1024;

/**
 * A TCP connection that tries each address of a name. Nothing is read until `read` is called, and
 * `write` resolves only when the system has taken the bytes, so back-pressure works both ways.
 *
 * @example
 * ```ts
 * import { TcpConnection } from "../../mod.ts";
 *
 * using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
 * using tcp = await TcpConnection.connect(`localhost:${listener.addr.port}`);
 * await tcp.write(new TextEncoder().encode("hello"));
 * ```
 */
export class TcpConnection extends Emitter<TcpEvents> implements Transport {
  /** The host that was asked for; never an SRV target. Absent on a wrapped socket. */
  readonly hostname: string | undefined;
  /** Whether it wraps a socket that has TLS already. */
  readonly encrypted: boolean = false;
  readonly #options: TcpOptions;
  #status: "connecting" | "connected" | "closed" = "closed";
  #conn: Socket | undefined;
  #opening: { done: Promise<void>; stop: AbortController } | undefined;
  #buffer = new Uint8Array(FIRST_READ_BYTES);
  #lastWrite: Promise<void> | undefined;
  /** Why it closed, which a write reports too. */
  #failure: Error | undefined;
  #queuedBytes = 0;

  /** Wraps a socket, or prepares a connection to `host` or `host:port` for `open` to make. */
  constructor(target: string | Socket, options: TcpOptions = {}) {
    super();
    this.#options = { ...options };
    if (typeof target === "string") {
      const { hostname, port = options.port } = parseHost(target);
      this.hostname = hostname;
      this.#options.port = port === undefined ? undefined : checkedPort(port);
    } else {
      this.encrypted = "handshake" in target;
      this.#adopt(target);
    }
  }

  /** Makes a connection and opens it. Rejects with a `ConnectionError` that names each attempt. */
  static async connect(
    name: string,
    options: TcpOptions & { signal?: AbortSignal } = {},
  ): Promise<TcpConnection> {
    const connection = new TcpConnection(name, options);
    await connection.open(options);
    return connection;
  }

  /** Where the connection stands. */
  get status(): "connecting" | "connected" | "closed" {
    return this.#status;
  }

  /**
   * The port that was asked for, if one was.
   * @internal
   */
  get askedPort(): number | undefined {
    return this.#options.port;
  }

  /** Our end, once connected. */
  get localAddress(): Address | undefined {
    return toAddress(this.#conn?.localAddr);
  }

  /** The address that answered. It stays after closing. */
  get remoteAddress(): Address | undefined {
    return toAddress(this.#conn?.remoteAddr);
  }

  /** Bytes given to `write` that the system has not yet taken. */
  get queuedBytes(): number {
    return this.#queuedBytes;
  }

  /** Connects, unless connected. A connection made from a name can be opened again once closed. */
  open({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    if (this.#status === "connected") return Promise.resolve();
    if (this.#opening) return this.#opening.done;
    if (this.hostname === undefined) return Promise.reject(notConnected());
    const stop = new AbortController();
    const done = this.#connect(this.hostname, stop, signal);
    this.#opening = { done, stop };
    this.#setStatus("connecting");
    return done;
  }

  /** The next bytes, valid until the next call, or `null` at the end. One call at a time. */
  async read(): Promise<Uint8Array | null> {
    const conn = this.#conn;
    if (this.#status !== "connected" || conn === undefined) return null;
    const buffer = this.#buffer;
    let count: number | null;
    try {
      count = await conn.read(buffer);
    } catch (error) {
      // TLS that ends without its closing alert is no worse than TCP that just ends.
      if (!this.#uses(conn) || toError(error).name === "UnexpectedEof") return null;
      const lost = connectionLost(error);
      this.#close(lost);
      throw lost;
    }
    if (count === null) return null;
    if (count === buffer.length && count < MAX_READ_BYTES) this.#buffer = new Uint8Array(count * 4);
    const bytes = buffer.subarray(0, count);
    this.emit("received", bytes);
    return bytes;
  }

  /** Sends all of `bytes`, behind earlier writes. Leave the array unchanged until it resolves. */
  write(bytes: Uint8Array): Promise<void> {
    const conn = this.#conn;
    if (this.#status !== "connected" || conn === undefined) {
      return Promise.reject(this.#failure ?? notConnected());
    }
    const earlier = this.#queuedBytes > 0 ? this.#lastWrite : undefined;
    this.#queuedBytes += bytes.length;
    return this.#lastWrite = this.#writeAll(conn, bytes, earlier);
  }

  /** Closes the connection, or ends the attempt to make it. */
  close(): void {
    this.#close();
  }

  /** Closes, for `using`. */
  [Symbol.dispose](): void {
    this.#close();
  }

  /**
   * Replaces the socket by one that wraps it. No read or write may be waiting.
   * @internal
   */
  async upgrade(wrap: (conn: Socket) => Promise<SecureSocket>): Promise<SecureSocket> {
    if (this.#status !== "connected") throw notConnected();
    const wrapped = this.#conn = await wrap(this.#conn!);
    if (this.#status === "connected") return wrapped;
    wrapped.close();
    throw notConnected();
  }

  async #connect(hostname: string, stop: AbortController, signal?: AbortSignal): Promise<void> {
    try {
      // Loaded on need: a server, which wraps sockets, has no use for it.
      const { connectFirst } = await import("./connect_first.ts");
      const conn = await connectFirst(
        hostname,
        this.#options,
        signal ? AbortSignal.any([signal, stop.signal]) : stop.signal,
      );
      if (stop.signal.aborted) {
        conn.close();
        throw stop.signal.reason;
      }
      this.#opening = undefined;
      this.#adopt(conn);
    } catch (error) {
      if (!stop.signal.aborted) this.#close(toError(error));
      throw error;
    }
  }

  #adopt(conn: Socket): void {
    this.#conn = conn;
    try {
      conn.setNoDelay?.(this.#options.noDelay ?? true);
      conn.setKeepAlive?.(this.#options.keepAlive ?? true);
    } catch {
      // The peer has gone already, which the first read reports.
    }
    this.#setStatus("connected");
  }

  async #writeAll(conn: Socket, bytes: Uint8Array, earlier?: Promise<void>): Promise<void> {
    let rest = bytes;
    try {
      if (earlier) await earlier;
      while (rest.length > 0) {
        const count = await conn.write(rest);
        this.#queuedBytes -= count;
        if (this.hasListeners("sent")) this.emit("sent", rest.subarray(0, count));
        if (count === rest.length) return;
        rest = rest.subarray(count);
      }
    } catch (error) {
      // The socket stays open for reading: the peer's last words may say why it left.
      this.#queuedBytes -= rest.length;
      throw this.#uses(conn) ? connectionLost(error) : this.#failure ?? notConnected();
    }
  }

  #uses(conn: Socket): boolean {
    return this.#status === "connected" && this.#conn === conn;
  }

  #close(error?: Error): void {
    if (this.#status === "closed") return;
    this.#failure = error;
    this.#opening?.stop.abort(notConnected());
    this.#opening = undefined;
    try {
      this.#conn?.close();
    } catch {
      // Its owner closed it, or it is being upgraded.
    }
    this.#setStatus("closed", error);
  }

  #setStatus(status: TcpConnection["status"], error?: Error): void {
    this.#status = status;
    this.emit("status", { status, error });
  }
}

function toAddress(address: object | undefined): Address | undefined {
  if (address === undefined || !("hostname" in address)) return undefined;
  const { hostname, port } = address as Address;
  return { hostname, port };
}

function notConnected(): ConnectionError {
  return new ConnectionError("connection-closed", "The TCP connection is closed");
}
