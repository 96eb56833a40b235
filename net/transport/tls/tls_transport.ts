import { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { connectionLost, tlsFailed } from "../../errors.ts";
import type { Address } from "../address.ts";
import type { Transport } from "../transport.ts";

/** A record can be read only once it is whole. One that takes longer than this shows progress. */
const SLOW_RECORD_MS = 50;

/** TLS over any transport, with back-pressure in both directions. */
export class TlsTransport implements Transport {
  readonly encrypted = true;
  readonly remoteAddress: Address | undefined;
  readonly #plain: Transport;
  /** The plain transport in the form that node:tls takes. */
  readonly #carrier: Duplex;
  #socket: TLSSocket | undefined;
  #pulling = false;
  /** When the first bytes came that the reader has had nothing of. */
  #firstPartAt: number | undefined;
  #isSlow = false;
  #ended = false;
  #failure: Error | undefined;
  #wakeReader: (() => void) | undefined;
  #failWriter: ((error: Error) => void) | undefined;

  constructor(plain: Transport) {
    this.#plain = plain;
    this.remoteAddress = plain.remoteAddress;
    this.#carrier = new Duplex({
      read() {},
      write: (bytes, _encoding, done) => {
        plain.write(bytes).then(() => done(), (error) => this.#failWriter?.(error));
      },
    });
    this.#carrier.on("error", (error) => this.#fail(error));
  }

  /** Lets `begin` put TLS on the carrier, and waits for the socket that it gives to `done`. */
  async handshake(
    begin: (
      carrier: Duplex,
      done: (socket: TLSSocket) => void,
      fail: (e: Error) => void,
    ) => void,
  ): Promise<TLSSocket> {
    const { promise, resolve, reject } = Promise.withResolvers<TLSSocket>();
    this.#failWriter = reject;
    this.#carrier.once("end", () => reject(new Error("the peer closed the connection")));
    try {
      begin(this.#carrier, (socket) => resolve(this.#adopt(socket)), reject);
      this.#pull();
      return await promise;
    } catch (cause) {
      promise.catch(() => {});
      this.close();
      throw tlsFailed(cause);
    }
  }

  async read(): Promise<Uint8Array | null> {
    for (;;) {
      const bytes = this.#socket!.read();
      if (bytes !== null || this.#isSlow) {
        if (bytes !== null) this.#firstPartAt = undefined;
        this.#isSlow = false;
        return bytes ?? new Uint8Array(0);
      }
      if (this.#failure) throw this.#failure;
      if (this.#ended) return null;
      await new Promise<void>((resolve) => {
        this.#wakeReader = () => (this.#wakeReader = undefined, resolve());
        this.#pull();
      });
    }
  }

  write(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#failure) return reject(this.#failure);
      this.#failWriter = reject;
      this.#socket!.write(bytes, (error) => error ? reject(connectionLost(error)) : resolve());
    });
  }

  close(): void {
    this.#fail(new Error("it was closed"));
    this.#socket?.destroy();
    this.#carrier.destroy();
    this.#plain.close();
  }

  /** Feeds TLS only while the handshake or a reader waits: node:tls would take all there is. */
  async #pull(): Promise<void> {
    if (this.#pulling) return;
    this.#pulling = true;
    try {
      while (!this.#failure && (this.#socket === undefined || this.#wakeReader)) {
        const bytes = await this.#plain.read();
        this.#carrier.push(bytes && bytes.slice());
        if (bytes === null) return;
        if (this.#wakeReader) this.#notePart();
      }
      this.#pulling = false;
    } catch (error) {
      this.#fail(error);
    }
  }

  #notePart(): void {
    const now = performance.now();
    this.#isSlow = now - (this.#firstPartAt ??= now) >= SLOW_RECORD_MS;
    if (this.#isSlow) this.#wakeReader?.();
  }

  #adopt(socket: TLSSocket): TLSSocket {
    const end = (): void => {
      this.#ended = true;
      this.#wakeReader?.();
    };
    return this.#socket = socket
      .on("readable", () => this.#wakeReader?.())
      .on("error", (error) => this.#fail(error))
      .on("end", end)
      .on("close", end);
  }

  #fail(cause: unknown): void {
    this.#failure ??= connectionLost(cause);
    this.#wakeReader?.();
    this.#failWriter?.(this.#failure);
  }
}
