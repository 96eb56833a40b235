import { basename } from "node:path";
import type { Document } from "../../net/client/document.ts";
import { whileProgressing } from "../../net/client/undelivered.ts";
import { program } from "../../net/runtime/program.ts";
import { childAddress, type NodeAddress, parseAddress, urlFirst, urlOf } from "../address.ts";
import { connectTo, openForWriting } from "../connection.ts";
import { editInto } from "../edit_into.ts";
import { CommandError } from "../failure.ts";
import { printJson, say } from "../terminal/output.ts";
import { ProgressBar } from "../terminal/progress.ts";
import { withLf } from "../text/lines.ts";
import { warningsAbout } from "../text/warnings.ts";
import { decodeFile, readInput } from "../text_file.ts";
import type { Arguments } from "../usage/arguments.ts";

/** `infinote put`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const [url, file] = urlFirst(args.operands);
  const address = targetOf(parseAddress(url), file);
  const read = async (): Promise<string> => {
    const input = await readInput(file, signal);
    const { text, form } = decodeFile(input, args.get("encoding"));
    for (const warning of warningsAbout(input, text, form)) say(`infinote: ${warning}`);
    return args.has("lf") ? withLf(text) : text;
  };
  // Bad input must not leave an empty note, but nobody should type for a server that is not there.
  const typed = (file ?? "-") === "-" && program.isTerminal("stdin");
  let text = typed ? undefined : await read();
  await using client = await connectTo(address, args, { signal });
  if (text === undefined) say("Type the text, and end it with Ctrl-D.");
  text ??= await read();

  const doc = await openForWriting(client, address.path, args, { create: true, signal });
  try {
    if (args.has("append")) doc.insert(doc.length, text);
    else editInto(doc, text);
    const changed = doc.unconfirmed > 0;
    if (changed) await deliver(doc, signal);
    if (args.has("json")) await printJson({ url: urlOf(address), length: doc.length, changed });
  } finally {
    await doc.close({ flush: false });
  }
}

function targetOf(address: NodeAddress, file: string | undefined): NodeAddress {
  if (!address.endsInSlash) return address;
  if (file !== undefined && file !== "-") return childAddress(address, basename(file));
  throw new CommandError("usage", `${urlOf(address)} is a folder. Add the note's name to the URL`);
}

async function deliver(doc: Document, signal: AbortSignal): Promise<void> {
  using bar = new ProgressBar("Sending");
  const total = doc.unconfirmed;
  doc.on("status", () => bar.update(1 - doc.unconfirmed / total));
  await whileProgressing(doc.save({ signal }), doc);
}
