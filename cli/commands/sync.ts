import { basename, dirname, join } from "node:path";
import { findCodec } from "../../core/text/encodings.ts";
import type { Document } from "../../net/client/document.ts";
import { childAddress, parseAddress, urlFirst, urlOf } from "../address.ts";
import type { Arguments } from "../arguments.ts";
import { connectTo, openForWriting } from "../connection.ts";
import { CommandError, fileFailure, hasCode } from "../failure.ts";
import { statIfThere, unlessMissing } from "../files.ts";
import { reporterFor, reportLink } from "../reporter.ts";
import { FileSync } from "../sync/file_sync.ts";
import { firstCheckpoint, INITIAL_RULES } from "../sync/first_meeting.ts";
import { SharedFile } from "../sync/shared_file.ts";
import { SyncStore } from "../sync/sync_store.ts";
import { decodeFile } from "../text_file.ts";

const FAREWELL_MS = 5000;
const ONCE_OFFLINE_MS = 20_000;

/** `infinote sync`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const [url, name] = urlFirst(args.operands);
  const given = parseAddress(url);
  const address = given.endsInSlash ? childAddress(given, basename(name!)) : given;
  const rule = args.choice("initial", INITIAL_RULES) ?? "refuse";
  const path = resolveFile(name!);
  const once = args.has("once");
  const report = reporterFor(args);

  using store = new SyncStore(path, urlOf(address));
  let start = store.load();
  const remembered = start?.form.bom || start?.form.encoding === "UTF-8"
    ? undefined
    : start?.form.encoding;
  const encoding = args.get("encoding") ?? remembered;
  if (encoding !== undefined) findCodec(encoding);
  using file = new SharedFile(path);
  // A file that cannot be read must not leave an empty note behind.
  const bytes = unlessMissing(() => Deno.readFileSync(path));
  if (bytes) decodeFile({ name: path, bytes }, encoding);

  await using client = await connectTo(address, args, { signal });
  const doc = await openForWriting(client, address.path, args, { signal }).catch((error) => {
    if (!hasCode(error, "not-found")) throw error;
    // A new note is empty, which is not the same as someone having erased the text.
    store.forget();
    start = undefined;
    return openForWriting(client, address.path, args, { signal, create: true });
  });
  const abandon = new AbortController();
  const stopTimers = abandonWhenHopeless(abandon, doc, signal, once);
  try {
    reportLink(doc, address.server, report);
    start ??= firstCheckpoint({ path, note: doc.text, encoding, rule, store, report });
    await new FileSync({ doc, file, store, start, encoding, once, report }).run(
      signal,
      abandon.signal,
    );
  } finally {
    stopTimers();
    await doc.close({ flush: false });
  }
}

/** The file's absolute path. A link is followed, so that it stays a link. */
function resolveFile(name: string): string {
  try {
    const info = statIfThere(name);
    if (info && !info.isFile) throw new CommandError("local-file", `${name} is not a regular file`);
    return info ? Deno.realPathSync(name) : join(Deno.realPathSync(dirname(name)), basename(name));
  } catch (cause) {
    throw fileFailure(`use ${name}`, cause);
  }
}

/** A stop, and a single run, do not wait for ever for a server that is away. */
function abandonWhenHopeless(
  abandon: AbortController,
  doc: Document,
  stop: AbortSignal,
  once: boolean,
): () => void {
  let since = performance.now();
  let unconfirmed = 0;
  const timer = setInterval(() => {
    const patience = stop.aborted ? FAREWELL_MS : once ? ONCE_OFFLINE_MS : Infinity;
    const busy = unconfirmed !== (unconfirmed = doc.unconfirmed) && unconfirmed > 0;
    if (patience === Infinity || busy || (!stop.aborted && doc.status === "online")) {
      since = performance.now();
    }
    if (performance.now() - since < patience && !(stop.aborted && doc.status === "offline")) return;
    const message =
      "Ended before the server had everything. The rest is in the file, for the next run";
    abandon.abort(new CommandError("connection", message));
  }, 200);
  return () => clearInterval(timer);
}
