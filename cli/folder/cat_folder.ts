import { Buffer } from "node:buffer";
import { mkdirSync, renameSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { splitPath } from "../../core/directory/path.ts";
import { hasCode } from "../../core/errors.ts";
import { countCodePoints } from "../../core/text/runs.ts";
import type { Client } from "../../net/client/client.ts";
import { type NodeAddress, urlOf } from "../address.ts";
import { CommandError, fileFailure } from "../failure.ts";
import { reporterFor } from "../reporter.ts";
import { readIfThere, removeIfThere, writeFlushed } from "../sync/files.ts";
import { visibleName } from "../terminal/escape.ts";
import { print, printJson, say } from "../terminal/output.ts";
import type { Arguments } from "../usage/arguments.ts";
import { IgnoreRules } from "./ignore_rules.ts";
import { checkNoLinks, makeFolder } from "./local_paths.ts";
import { type Pair, survey } from "./survey.ts";
import { isFatal, Tally } from "./tally.ts";

/** Writes all text notes below `address` to files in the folder `name`. */
export async function saveFolder(
  client: Client,
  address: NodeAddress,
  name: string,
  args: Arguments,
  signal: AbortSignal,
): Promise<void> {
  const tally = new Tally(reporterFor(args));
  const root = makeFolder(name);
  const excludes = args.all("exclude");
  const pairs = await survey({ client, root, address, from: "remote", excludes, tally, signal });
  await tally.each("Receiving", pairs, signal, async (pair) => {
    const text = pair.isFolder ? undefined : await client.read(pair.address.path, { signal });
    try {
      checkNoLinks(root, pair.path);
      if (text === undefined) return void mkdirSync(pair.path, { recursive: true });
      tally.succeed(pair.name, write(pair, text, args.has("overwrite")) ? "received" : undefined);
    } catch (cause) {
      throw fileFailure(`write ${pair.name}`, cause);
    }
  });
  tally.finish();
}

/** Prints all text notes below `address`, each under its path. */
export async function printFolder(
  client: Client,
  address: NodeAddress,
  args: Arguments,
  signal: AbortSignal,
): Promise<void> {
  const tally = new Tally(({ event, message }) => event === "done" || say(message));
  const rules = IgnoreRules.above(undefined, args.all("exclude"));
  const depth = splitPath(address.path).length;
  let [gap, ignored] = ["", "/"];
  for await (const { path, type } of client.walk(address.path, { signal })) {
    const name = splitPath(path).slice(depth).join("/") + (type === "folder" ? "/" : "");
    if (name.startsWith(ignored)) continue;
    const source = rules.sourceFor(name);
    if (source && type === "folder") ignored = name;
    if (source) tally.skip(name, `ignored by ${source}`);
    else if (type === "chat" || type === "other") tally.skip(name, "not a text note");
    if (source || type !== "text") continue;
    try {
      const text = await client.read(path, { signal });
      const url = urlOf({ ...address, path });
      if (args.has("json")) await printJson({ url, text, length: countCodePoints(text) });
      else await print(`${gap}==> ${visibleName(path)} <==\n${text}`);
      gap = /(^|\n)$/.test(text) ? "\n" : "\n\n";
      tally.succeed(name);
    } catch (error) {
      if (isFatal(error)) throw error;
      if (!hasCode(error, "not-found")) tally.fail(name, error);
    }
  }
  tally.finish();
}

/** Tells whether the file had to be written. */
function write({ path }: Pair, text: string, overwrite: boolean): boolean {
  const bytes = new TextEncoder().encode(text);
  const former = readIfThere(path);
  if (former === undefined) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, bytes, { flag: "wx" });
    return true;
  }
  if (Buffer.compare(former, bytes) === 0) return false;
  if (!overwrite) {
    throw new CommandError("conflict", "The file differs from the note. --overwrite replaces it");
  }
  // In one step, and not through a hard link, which may have a name outside the folder.
  const draft = join(dirname(path), `.infinote-${crypto.randomUUID()}.new`);
  try {
    writeFlushed(draft, bytes, statSync(path));
    renameSync(draft, path);
  } finally {
    removeIfThere(draft);
  }
  return true;
}
