import { abortable } from "../core/abortable.ts";
import { LimitError, type Limits } from "../core/limits.ts";
import { printable } from "../core/xml/errors.ts";
import { CertificateError, ConnectionError } from "./errors.ts";
import type { Transport } from "./transport.ts";

const CONNECTING = 0, OPEN = 1;
const HIGH_WATER_BYTES = 1024 * 1024;
const DRAIN_POLL_MS = 5;

/** The stream's bytes in WebSocket frames, cut anywhere. It sends binary, and reads text too. */
export class WebSocketTransport implements Transport {
  readonly hostname: string | undefined;
  readonly encrypted: boolean;
  readonly forbidsStartTls = true;
  readonly #socket: WebSocket;
  readonly #limits: Limits;
  readonly #host: string;
  #frames: Uint8Array[] = [];
  #unreadBytes = 0;
  #ended = false;
  #failure: Error | undefined;
  /** Wakes the one `open` or `read` that waits. */
  #wake: (() => void) | undefined;
  #wakeWriter: (() => void) | undefined;

  /** A socket on a server has no URL, so only its owner knows whether it is `encrypted`. */
  constructor(socket: WebSocket, limits: Limits, encrypted = false) {
    this.#socket = socket;
    this.#limits = limits;
    const url = URL.canParse(socket.url) ? new URL(socket.url) : undefined;
    this.#host = url?.host ?? "the peer";
    this.hostname = url?.hostname.replace(/^\[|\]$/g, "");
    this.encrypted = encrypted || url?.protocol === "wss:";
    this.#ended = socket.readyState > OPEN;
    socket.binaryType = "arraybuffer";
    socket.addEventListener("open", () => this.#wake?.());
    socket.addEventListener("message", ({ data }) => this.#receive(data));
    socket.addEventListener("close", () => this.#end());
    socket.addEventListener("error", (event) => {
      const reason = printable((event as ErrorEvent).message || "no reason was given");
      this.#end(new ConnectionError("connection-lost", `The WebSocket failed: ${reason}`));
    });
  }

  async open({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    if (this.#socket.readyState !== CONNECTING) return;
    await abortable(new Promise<void>((resolve) => this.#wake = resolve), signal);
    if (!this.#ended) return;
    const reason = this.#failure?.message ?? "The WebSocket was closed";
    const message = `Cannot connect to ${this.#host}. ${reason}`;
    if (!reason.includes("invalid peer certificate")) {
      throw new ConnectionError("connection-failed", message);
    }
    throw new CertificateError("invalid-certificate", `${message}. Name its CA in trust: { ca }.`);
  }

  async read(): Promise<Uint8Array | null> {
    while (this.#unreadBytes === 0) {
      if (this.#failure) throw this.#failure;
      if (this.#ended) return null;
      await new Promise<void>((resolve) => this.#wake = resolve);
    }
    const frames = this.#frames;
    const bytes = frames.length === 1 ? frames[0] : concat(frames, this.#unreadBytes);
    this.#frames = [];
    this.#unreadBytes = 0;
    return bytes;
  }

  async write(bytes: Uint8Array): Promise<void> {
    if (this.#ended || this.#socket.readyState !== OPEN) {
      throw new ConnectionError("connection-lost", "The WebSocket is closed");
    }
    this.#socket.send(bytes.slice());
    // A WebSocket has no event for room in its buffer.
    while (!this.#ended && this.#socket.bufferedAmount > HIGH_WATER_BYTES) {
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, DRAIN_POLL_MS);
        this.#wakeWriter = () => (clearTimeout(timer), resolve());
      });
    }
  }

  close(): void {
    this.#frames = [];
    this.#unreadBytes = 0;
    this.#end();
    if (this.#socket.readyState <= OPEN) this.#socket.close(1000);
  }

  #receive(data: ArrayBuffer | string): void {
    if (this.#ended) return;
    const bytes = typeof data === "string" ? new TextEncoder().encode(data) : new Uint8Array(data);
    if (bytes.length === 0) return;
    // A WebSocket cannot be told to stop, so what piles up while we do not read needs a bound.
    if (this.#unreadBytes > this.#limits.queuedBytes) {
      this.#end(new LimitError("queuedBytes", this.#limits.queuedBytes, "Unread WebSocket data"));
      return this.close();
    }
    this.#frames.push(bytes);
    this.#unreadBytes += bytes.length;
    this.#wake?.();
  }

  #end(failure?: Error): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#failure = failure;
    this.#wake?.();
    this.#wakeWriter?.();
  }
}

function concat(parts: Uint8Array[], length: number): Uint8Array {
  const whole = new Uint8Array(length);
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}
