import { basename } from "node:path";
import { program } from "../../net/runtime/program.ts";
import { childAddress, type NodeAddress, parseAddress, urlFirst, urlOf } from "../address.ts";
import { connectTo } from "../connection.ts";
import { CommandError } from "../failure.ts";
import { findFolder } from "../folder/local_paths.ts";
import { putText } from "../put_text.ts";
import { printJson, say } from "../terminal/output.ts";
import { ProgressBar } from "../terminal/progress.ts";
import { findFileCodec } from "../text/file_codecs.ts";
import { warningsAbout } from "../text/warnings.ts";
import { decodeFile, readInput } from "../text_file.ts";
import type { Arguments } from "../usage/arguments.ts";

/** `infinote put`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const [url, file] = urlFirst(args.operands);
  const root = file === undefined || file === "-" ? undefined : findFolder(file);
  if (root !== undefined) {
    findFileCodec(args.get("encoding") ?? "utf-8");
    const { putFolder } = await import("../folder/put_folder.ts");
    return await putFolder(root, parseAddress(url), args, signal);
  }
  const address = targetOf(parseAddress(url), file);
  const read = async (): Promise<string> => {
    const input = await readInput(file, signal);
    const { text, form } = decodeFile(input, args.get("encoding"));
    for (const warning of warningsAbout(input, text, form)) say(`infinote: ${warning}`);
    return text;
  };
  // Bad input must not leave an empty note, but nobody should type for a server that is not there.
  const typed = (file ?? "-") === "-" && program.isTerminal("stdin");
  let text = typed ? undefined : await read();
  await using client = await connectTo(address, args, { signal });
  if (text === undefined) say("Type the text, and end it with Ctrl-D.");
  text ??= await read();

  using bar = new ProgressBar("Sending");
  const onProgress = (fraction: number): void => bar.update(fraction);
  const result = await putText(client, address.path, text, args, { signal, onProgress });
  if (args.has("json")) await printJson({ url: urlOf(address), ...result });
}

function targetOf(address: NodeAddress, file: string | undefined): NodeAddress {
  if (!address.endsInSlash) return address;
  if (file !== undefined && file !== "-") return childAddress(address, basename(file));
  throw new CommandError("usage", `${urlOf(address)} is a folder. Add the note's name to the URL`);
}
