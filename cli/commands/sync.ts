import { realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { hasCode } from "../../core/errors.ts";
import { childAddress, parseAddress, urlFirst, urlOf } from "../address.ts";
import { connectTo, openForWriting } from "../connection.ts";
import { CommandError, fileFailure } from "../failure.ts";
import { reporterFor, reportLink } from "../reporter.ts";
import { toFile } from "../sync/file_form.ts";
import { FileSync } from "../sync/file_sync.ts";
import { readIfThere, statIfThere } from "../sync/files.ts";
import { firstCheckpoint, INITIAL_RULES } from "../sync/first_meeting.ts";
import { receiptsAfter } from "../sync/sending.ts";
import { SharedFile } from "../sync/shared_file.ts";
import { StopDeadline } from "../sync/stop_deadline.ts";
import { type SyncState, SyncStore } from "../sync/sync_store.ts";
import { findFileCodec } from "../text/file_codecs.ts";
import { decodeFile } from "../text_file.ts";
import type { Arguments } from "../usage/arguments.ts";

/** `infinote sync`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const [url, name] = urlFirst(args.operands);
  const given = parseAddress(url);
  const address = given.endsInSlash ? childAddress(given, basename(name!)) : given;
  const rule = args.choice("initial", INITIAL_RULES) ?? "refuse";
  const path = resolveFile(name!);
  const once = args.has("once");
  const report = reporterFor(args);

  using store = await SyncStore.open(path, urlOf(address));
  let start = store.load();
  // UTF-8 and a byte-order mark need no option, so only another encoding was given by one.
  const { encoding: last = "UTF-8", bom } = start?.form ?? {};
  const remembered = bom || last === "UTF-8" ? undefined : last;
  const encoding = args.get("encoding") ?? remembered;
  if (encoding !== undefined) findFileCodec(encoding);
  using file = new SharedFile(path, start && lastContent(start, path));
  // A file that cannot be read must not leave an empty note behind.
  const bytes = readIfThere(path);
  if (bytes) decodeFile({ name: path, bytes }, encoding);

  await using client = await connectTo(address, args, { signal });
  const receipts = receiptsAfter(start?.sending);
  const options = { ownsConflicts: true, signal, receipts };
  const doc = await openForWriting(client, address.path, args, options).catch((error) => {
    if (!hasCode(error, "not-found")) throw error;
    // A new note is empty, which is not the same as someone having erased the text.
    store.forget();
    start = undefined;
    return openForWriting(client, address.path, args, { ...options, create: true });
  });
  using deadline = new StopDeadline(doc, signal, once);
  try {
    reportLink(doc, address.server, report);
    start ??= firstCheckpoint({ path, note: doc.text, encoding, rule, store, report });
    await new FileSync({ doc, receipts, file, store, start, encoding, once, report }).run(
      signal,
      deadline.signal,
    );
  } finally {
    await doc.close({ flush: false });
  }
}

/** What the file held when the last run ended, which tells one that is being written anew. */
function lastContent({ form, versions }: SyncState, path: string): Uint8Array | undefined {
  try {
    return toFile(versions.at(-1)!.text, form, path);
  } catch {
    // That version came in another encoding.
    return undefined;
  }
}

/** The file's absolute path. A link is followed, so that it stays a link. */
function resolveFile(name: string): string {
  try {
    const info = statIfThere(name);
    if (info && !info.isFile()) {
      throw new CommandError("local-file", `${name} is not a regular file`);
    }
    return info ? realpathSync(name) : join(realpathSync(dirname(name)), basename(name));
  } catch (cause) {
    throw fileFailure(`use ${name}`, cause);
  }
}
