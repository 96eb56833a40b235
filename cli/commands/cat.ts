import { delay } from "../../core/timers.ts";
import type { Document } from "../../net/client/document.ts";
import { parseAddress, parseNodeAddress, urlFirst, urlOf } from "../address.ts";
import { connectTo, openNote } from "../connection.ts";
import { CommandError, withFolderAdvice } from "../failure.ts";
import { Follower } from "../follower.ts";
import { findEntry } from "../nodes.ts";
import { reportLink } from "../reporter.ts";
import { print, printJson, printWhole, say } from "../terminal/output.ts";
import type { Arguments } from "../usage/arguments.ts";
import { untilStopped } from "../waiting.ts";

// A replacement is an erasure and an insertion, which should show as one.
const GATHER_MS = 50;

/** `infinote cat`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const [given, folder] = urlFirst(args.operands);
  const takesFolder = folder !== undefined || args.has("recursive");
  if (takesFolder && args.has("follow")) {
    throw new CommandError("usage", "--follow takes one note. To follow a folder, use sync");
  }
  const address = takesFolder ? parseAddress(given) : parseNodeAddress(given);
  await using client = await connectTo(address, args, { signal });
  if (takesFolder && (await findEntry(client, address, signal)).type === "folder") {
    const { printFolder, saveFolder } = await import("../folder/cat_folder.ts");
    if (folder === undefined) return await printFolder(client, address, args, signal);
    return await saveFolder(client, address, folder, args, signal);
  }
  if (folder !== undefined) {
    throw new CommandError("usage", `${address.path} is no folder. To save one note, use > FILE`);
  }
  const url = urlOf(address);
  const doc = await openNote(client, address.path, { signal }).catch((error) => {
    throw withFolderAdvice(error, "Pass --recursive to print all in it, or a FOLDER to save it in");
  });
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
