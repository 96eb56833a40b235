import { InfinoteError } from "../../../core/errors.ts";
import { type Limits, resolveLimits } from "../../../core/limits.ts";
import type { Conflict } from "../../../core/replica/upstream.ts";
import type { Document } from "../../client/document.ts";
import { checkDocument, checkNumber } from "../options.ts";
import { type NoteEvent, snapshotOf, watchNote } from "./note_event.ts";

/** Options of {@linkcode changeFeed}. */
export interface ChangeFeedOptions {
  /** Milliseconds between the comments that keep proxies from closing a stream. Default: 15,000. */
  heartbeatMs?: number;
  /** Bytes of recent events kept for readers that come back. Default: 1 MiB. */
  historyBytes?: number;
  /** A reader that falls behind by more than `queuedBytes` is cut off. */
  limits?: Partial<Limits>;
  /** Ends every stream when aborted. */
  signal?: AbortSignal;
}

const HEADERS = {
  "content-type": "text/event-stream; charset=utf-8",
  "cache-control": "no-store, no-transform",
  "x-accel-buffering": "no",
};

/** The recent events, encoded once for all readers. */
class RecentEvents {
  // Ids from another run of the feed must not pass for ours.
  readonly #run = crypto.randomUUID().slice(0, 8);
  readonly #encoder = new TextEncoder();
  readonly #frames = new Map<number, Uint8Array>();
  #first = 1;
  #last = 0;
  #room: number;

  constructor(bytes: number) {
    this.#room = bytes;
  }

  /** `event` under the id of the latest edit. JSON has no raw line break, so text stays data. */
  frame(event: NoteEvent | Conflict): Uint8Array {
    // Under a name of its own, a conflict does not reach readers who take each message for an edit.
    const name = "reason" in event ? "event: conflict\n" : "";
    return this.#encoder.encode(
      `${name}id: ${this.#run}-${this.#last}\ndata: ${JSON.stringify(event)}\n\n`,
    );
  }

  add(event: NoteEvent | Conflict): Uint8Array {
    this.#last++;
    const frame = this.frame(event);
    this.#frames.set(this.#last, frame);
    for (this.#room -= frame.length; this.#room < 0; this.#frames.delete(this.#first++)) {
      this.#room += this.#frames.get(this.#first)!.length;
    }
    return frame;
  }

  /** The events after the one with `id`, unless some are forgotten. */
  since(id: string | null): Uint8Array[] | undefined {
    const [, run, digits] = id?.match(/^(\w+)-(\d+)$/) ?? [];
    const seen = Number(digits);
    if (run !== this.#run || seen < this.#first - 1 || seen > this.#last) return undefined;
    return Array.from({ length: this.#last - seen }, (_, at) => this.#frames.get(seen + 1 + at)!);
  }
}

/** One open stream. Events wait here, to go out in one chunk when the reader asks for more. */
class Reader {
  readonly stream: ReadableStream<Uint8Array>;
  #waiting: Uint8Array[];
  #behind = 0;
  #ending = false;
  #wake = (): void => {};

  constructor(first: Uint8Array[], cancelled: () => void) {
    this.#waiting = first;
    this.stream = new ReadableStream({
      pull: async (controller) => {
        if (this.#waiting.length === 0 && !this.#ending) {
          await new Promise<void>((resolve) => this.#wake = resolve);
        }
        const frames = this.#waiting.splice(0);
        this.#behind = 0;
        const chunk = new Uint8Array(frames.reduce((sum, { length }) => sum + length, 0));
        frames.reduce((offset, frame) => (chunk.set(frame, offset), offset + frame.length), 0);
        if (chunk.length > 0) controller.enqueue(chunk);
        if (this.#ending) controller.close();
      },
      cancel: cancelled,
    }, { highWaterMark: 0 });
  }

  /** Queues `frame`, unless more than `limit` bytes wait already. */
  send(frame: Uint8Array, limit: number): boolean {
    if (this.#behind > limit) {
      this.#waiting = [];
      return false;
    }
    this.#behind += frame.length;
    this.#waiting.push(frame);
    this.#wake();
    return true;
  }

  end(): void {
    this.#ending = true;
    this.#wake();
  }
}

/**
 * A request handler that streams a note as server-sent events: a snapshot, then each edit, as the
 * JSON of a {@linkcode NoteEvent}. A reader that comes back with `Last-Event-ID` gets what it
 * missed, or a new snapshot. A conflict is an event named `conflict`, and when the note closes,
 * one named `end` is the last.
 *
 * The handler answers anyone: check paths and credentials before you call it.
 *
 * @example
 * ```ts
 * import { connect } from "../../../mod.ts";
 * import { changeFeed } from "../mod.ts";
 *
 * async function publish(url: string): Promise<void> {
 *   const client = await connect(url);
 *   Deno.serve(changeFeed(await client.open("/news.txt")));
 * }
 * ```
 */
export function changeFeed(
  document: Document,
  options: ChangeFeedOptions = {},
): (request: Request) => Response {
  checkDocument("document", document);
  const heartbeatMs = checkNumber("heartbeatMs", options.heartbeatMs ?? 15_000, 1);
  const history = new RecentEvents(checkNumber("historyBytes", options.historyBytes ?? 2 ** 20, 0));
  const { queuedBytes } = resolveLimits(options.limits);
  const encoder = new TextEncoder();
  const comment = encoder.encode(":\n\n");
  const readers = new Set<Reader>();
  const signal = options.signal ?? new AbortController().signal;
  let heartbeat: ReturnType<typeof setInterval> | undefined;

  function drop(reader: Reader): void {
    reader.end();
    readers.delete(reader);
    if (readers.size === 0) clearInterval(heartbeat);
  }

  function broadcast(frame: Uint8Array): void {
    for (const reader of readers) if (!reader.send(frame, queuedBytes)) drop(reader);
  }

  watchNote(document, signal, (event) => broadcast(history.add(event)), (error) => {
    const code = error instanceof InfinoteError ? error.code : "closed";
    broadcast(encoder.encode(`event: end\ndata: ${JSON.stringify({ code })}\n\n`));
    readers.forEach(drop);
  });
  document.on("conflict", ({ reason, text }) => {
    broadcast(history.add({ reason, text }));
  }, { signal });
  signal.addEventListener("abort", () => readers.forEach(drop));

  return ({ method, headers }) => {
    if (method !== "GET" && method !== "HEAD") {
      return new Response("Use GET\n", { status: 405, headers: { allow: "GET, HEAD" } });
    }
    if (document.status === "closed" || signal.aborted) {
      return new Response("The feed has ended\n", { status: 410 });
    }
    if (method === "HEAD") return new Response(null, { headers: HEADERS });
    const first = history.since(headers.get("last-event-id")) ??
      [history.frame(snapshotOf(document))];
    const reader: Reader = new Reader(first.length > 0 ? first : [comment], () => drop(reader));
    if (readers.size === 0) heartbeat = setInterval(() => broadcast(comment), heartbeatMs);
    readers.add(reader);
    return new Response(reader.stream, { headers: HEADERS });
  };
}
