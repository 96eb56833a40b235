import { hasCode } from "../core/errors.ts";
import { delay } from "../core/timers.ts";
import type { Client, OpenOptions } from "../net/client/client.ts";
import { connect, type ConnectOptions } from "../net/client/connect.ts";
import type { Document } from "../net/client/document.ts";
import { backoffDelay } from "../net/client/link/backoff.ts";
import { AuthenticationError } from "../net/errors.ts";
import { dial, type DialOptions } from "../net/xmpp/dial.ts";
import { type NodeAddress, underSubPaths } from "./address.ts";
import { passConflictsOn } from "./conflicts.ts";
import { environment } from "./environment.ts";
import { CommandError } from "./failure.ts";
import { limitsOf } from "./limits.ts";
import { say } from "./terminal/output.ts";
import { ProgressBar } from "./terminal/progress.ts";
import { ask } from "./terminal/prompt.ts";
import { securityFor, trustFor } from "./trust.ts";
import type { Arguments } from "./usage/arguments.ts";

const PASSWORD_QUESTIONS = 3;
const DEEPEST_SUB_PATH = 4;
const NAME_WAITS = 6;
const NAME_NUMBERS = 50;

/** Options of {@linkcode connectTo}. */
export interface ConnectToOptions extends Pick<ConnectOptions, "reconnect"> {
  /** Gives up. */
  signal: AbortSignal;
  /** The environment variable that holds the password. Default: `INFINOTE_PASSWORD`. */
  passwordVariable?: string;
}

/**
 * Connects as the options say, and asks for what only the user knows. If the server turns out to
 * be under a sub-path, that moves from the `path` of `address` to its `server`.
 */
export async function connectTo(
  address: NodeAddress,
  args: Arguments,
  { passwordVariable = "INFINOTE_PASSWORD", ...options }: ConnectToOptions,
): Promise<Client> {
  const { signal } = options;
  const { server } = address;
  const settings = {
    ...options,
    security: securityFor(server, args),
    limits: limitsOf(args),
    trust: await trustFor(server, args, signal),
  };
  const preset = environment(passwordVariable);
  // Asking between connections keeps a slow typist clear of the server's time limit.
  for (let password = preset, asked = 0;; asked++) {
    try {
      return await connect(server, { ...settings, password });
    } catch (error) {
      const moved = hasCode(error, "connection-failed") && await findSubPath(address, settings);
      if (moved) {
        Object.assign(address, { server: moved.server, path: moved.path });
        return await connectTo(address, args, { passwordVariable, ...options });
      }
      const wrong = hasCode(error, "wrong-password");
      if (!wrong && !hasCode(error, "password-required")) throw error;
      if (preset !== undefined || asked === PASSWORD_QUESTIONS) {
        const source = preset === undefined ? "" : ` in ${passwordVariable}`;
        throw new AuthenticationError("wrong-password", `${server} refused the password${source}`);
      }
      if (wrong) say("That password is wrong.");
      password = await ask(`Password for ${server}: `, { secret: true, signal });
      if (password !== undefined) continue;
      const message = `${server} needs a password. Set ${passwordVariable}, or run in a terminal`;
      throw new AuthenticationError("password-required", message);
    }
  }
}

/** Looks for a server that a proxy offers at some of the first names of the path, and only there. */
async function findSubPath(
  address: NodeAddress,
  options: DialOptions,
): Promise<NodeAddress | undefined> {
  const answers = (server: string): Promise<boolean> =>
    dial(server, options).then((connection) => connection.close().then(() => true), (error) => {
      options.signal?.throwIfAborted();
      return error instanceof AuthenticationError;
    });
  const readings = [address, ...underSubPaths(address).slice(0, DEEPEST_SUB_PATH)];
  for (let depth = 1; depth < readings.length; depth++) {
    if (!await answers(readings[depth].server)) continue;
    // A server that has only just come up answers at every path, and the names are then folders.
    for (const shorter of readings.slice(0, depth)) {
      if (await answers(shorter.server)) return shorter === address ? undefined : shorter;
    }
    return readings[depth];
  }
}

/** Options of {@linkcode openNote}. */
export interface OpenNoteOptions extends OpenOptions {
  /** Whether the command answers the event `conflict` itself. */
  ownsConflicts?: boolean;
}

/** Opens a note, with a progress bar if that takes long. Its conflicts are reported and kept. */
export async function openNote(
  client: Client,
  path: string,
  { ownsConflicts, ...options }: OpenNoteOptions,
): Promise<Document> {
  using bar = new ProgressBar("Receiving");
  const doc = await client.open(path, { ...options, onProgress: (done) => bar.update(done) });
  if (!ownsConflicts) passConflictsOn(doc);
  return doc;
}

/**
 * Opens a note to edit it. A name that the user chose is waited for a little, in case an earlier
 * run is just leaving. The login name gets a number instead, as its owner may have Gobby open.
 */
export async function openForWriting(
  client: Client,
  path: string,
  args: Arguments,
  options: OpenNoteOptions,
): Promise<Document> {
  const chosen = args.get("user") ?? environment("INFINOTE_USER");
  const login = environment("USER") ?? environment("USERNAME") ?? environment("LOGNAME") ??
    "infinote";
  for (let attempt = 0;; attempt++) {
    const user = chosen ?? (attempt === 0 ? login : `${login} (${attempt + 1})`);
    try {
      return await openNote(client, path, { ...options, user });
    } catch (error) {
      // Two runs that create the same note at once: the loser opens the winner's.
      if (hasCode(error, "name-exists") && attempt === 0) continue;
      if (!hasCode(error, "name-in-use")) throw error;
      if (attempt === (chosen === undefined ? NAME_NUMBERS : NAME_WAITS)) {
        const message = `Someone is in ${path} as "${user}" already. Pick another name with --user`;
        throw new CommandError("conflict", message);
      }
      if (chosen !== undefined) await delay(backoffDelay(attempt), options.signal);
    }
  }
}
