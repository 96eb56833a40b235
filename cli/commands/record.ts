import { closeSync, openSync, writeFileSync } from "node:fs";
import { systemCode } from "../../net/runtime/current.ts";
import { parseNodeAddress, urlOf } from "../address.ts";
import { connectTo, openNote } from "../connection.ts";
import { CommandError, fileFailure } from "../failure.ts";
import { reporterFor } from "../reporter.ts";
import { print, say } from "../terminal/output.ts";
import type { Arguments } from "../usage/arguments.ts";
import { untilStopped } from "../waiting.ts";

/** `infinote record`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const [url, path = "-"] = args.operands;
  const address = parseNodeAddress(url);
  // A record cannot span two sessions, so a lost link ends it.
  await using client = await connectTo(address, args, { signal, reconnect: false });
  const doc = await openNote(client, address.path, { signal });
  using file = path === "-" ? undefined : create(path);
  const chunks = doc.record({ signal });
  const message = `Recording ${urlOf(address)}. Ctrl-C ends the record.`;
  if (file) reporterFor(args)({ event: "ready", message });
  else say(message);

  for await (const chunk of chunks) {
    if (file === undefined) await print(chunk);
    else {
      try {
        writeFileSync(file.descriptor, chunk);
      } catch (cause) {
        throw fileFailure(`write ${path}`, cause);
      }
    }
  }
  if (signal.aborted) return;
  // The session is over. Either the note closes with the cause, or it begins another.
  await untilStopped(signal, doc.flush());
  throw new CommandError("connection", "The session was ended, and with it the record");
}

function create(path: string): { descriptor: number } & Disposable {
  try {
    const descriptor = openSync(path, "wx");
    return { descriptor, [Symbol.dispose]: () => closeSync(descriptor) };
  } catch (cause) {
    if (systemCode(cause) !== "EEXIST") throw fileFailure(`create ${path}`, cause);
    throw new CommandError("conflict", `${path} exists already, and is not overwritten`);
  }
}
