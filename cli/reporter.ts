import type { StatusEvent } from "../net/client/status.ts";
import { messageOf } from "./failure.ts";
import { printJson, say } from "./terminal/output.ts";
import type { Arguments } from "./usage/arguments.ts";

/** Tells the user what a running command does. `event` is a stable word, `message` is for people. */
export type Reporter = (event: { event: string; message: string; path?: string }) => void;

interface StatusSource {
  on(type: "status", listener: (event: StatusEvent) => void): unknown;
}

/** Lines of JSON on standard output with `--json`, and otherwise plain lines on standard error. */
export function reporterFor(args: Arguments): Reporter {
  if (!args.has("json")) return ({ message }) => say(message);
  let written = Promise.resolve();
  // A daemon outlives the reader of its log.
  return (event) => void (written = written.then(() => printJson(event)).catch(() => {}));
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
