import { abortable } from "../../core/abortable.ts";
import { ConnectionError } from "../errors.ts";
import type { Address, Network, SecureSocket } from "./types.ts";

/** The part of `cloudflare:sockets` that is used. */
interface Streams {
  readable: ReadableStream<Uint8Array>;
  writable: WritableStream<Uint8Array>;
  opened: Promise<unknown>;
  closed: Promise<void>;
  close(): Promise<void>;
  startTls(options: { expectedServerHostname: string }): Streams;
}

type Connect = (
  address: Address,
  options: { secureTransport: "starttls"; allowHalfOpen: boolean },
) => Streams;

class WorkerdSocket implements SecureSocket {
  readonly localAddr = {};
  readonly remoteAddr: Address;
  readonly #streams: Streams;
  readonly #reader: ReadableStreamDefaultReader<Uint8Array>;
  readonly #writer: WritableStreamDefaultWriter<Uint8Array>;
  #unread: Uint8Array = new Uint8Array(0);

  constructor(streams: Streams, remoteAddr: Address) {
    this.remoteAddr = remoteAddr;
    this.#streams = streams;
    this.#reader = streams.readable.getReader();
    this.#writer = streams.writable.getWriter();
    // A read or a write reports the same failure.
    streams.closed.catch(() => {});
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    while (this.#unread.length === 0) {
      const { value } = await this.#reader.read();
      if (value === undefined) return null;
      this.#unread = value;
    }
    const taken = this.#unread.subarray(0, buffer.length);
    buffer.set(taken);
    this.#unread = this.#unread.subarray(taken.length);
    return taken.length;
  }

  async write(bytes: Uint8Array): Promise<number> {
    await this.#writer.write(bytes.slice());
    return bytes.length;
  }

  close(): void {
    this.#streams.close().catch(() => {});
  }

  handshake(): Promise<unknown> {
    return this.#streams.opened;
  }

  startTls(expectedServerHostname: string): WorkerdSocket {
    this.#reader.releaseLock();
    this.#writer.releaseLock();
    return new WorkerdSocket(this.#streams.startTls({ expectedServerHostname }), this.remoteAddr);
  }
}

/** The sockets of Cloudflare Workers. They look names up by themselves, and know no SRV. */
export const network: Network = {
  async connect(address, signal) {
    // Only the package's entry points for workerd can import this, and they leave it here.
    const connect: Connect | undefined = Reflect.get(globalThis, Symbol.for("infinote.connect"));
    if (connect === undefined) {
      const message = 'TCP in a worker needs a bundle made with the condition "workerd"';
      throw new ConnectionError("connection-failed", message);
    }
    const streams = connect(address, { secureTransport: "starttls", allowHalfOpen: true });
    const socket = new WorkerdSocket(streams, address);
    try {
      await abortable(streams.opened, signal);
      return socket;
    } catch (error) {
      socket.close();
      throw error;
    }
  },
  startTls: (socket, hostname) => Promise.resolve((socket as WorkerdSocket).startTls(hostname)),
};
