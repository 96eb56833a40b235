import { LimitError } from "../../core/limits.ts";

/** Where the events of an iterator come from, and what bounds them. */
export interface EventFeed<Event> {
  /** Starts handing events to `push`, and gives a function that stops that. */
  listen(push: (event: Event) => void): () => void;
  /** Aborted when no more will come: with `null` if nothing went wrong. */
  ended: AbortSignal;
  /** The caller's way to stop. */
  signal?: AbortSignal;
  /** The most that may wait unread. */
  queuedBytes: number;
}

const EVENT_OVERHEAD_BYTES = 64;

/** The events from now on, for `for await`. It throws the cause of an end that nobody asked for. */
export function iterateEvents<Event extends { text: string }>(
  { listen, ended, signal, queuedBytes }: EventFeed<Event>,
): AsyncIterableIterator<Event> {
  const sizeOf = (event: Event): number => event.text.length + EVENT_OVERHEAD_BYTES;
  let incoming: Event[] = [];
  let outgoing: Event[] = [];
  let bytes = 0;
  let end: { error: unknown } | undefined;
  let arrival: PromiseWithResolvers<void> | undefined;

  function notify(): void {
    arrival?.resolve();
    arrival = undefined;
  }
  function finish(error: unknown): void {
    end ??= { error };
    stop();
    ended.removeEventListener("abort", onEnd);
    signal?.removeEventListener("abort", onAbort);
    notify();
  }
  function discard(error: unknown): void {
    [incoming, outgoing] = [[], []];
    finish(error);
  }
  const onEnd = (): void => finish(ended.reason);
  const onAbort = (): void => discard(signal!.reason);
  const stop = listen((event) => {
    if (bytes > queuedBytes) {
      return finish(new LimitError("queuedBytes", queuedBytes, "What is unread"));
    }
    bytes += sizeOf(event);
    incoming.push(event);
    notify();
  });
  ended.addEventListener("abort", onEnd);
  signal?.addEventListener("abort", onAbort);
  if (signal?.aborted) onAbort();
  else if (ended.aborted) onEnd();

  return {
    async next(): Promise<IteratorResult<Event>> {
      for (;;) {
        if (outgoing.length === 0) [outgoing, incoming] = [incoming.reverse(), []];
        const value = outgoing.pop();
        if (value) return bytes -= sizeOf(value), { done: false, value };
        if (end) break;
        await (arrival ??= Promise.withResolvers()).promise;
      }
      const { error } = end;
      end.error = null;
      if (error !== null) throw error;
      return { done: true, value: undefined };
    },
    return(): Promise<IteratorResult<Event>> {
      discard(null);
      return Promise.resolve({ done: true, value: undefined });
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
