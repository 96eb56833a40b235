import { InfinoteError } from "../../core/errors.ts";
import { replay } from "../../core/session/text/replay.ts";
import type { Buffer } from "../../core/text/buffer.ts";
import { program } from "../../net/runtime/program.ts";
import { xmlEncodingOf } from "../../net/server/storage/folder/decode.ts";
import { CommandError } from "../failure.ts";
import { limitsOf } from "../limits.ts";
import { printJson, printWhole, say } from "../terminal/output.ts";
import { decodeFile, readInput } from "../text_file.ts";
import type { Arguments } from "../usage/arguments.ts";

/** `infinote replay`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const [file] = args.operands;
  if (file === undefined && program.isTerminal("stdin")) {
    throw new CommandError("usage", "replay needs a FILE, or a record on standard input");
  }
  const limits = limitsOf(args);
  const input = await readInput(file, signal);
  const { text: xml } = decodeFile(input, args.get("encoding") ?? xmlEncodingOf(input.bytes));
  let buffer: Buffer;
  try {
    buffer = replay(xml, { limits });
  } catch (cause) {
    if (!(cause instanceof InfinoteError)) throw cause;
    throw new CommandError("local-file", `Cannot play ${input.name}: ${cause.message}`, { cause });
  }
  const complete = /<\/infinote-adopted-session-record\s*>/.test(xml);
  if (!complete) {
    say(`infinote: ${input.name} breaks off, and was played to its last whole request`);
  }
  const text = buffer.toString();
  if (!args.has("json")) return await printWhole(text);
  await printJson({ text, length: buffer.length, complete, segments: buffer.segments() });
}
