import { delay } from "../../core/timers.ts";
import type { Document } from "../../net/client/document.ts";
import { parseNodeAddress, urlOf } from "../address.ts";
import { connectTo, openNote } from "../connection.ts";
import { Follower } from "../follower.ts";
import { reportLink } from "../reporter.ts";
import { print, printJson, printWhole, say } from "../terminal/output.ts";
import type { Arguments } from "../usage/arguments.ts";
import { untilStopped } from "../waiting.ts";

// A replacement is an erasure and an insertion, which should show as one.
const GATHER_MS = 50;

/** `infinote cat`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const address = parseNodeAddress(args.operands[0]);
  const url = urlOf(address);
  await using client = await connectTo(address, args, { signal });
  const doc = await openNote(client, address.path, { signal });
  if (!args.has("follow")) {
    const { text, length } = doc;
    return await (args.has("json") ? printJson({ url, text, length }) : printWhole(text));
  }
  reportLink(doc, address.server, ({ message }) => say(`infinote: ${message}`));
  await untilStopped(signal, args.has("json") ? followEdits(doc, url) : followText(doc, signal));
}

async function followEdits(doc: Document, url: string): Promise<void> {
  const changes = doc.changes();
  await printJson({ type: "text", url, text: doc.text, length: doc.length });
  for await (const { type, offset, length, text, user } of changes) {
    await printJson({ type, offset, length, text, user: user?.name ?? null });
  }
}

async function followText(doc: Document, signal: AbortSignal): Promise<void> {
  const follower = new Follower();
  let changed = Promise.withResolvers<void>();
  doc.on("change", () => changed.resolve());
  doc.closed.then(() => changed.resolve());
  for (;;) {
    changed = Promise.withResolvers();
    const closed = doc.status === "closed";
    const { endOfLine, notice, text } = follower.advance(doc.text);
    await print(endOfLine);
    if (notice !== undefined) say(`infinote: ${notice}`);
    await print(text);
    if (closed) break;
    await changed.promise;
    await delay(GATHER_MS, signal);
  }
  const error = await doc.closed;
  if (error) throw error;
}
