import { LONGEST_TIMER_MS } from "../../../core/timers.ts";

/** What a watchdog needs to see of a connection. */
export interface Traffic {
  readonly receivedBytes: number;
  readonly sentBytes: number;
}

// Time is counted in ticks, so that a script which blocks the event loop does not look like silence.
const TICKS = 6;
const PING_TICK = 2;
/** An answer waits behind what we sent. No link that is of use carries less than this. */
const SLOWEST_BYTES_PER_MS = 16;

/**
 * Calls `ping` when a connection has gone quiet, and `giveUp` if it stays so for `silenceMs`.
 * Gives a function that stops watching.
 */
export function watchSilence(
  traffic: Traffic,
  silenceMs: number,
  actions: { ping(): void; giveUp(): void },
): () => void {
  if (silenceMs > LONGEST_TIMER_MS) return () => {};
  const tickMs = silenceMs / TICKS;
  let { receivedBytes, sentBytes } = traffic;
  let sentAtTick = sentBytes;
  let silentTicks = 0;
  const timer = setInterval(() => {
    if (traffic.receivedBytes !== receivedBytes) {
      receivedBytes = traffic.receivedBytes;
      sentBytes = sentAtTick;
      silentTicks = 0;
    } else if (++silentTicks === PING_TICK) actions.ping();
    else {
      const uploadMs = (traffic.sentBytes - sentBytes) / SLOWEST_BYTES_PER_MS;
      if (silentTicks >= TICKS + Math.floor(uploadMs / tickMs)) actions.giveUp();
    }
    sentAtTick = traffic.sentBytes;
  }, tickMs);
  return () => clearInterval(timer);
}
