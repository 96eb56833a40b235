import { abortable } from "../core/abortable.ts";
import { within } from "../core/timers.ts";
import type { StatusEvent } from "../net/client/status.ts";
import { messageOf } from "./failure.ts";
import { printJson, say } from "./terminal/output.ts";
import type { Arguments } from "./usage/arguments.ts";

/** Tells the user what a running command does. `event` is a stable word, `message` is for people. */
export type Reporter = (event: { event: string; message: string; path?: string }) => void;

interface StatusSource {
  on(type: "status", listener: (event: StatusEvent) => void): unknown;
}

/** How long a command that was stopped still waits for the reader of its events. */
const LAST_EVENTS_MS = 2000;

let written = Promise.resolve();

/** Lines of JSON on standard output with `--json`, and otherwise plain lines on standard error. */
export function reporterFor(args: Arguments): Reporter {
  if (!args.has("json")) return ({ message }) => say(message);
  // A daemon outlives the reader of its log.
  return (event) => void (written = written.then(() => printJson(event)).catch(() => {}));
}

/** Resolves when all events are written, or soon after `stop` if nobody reads them. */
export async function eventsWritten(stop: AbortSignal): Promise<void> {
  await abortable(written, stop)
    .catch(() => within(written, LAST_EVENTS_MS, () => stop.reason))
    .catch(() => {});
}

/** Reports once when the link to `server` goes down, and once when it is back. */
export function reportLink(source: StatusSource, server: string, report: Reporter): void {
  let last = "online";
  source.on("status", ({ status, error }) => {
    if (status === last || status === "closed") return;
    last = status;
    const reason = error ? `: ${messageOf(error)}` : "";
    const message = status === "online" ? `${server} is back` : `Waiting for ${server}${reason}`;
    report({ event: status, message });
  });
}
