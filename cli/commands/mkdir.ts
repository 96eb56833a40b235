import { parseNodeAddress, urlOf } from "../address.ts";
import { connectTo } from "../connection.ts";
import { printJson } from "../terminal/output.ts";
import type { Arguments } from "../usage/arguments.ts";

/** `infinote mkdir`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const address = parseNodeAddress(args.operands[0]);
  await using client = await connectTo(address, args, { signal });
  await client.mkdir(address.path, { recursive: true, signal });
  if (args.has("json")) await printJson({ url: urlOf(address) });
}
