import { Buffer } from "node:buffer";
import { hasCode } from "../../core/errors.ts";
import type { Client } from "../../net/client/client.ts";
import type { Document } from "../../net/client/document.ts";
import { type NodeAddress, urlOf } from "../address.ts";
import { openForWriting } from "../connection.ts";
import { checkNoLinks } from "../folder/local_paths.ts";
import type { Reporter } from "../reporter.ts";
import { findFileCodec } from "../text/file_codecs.ts";
import { decodeFile, tellsItsEncoding } from "../text_file.ts";
import type { Arguments } from "../usage/arguments.ts";
import { toFile } from "./file_form.ts";
import { FileSync } from "./file_sync.ts";
import { readIfThere } from "./files.ts";
import { firstCheckpoint, INITIAL_RULES } from "./first_meeting.ts";
import { receiptsAfter } from "./sending.ts";
import { SharedFile } from "./shared_file.ts";
import { StopDeadline } from "./stop_deadline.ts";
import { type SyncState, SyncStore } from "./sync_store.ts";

/** A file and a note to keep the same. */
export interface PairOptions {
  /** The file's absolute path, with links resolved. */
  path: string;
  address: NodeAddress;
  /** The folder that the file must stay in, if it is one of many. */
  root?: string;
  /** The encoding of a file without a byte-order mark, if the user gave one. */
  encoding: string | undefined;
  /** Gives the client. It is asked once the file is known to be fit. */
  connect(): Promise<Client>;
  /** Told of the note once it is open. */
  onOpen?(doc: Document): void;
  /** How many files this process follows. */
  countFiles?: () => number;
  report: Reporter;
}

/** Runs a {@linkcode FileSync} from where the last run ended, until `signal` or `--once` ends it. */
export async function runPair(
  { path, address, root, encoding: given, connect, onOpen, countFiles, report }: PairOptions,
  args: Arguments,
  signal: AbortSignal,
): Promise<void> {
  const rule = args.choice("initial", INITIAL_RULES) ?? "refuse";
  const once = args.has("once");
  using store = await SyncStore.open(path, urlOf(address));
  let start = store.load();
  const guard = root === undefined ? undefined : () => checkNoLinks(root, path);
  const last = start && lastContent(start, path);
  using file = new SharedFile(path, last, guard);
  // A file that cannot be read must not leave an empty note behind.
  const bytes = readIfThere(path);
  const isUtf8Now = root !== undefined && bytes && isMeantAsUtf8(bytes, last, args);
  const encoding = given ?? (isUtf8Now ? undefined : rememberedEncoding(start));
  if (encoding !== undefined) findFileCodec(encoding);
  if (bytes) decodeFile({ name: path, bytes }, encoding);

  const client = await connect();
  const receipts = receiptsAfter(start?.sending);
  const options = { ownsConflicts: true, signal, receipts };
  const doc = await openForWriting(client, address.path, args, options).catch((error) => {
    if (!hasCode(error, "not-found")) throw error;
    // A new note is empty, which is not the same as someone having erased the text.
    if (start && root !== undefined) {
      report({
        event: "conflict",
        message: `${address.path} was removed, and is made anew from ${path}`,
      });
    }
    store.forget();
    start = undefined;
    return openForWriting(client, address.path, args, { ...options, create: true });
  });
  using deadline = new StopDeadline(doc, signal, once);
  try {
    onOpen?.(doc);
    start ??= firstCheckpoint({ path, note: doc.text, encoding, rule, store, report });
    await new FileSync({ doc, receipts, file, store, start, encoding, once, countFiles, report })
      .run(
        signal,
        deadline.signal,
      );
  } finally {
    await doc.close({ flush: false });
  }
}

/** UTF-8 and a byte-order mark need no option, so only another encoding was given by one. */
function rememberedEncoding(state: SyncState | undefined): string | undefined {
  const { encoding = "UTF-8", bom } = state?.form ?? {};
  return bom || encoding === "UTF-8" ? undefined : encoding;
}

/** Whether a file of a folder has left its former encoding. Plain ASCII does not show that. */
function isMeantAsUtf8(bytes: Uint8Array, last: Uint8Array | undefined, args: Arguments): boolean {
  if (!tellsItsEncoding(bytes)) return false;
  // A few words in another encoding can be valid UTF-8 by chance.
  const isChanged = last === undefined || Buffer.compare(last, bytes) !== 0;
  if (bytes.some((byte) => byte >= 0x80)) return isChanged;
  const named = args.get("encoding");
  return named !== undefined && findFileCodec(named).name === "UTF-8";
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
