import { realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Client } from "../../net/client/client.ts";
import { childAddress, parseAddress, urlFirst } from "../address.ts";
import { connectTo } from "../connection.ts";
import { CommandError, fileFailure, withFolderAdvice } from "../failure.ts";
import { findFolder, makeFolder } from "../folder/local_paths.ts";
import { reporterFor, reportLink } from "../reporter.ts";
import { statIfThere } from "../sync/files.ts";
import { INITIAL_RULES } from "../sync/first_meeting.ts";
import { runPair } from "../sync/run_pair.ts";
import { findFileCodec } from "../text/file_codecs.ts";
import type { Arguments } from "../usage/arguments.ts";

/** `infinote sync`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const [url, name = ""] = urlFirst(args.operands);
  const given = parseAddress(url);
  const encoding = args.get("encoding");
  if (encoding !== undefined) findFileCodec(encoding);
  args.choice("initial", INITIAL_RULES);
  if (findFolder(name) || args.has("recursive") || /[\\/]$/.test(name)) {
    const { FolderSync } = await import("../folder/sync_folder.ts");
    await using client = await connectTo(given, args, { signal });
    return await new FolderSync(client, makeFolder(name), given, args).run(signal);
  }

  const address = given.endsInSlash ? childAddress(given, basename(name)) : given;
  const report = reporterFor(args);
  let client: Client | undefined;
  try {
    await runPair(
      {
        path: resolveFile(name),
        address,
        encoding,
        connect: async () => client = await connectTo(address, args, { signal }),
        onOpen: (doc) => reportLink(doc, address.server, report),
        report,
      },
      args,
      signal,
    );
  } catch (error) {
    throw withFolderAdvice(error, "To sync a folder, name a local folder, or pass --recursive");
  } finally {
    await client?.close();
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
