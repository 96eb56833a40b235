import type * as net from "node:net";
import type { Address, Socket } from "./types.ts";

const HIGH_WATER_BYTES = 64 * 1024;

/** A connected socket of `node:net`, which is read on demand as Deno's is. */
export class NodeSocket implements Socket {
  readonly localAddr: Address;
  readonly remoteAddr: Address;
  readonly #socket: net.Socket;
  // Kept here, since Node drops what is unread when a write fails, and it may tell why.
  readonly #unread: Uint8Array[] = [];
  #unreadBytes = 0;
  #ended = false;
  #failure: Error | undefined;
  #wakeReader: (() => void) | undefined;
  #failWriter: ((error: Error) => void) | undefined;

  constructor(socket: net.Socket) {
    this.#socket = socket;
    this.localAddr = { hostname: socket.localAddress ?? "", port: socket.localPort ?? 0 };
    this.remoteAddr = { hostname: socket.remoteAddress ?? "", port: socket.remotePort ?? 0 };
    socket.on("data", (bytes: Uint8Array) => {
      this.#unread.push(bytes);
      this.#unreadBytes += bytes.length;
      if (this.#unreadBytes >= HIGH_WATER_BYTES) socket.pause();
      this.#wakeReader?.();
    });
    socket.on("end", () => this.#end());
    socket.on("error", (error) => this.#end(error));
    socket.on("close", () => {
      this.#end();
      this.#failWriter?.(this.#failure ?? new Error("the socket is closed"));
    });
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    while (this.#unreadBytes === 0) {
      if (this.#failure) throw this.#failure;
      if (this.#ended) return null;
      this.#socket.resume();
      await new Promise<void>((resolve) => this.#wakeReader = resolve);
    }
    let count = 0;
    while (count < buffer.length && this.#unread.length > 0) {
      const bytes = this.#unread[0];
      const taken = bytes.subarray(0, buffer.length - count);
      buffer.set(taken, count);
      count += taken.length;
      if (taken.length === bytes.length) this.#unread.shift();
      else this.#unread[0] = bytes.subarray(taken.length);
    }
    this.#unreadBytes -= count;
    return count;
  }

  write(bytes: Uint8Array): Promise<number> {
    // In parts, so that progress shows during a long message.
    const part = bytes.subarray(0, HIGH_WATER_BYTES);
    return new Promise((resolve, reject) => {
      this.#failWriter = reject;
      this.#socket.write(part, (error) => error ? reject(error) : resolve(part.length));
    });
  }

  close(): void {
    this.#socket.destroy();
    this.#end();
  }

  setNoDelay(on: boolean): void {
    this.#socket.setNoDelay(on);
  }

  setKeepAlive(on: boolean): void {
    this.#socket.setKeepAlive(on);
  }

  #end(failure?: Error): void {
    if (!this.#ended) this.#failure = failure;
    this.#ended = true;
    this.#wakeReader?.();
  }
}
