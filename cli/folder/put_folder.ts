import type { NodeAddress } from "../address.ts";
import { connectTo } from "../connection.ts";
import { putText } from "../put_text.ts";
import { reporterFor } from "../reporter.ts";
import { warningsAbout } from "../text/warnings.ts";
import { decodeFile } from "../text_file.ts";
import type { Arguments } from "../usage/arguments.ts";
import { checkNoLinks } from "./local_paths.ts";
import { readUnlessBinary } from "./local_text.ts";
import { survey } from "./survey.ts";
import { Tally } from "./tally.ts";

/** Writes all text files below `root` to notes below `address`. */
export async function putFolder(
  root: string,
  address: NodeAddress,
  args: Arguments,
  signal: AbortSignal,
): Promise<void> {
  const tally = new Tally(reporterFor(args));
  await using client = await connectTo(address, args, { signal });
  const excludes = args.all("exclude");
  const pairs = await survey({ client, root, address, from: "local", excludes, tally, signal });
  const files = pairs.filter(({ isFolder }) => !isFolder);
  await tally.each("Sending", files, signal, async (pair) => {
    const { name, address: { path } } = pair;
    checkNoLinks(root, pair.path);
    const input = readUnlessBinary(pair, args);
    if (input === undefined) return tally.skip(name, "binary");
    const { text, form } = decodeFile(input, input.encoding);
    for (const warning of warningsAbout(input, text, form)) tally.tell("warning", name, warning);
    const { changed } = await putText(client, path, text, args, { signal });
    tally.succeed(name, changed || !pair.isRemote ? "sent" : undefined);
  });
  // Empty folders come last, so that input of which nothing can be read leaves nothing behind.
  if (!tally.hasOnlyFailed) {
    const folders = [{ name: "./", address }, ...pairs.filter(({ isFolder }) => isFolder)];
    await tally.each(
      "Sending",
      folders,
      signal,
      ({ address }) => client.mkdir(address.path, { recursive: true, signal }),
    );
  }
  tally.finish();
}
