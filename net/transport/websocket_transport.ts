import { abortable } from "../../core/abortable.ts";
import { Advice } from "../../core/advice.ts";
import { LimitError, type Limits } from "../../core/limits.ts";
import { printable } from "../../core/xml/errors.ts";
import { ConnectionError } from "../errors.ts";
import { CertificateError } from "./tls/types.ts";
import type { Transport } from "./transport.ts";

const CONNECTING = 0, OPEN = 1;
// Runtimes tell this only in words, and each in its own.
const REFUSED_CERTIFICATE =
  /invalid peer certificate|(signed|verify|issuer).* certificate|certificate('s| has)/;
const NOTHING = new Uint8Array(0);
const HIGH_WATER_BYTES = 1024 * 1024;
// The peer sees nothing of a frame until it is whole, and would take a slow link for a dead one.
const MAX_FRAME_BYTES = 4 * 1024;
const DRAIN_POLL_MS = 5;
// All messages of one read are built before any is handled, so a huge frame is read in parts.
const MAX_READ_BYTES = 64 * 1024;
/** About what keeping a frame costs in memory, besides its bytes. */
const FRAME_COST_BYTES = 200;

/** The stream's bytes in WebSocket frames, cut anywhere. It sends binary, and reads text too. */
export class WebSocketTransport implements Transport {
  readonly hostname: string | undefined;
  readonly encrypted: boolean;
  readonly forbidsStartTls = true;
  readonly #socket: WebSocket;
  readonly #limits: Limits;
  readonly #host: string;
  #frames: Uint8Array[] = [];
  #frameBytes = 0;
  /** The rest of the frames that `read` has begun on. */
  #begun: Uint8Array = NOTHING;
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
    if (!REFUSED_CERTIFICATE.test(reason)) {
      throw new ConnectionError("connection-failed", message);
    }
    const advice = new Advice(message, (spell) => `. Name its CA with ${spell("trust.ca")}.`);
    throw advice.attachTo(new CertificateError("invalid-certificate", advice.message()));
  }

  async read(): Promise<Uint8Array | null> {
    while (this.#begun.length === 0) {
      if (this.#frameBytes > 0) this.#begun = this.#takeFrames();
      else if (this.#failure) throw this.#failure;
      else if (this.#ended) return null;
      else await new Promise<void>((resolve) => this.#wake = resolve);
    }
    const bytes = this.#begun.subarray(0, MAX_READ_BYTES);
    const rest = this.#begun.subarray(bytes.length);
    this.#begun = rest.length > 0 ? rest : NOTHING;
    return bytes;
  }

  async write(bytes: Uint8Array): Promise<void> {
    if (this.#ended || this.#socket.readyState !== OPEN) {
      throw new ConnectionError("connection-lost", "The WebSocket is closed");
    }
    for (let start = 0; start < bytes.length; start += MAX_FRAME_BYTES) {
      this.#socket.send(bytes.slice(start, start + MAX_FRAME_BYTES));
    }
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
    this.#frameBytes = 0;
    this.#begun = NOTHING;
    this.#end();
    if (this.#socket.readyState <= OPEN) this.#socket.close(1000);
  }

  #takeFrames(): Uint8Array {
    const frames = this.#frames;
    const bytes = frames.length === 1 ? frames[0] : concat(frames, this.#frameBytes);
    this.#frames = [];
    this.#frameBytes = 0;
    return bytes;
  }

  #receive(data: ArrayBuffer | string): void {
    if (this.#ended) return;
    const bytes = typeof data === "string" ? new TextEncoder().encode(data) : new Uint8Array(data);
    if (bytes.length === 0) return;
    // A WebSocket cannot be told to stop, so what piles up while we do not read needs a bound.
    if (this.#frameBytes + this.#frames.length * FRAME_COST_BYTES > this.#limits.queuedBytes) {
      this.#end(new LimitError("queuedBytes", this.#limits.queuedBytes, "Unread WebSocket data"));
      return this.close();
    }
    this.#frames.push(bytes);
    this.#frameBytes += bytes.length;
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
