import { hasCode } from "../../core/errors.ts";
import { parseNodeAddress, urlOf } from "../address.ts";
import { connectTo } from "../connection.ts";
import { CommandError } from "../failure.ts";
import { findEntry } from "../nodes.ts";
import { printJson } from "../terminal/output.ts";
import type { Arguments } from "../usage/arguments.ts";

/** `infinote rm`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const address = parseNodeAddress(args.operands[0]);
  const { path } = address;
  await using client = await connectTo(address, args, { signal });
  let removed = true;
  try {
    const { type } = await findEntry(client, address, signal);
    const guarded = type === "folder" && !args.has("recursive");
    if (guarded && (await client.list(path, { signal })).length > 0) {
      throw new CommandError(
        "conflict",
        `${path} is not empty. --recursive removes all that is in it`,
      );
    }
    await client.remove(path, { signal });
  } catch (error) {
    if (!args.has("force") || !hasCode(error, "not-found")) throw error;
    removed = false;
  }
  if (args.has("json")) await printJson({ url: urlOf(address), removed });
}
