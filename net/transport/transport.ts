import type { Address } from "./address.ts";

/** A stream of bytes in both directions, which an `XmppConnection` runs on. */
export interface Transport {
  /** The host that was asked for, which a certificate must name. */
  readonly hostname?: string;
  /** The peer's address, if known. On loopback the default security is lower. */
  readonly remoteAddress?: Address;
  /** Whether the bytes are protected already, as on `wss://`. */
  readonly encrypted?: boolean;
  /** Whether STARTTLS is ruled out, as on a WebSocket. */
  readonly forbidsStartTls?: boolean;
  /** Resolves once bytes can flow. */
  open?(options?: { signal?: AbortSignal }): Promise<void>;
  /**
   * The next bytes, valid until the next call, or `null` at the end. One call at a time. An empty
   * array tells that the peer is sending, though nothing can be read yet.
   */
  read(): Promise<Uint8Array | null>;
  /** Resolves when all of `bytes` is on its way, and the array may be used again. */
  write(bytes: Uint8Array): Promise<void>;
  /** Closes at once, and ends a waiting read or write. May be called more than once. */
  close(): void;
}
