import { MirrorConflict } from "../../net/relay/errors.ts";
import { type Mirror, mirror } from "../../net/relay/mirror/mirror.ts";
import { mirrorFolder } from "../../net/relay/mirror/mirror_folder.ts";
import { childAddress, parseAddress, underSubPaths, urlOf } from "../address.ts";
import { connectTo, openNote } from "../connection.ts";
import { CommandError, messageOf } from "../failure.ts";
import { findEntry } from "../nodes.ts";
import { reporterFor, reportLink } from "../reporter.ts";
import type { Arguments } from "../usage/arguments.ts";
import { untilStopped } from "../waiting.ts";

/** `infinote mirror`. */
export async function run(args: Arguments, signal: AbortSignal): Promise<void> {
  const [from, given] = args.operands.map(parseAddress);
  const initial = args.choice("initial", ["keep-both", "from", "to", "refuse"]);
  const report = reporterFor(args);

  await using here = await connectTo(from, args, { signal });
  const { name, type } = await findEntry(here, from, signal);
  const named = type !== "folder" && given.endsInSlash ? childAddress(given, name) : given;
  const to = underSubPaths(named).find(({ server }) => server === from.server) ?? named;
  const oneServer = from.server === to.server;
  const paths = [from, to].map((address) => childAddress(address, "").path);
  if (oneServer && (paths[0].startsWith(paths[1]) || paths[1].startsWith(paths[0]))) {
    throw new CommandError(
      "usage",
      `${from.path} and ${to.path} are the same, or one holds the other`,
    );
  }
  // One server's password is never shown to another.
  await using other = oneServer
    ? undefined
    : await connectTo(to, args, { signal, passwordVariable: "INFINOTE_TO_PASSWORD" });
  const there = other ?? here;
  reportLink(here, from.server, report);
  if (other) reportLink(other, to.server, report);

  function onError(error: Error, path?: string): void {
    if (error instanceof MirrorConflict) {
      const { message, path, reason, text } = error;
      const event = { event: "conflict", message, path, reason, text };
      report(event);
    } else report({ event: "error", message: `${path}: ${messageOf(error)}` });
  }

  await using running: Mirror = type === "folder"
    ? await mirrorFolder({ client: here, path: from.path }, { client: there, path: to.path }, {
      initial,
      onError,
    })
    : mirror(
      await openNote(here, from.path, { signal, ownsConflicts: true }),
      await openNote(there, to.path, { signal, create: true, ownsConflicts: true }),
      { initial, onError },
    );
  await untilStopped(signal, running.flush({ signal }));
  if (!signal.aborted) {
    report({ event: "ready", message: `Mirroring ${urlOf(from)} and ${urlOf(to)}` });
  }
  await untilStopped(signal, running.closed);
}
