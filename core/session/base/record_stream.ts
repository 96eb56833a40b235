import { LimitError } from "../../limits.ts";
import type { XmlElement } from "../../xml/element.ts";
import { serialize } from "../../xml/serialize.ts";

/** The name of a record's root element. */
export const RECORD_ROOT = "infinote-adopted-session-record";

/** A record in libinfinity's format that is being written. */
export interface RecordStream {
  readonly readable: ReadableStream<string>;
  /** Aborted when it has ended. */
  readonly signal: AbortSignal;
  /** Adds a user or a request. */
  write(line: XmlElement): void;
  /** Ends it, in good order unless there is an `error`. */
  end(error?: Error): void;
}

/** Starts a record with a synchronisation. It fails if more than `queuedBytes` stay unread. */
export function recordStream(
  envelopes: Iterable<XmlElement[]>,
  queuedBytes: number,
  stop: AbortSignal | undefined,
): RecordStream {
  const initial = initialChunks(envelopes);
  const listening = new AbortController();
  const { signal } = listening;
  let unread = "";
  let failure: Error | undefined;
  let wake = (): void => {};

  function end(error?: Error): void {
    failure ??= error;
    listening.abort();
    wake();
  }

  function write(line: XmlElement): void {
    line.attributes.executed = (Date.now() / 1000).toFixed(3);
    unread += ` ${serialize(line)}\n`;
    if (unread.length <= queuedBytes) return wake();
    end(new LimitError("queuedBytes", queuedBytes, "The unread part of the record"));
  }

  if (stop?.aborted) end();
  else stop?.addEventListener("abort", () => end(), { signal });

  let cancelled = false;
  const readable = new ReadableStream<string>({
    async pull(controller) {
      const { done, value } = initial.next();
      if (!done) return controller.enqueue(value);
      if (unread === "" && !signal.aborted) await new Promise<void>((resolve) => wake = resolve);
      if (cancelled) return;
      if (unread !== "") controller.enqueue(unread);
      else if (failure !== undefined) controller.error(failure);
      else {
        controller.enqueue(`</${RECORD_ROOT}>\n`);
        controller.close();
      }
      unread = "";
    },
    cancel() {
      cancelled = true;
      end();
    },
  }, { highWaterMark: 0 });
  return { readable, signal, write, end };
}

function* initialChunks(envelopes: Iterable<XmlElement[]>): Generator<string> {
  yield `<?xml version="1.0" encoding="UTF-8"?>\n<${RECORD_ROOT}>\n <initial>\n`;
  for (const envelope of envelopes) yield envelope.map((line) => `  ${serialize(line)}\n`).join("");
  yield " </initial>\n";
}
