import { hasCode } from "../../core/errors.ts";
import type { Client, FolderEntry } from "../../net/client/client.ts";
import { program } from "../../net/runtime/program.ts";
import { childAddress, type NodeAddress, parseAddress, urlOf } from "../address.ts";
import { connectTo } from "../connection.ts";
import { findEntry } from "../nodes.ts";
import { visibleName } from "../terminal/escape.ts";
import { print, printJson, say } from "../terminal/output.ts";
import type { Arguments } from "../usage/arguments.ts";

interface Listed extends FolderEntry {
  address: NodeAddress;
}

/** `infinote ls`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const address = parseAddress(args.operands[0]);
  await using client = await connectTo(address, args, { signal });
  const entry = await findEntry(client, address, signal);
  const listed = entry.type === "folder"
    ? await Array.fromAsync(walk(client, address, args.has("recursive"), signal))
    : [{ ...entry, address }];
  if (args.has("json")) {
    return await printJson(listed.map(({ name, type, address }) => (
      { name, type, path: address.path, url: urlOf(address) }
    )));
  }
  const prefix = childAddress(address, "").path.length;
  const lines = listed.map(({ name, type, address: { path } }) =>
    (path.slice(prefix) || name) + (type === "folder" ? "/" : "")
  );
  const shown = program.isTerminal("stdout") ? lines.map(visibleName) : lines;
  await print(shown.map((line) => `${line}\n`).join(""));
}

async function* walk(
  client: Client,
  folder: NodeAddress,
  recursive: boolean,
  signal: AbortSignal,
): AsyncGenerator<Listed> {
  for (const entry of await client.list(folder.path, { signal })) {
    const address = childAddress(folder, entry.name);
    yield { ...entry, address };
    if (!recursive || entry.type !== "folder") continue;
    try {
      yield* walk(client, address, recursive, signal);
    } catch (error) {
      if (hasCode(error, "permission-denied")) {
        say(`infinote: No permission to list ${address.path}`);
      } else if (!hasCode(error, "not-found")) throw error;
    }
  }
}
