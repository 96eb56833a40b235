const BLOCK_BYTES = 16 * 1024;
const MAX_BLOCK_BYTES = 256 * 1024;
const encoder = new TextEncoder();

/** Queues bytes for a writer, and joins what is added in one tick or during one write. */
export class WriteBuffer {
  /** Bytes added and not yet written. */
  queuedBytes = 0;
  /** Bytes written so far. */
  sentBytes = 0;
  readonly #write: (bytes: Uint8Array) => Promise<void>;
  readonly #onFailure: (error: unknown) => void;
  /** Full blocks and large messages, which go out before the open block. */
  #sealed: Uint8Array[] = [];
  #block = new Uint8Array(BLOCK_BYTES);
  #start = 0;
  #end = 0;
  #flushing = false;
  #stopped = false;
  #drained: PromiseWithResolvers<void> | undefined;

  constructor(write: (bytes: Uint8Array) => Promise<void>, onFailure: (error: unknown) => void) {
    this.#write = write;
    this.#onFailure = onFailure;
  }

  /** Queues data. A large array is kept, not copied. */
  add(data: string | Uint8Array): void {
    if (this.#stopped) return;
    const mostBytes = typeof data === "string" ? data.length * 3 : data.length;
    if (mostBytes > BLOCK_BYTES) this.#addLarge(data);
    else this.#addSmall(data, mostBytes);
    if (this.#flushing) return;
    this.#flushing = true;
    Promise.resolve().then(() => this.#flush());
  }

  /** Resolves when nothing is queued any more, whether it was written or dropped. */
  drained(): Promise<void> {
    if (!this.#flushing || this.#stopped) return Promise.resolve();
    return (this.#drained ??= Promise.withResolvers()).promise;
  }

  /** Drops what is queued, and all that is added later. */
  stop(): void {
    this.#stopped = true;
    this.#sealed = [];
    this.queuedBytes = 0;
    this.#drained?.resolve();
  }

  #addSmall(data: string | Uint8Array, mostBytes: number): void {
    if (this.#end + mostBytes > this.#block.length) {
      this.#seal();
      this.#block = new Uint8Array(Math.min(this.#block.length * 2, MAX_BLOCK_BYTES));
      this.#start = this.#end = 0;
    }
    let count = mostBytes;
    if (typeof data !== "string") this.#block.set(data, this.#end);
    else count = encoder.encodeInto(data, this.#block.subarray(this.#end)).written;
    this.#end += count;
    this.queuedBytes += count;
  }

  #addLarge(data: string | Uint8Array): void {
    this.#seal();
    const bytes = typeof data === "string" ? encoder.encode(data) : data;
    for (let start = 0; start < bytes.length; start += MAX_BLOCK_BYTES) {
      this.#sealed.push(bytes.subarray(start, start + MAX_BLOCK_BYTES));
    }
    this.queuedBytes += bytes.length;
  }

  #seal(): void {
    if (this.#end > this.#start) this.#sealed.push(this.#block.subarray(this.#start, this.#end));
    this.#start = this.#end;
  }

  async #flush(): Promise<void> {
    try {
      while (this.queuedBytes > 0) {
        if (this.#sealed.length === 0) this.#seal();
        const bytes = this.#sealed.shift()!;
        await this.#write(bytes);
        if (this.#stopped) return;
        this.queuedBytes -= bytes.length;
        this.sentBytes += bytes.length;
      }
    } catch (error) {
      if (this.#stopped) return;
      this.stop();
      return this.#onFailure(error);
    }
    this.#start = this.#end = 0;
    this.#flushing = false;
    this.#drained?.resolve();
    this.#drained = undefined;
  }
}
