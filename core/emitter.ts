/** Options of {@linkcode Emitter.on}. */
export interface ListenOptions {
  /** Removes the listener when aborted. */
  signal?: AbortSignal;
}

type EventHandler = (event: never) => void;

/**
 * Typed, synchronous events. `Events` maps each event's name to its payload. Unlike `EventTarget`
 * it makes no `Event` object, which matters at one event a keystroke.
 */
export class Emitter<Events> {
  // Arrays are replaced, never changed, so a listener may add or remove others during an emit.
  #listeners: Map<keyof Events, readonly EventHandler[]> | undefined;

  /**
   * Calls `listener` for each event of `type`, until the returned function is called. What a
   * listener throws is reported as an uncaught error, and does not reach the emitting object.
   */
  on<Type extends keyof Events>(
    type: Type,
    listener: (event: Events[Type]) => void,
    options: ListenOptions = {},
  ): () => void {
    const { signal } = options;
    if (signal?.aborted) return () => {};
    const listeners = this.#listeners ??= new Map();
    let listening = true;
    const entry = (event: Events[Type]): void => {
      if (listening) listener(event);
    };
    const stop = (): void => {
      listening = false;
      signal?.removeEventListener("abort", stop);
      const rest = listeners.get(type)?.filter((other: EventHandler) => other !== entry) ?? [];
      if (rest.length > 0) listeners.set(type, rest);
      else listeners.delete(type);
    };
    listeners.set(type, [...listeners.get(type) ?? [], entry]);
    signal?.addEventListener("abort", stop);
    return stop;
  }

  /** Whether anyone listens, so that a costly payload need not be built. */
  protected hasListeners(type: keyof Events): boolean {
    return this.#listeners !== undefined && this.#listeners.has(type);
  }

  /** Calls the listeners of `type` in the order in which they were added. */
  protected emit<Type extends keyof Events>(type: Type, event: Events[Type]): void {
    const listeners = this.#listeners?.get(type);
    if (listeners === undefined) return;
    for (const listener of listeners) {
      try {
        listener(event as never);
      } catch (error) {
        queueMicrotask(() => {
          throw error;
        });
      }
    }
  }
}
