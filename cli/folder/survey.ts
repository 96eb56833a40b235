import { lstatSync, readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { nameKey, spellingKey } from "../../core/directory/node.ts";
import { hasCode } from "../../core/errors.ts";
import type { Client } from "../../net/client/client.ts";
import { childAddress, type NodeAddress } from "../address.ts";
import { findStateFolder } from "../environment.ts";
import { CommandError, fileFailure } from "../failure.ts";
import { unlessMissing } from "../sync/files.ts";
import { IgnoreRules } from "./ignore_rules.ts";
import { findFolder, sharedNameProblem } from "./local_paths.ts";
import { isFatal, type Tally } from "./tally.ts";

/** A file and its note, or a folder on each side. At least one of the two exists. */
export interface Pair {
  /** The path from the top folder, with slashes, and for a folder with one at its end. */
  name: string;
  /** The local path. */
  path: string;
  address: NodeAddress;
  isFolder: boolean;
  isLocal: boolean;
  isRemote: boolean;
}

/** Two folders to compare. */
export interface SurveyOptions {
  client: Client;
  /** The local folder: an absolute path with links resolved. */
  root: string;
  /** The folder on the server, which may be missing. */
  address: NodeAddress;
  /** The sides whose entries matter. */
  from: "local" | "remote" | "both";
  excludes: readonly string[];
  /** Told of what is left out. */
  tally: Tally;
  signal: AbortSignal;
}

interface Entry {
  side: "local" | "remote";
  name: string;
  /** What it is, if neither a text nor a folder. */
  oddity?: string;
  isFolder: boolean;
}

/**
 * Pairs up all that lies in two folders, each folder before what it holds. No path that it gives
 * leads outside `root`, or through a link, and no two are the same to any file system.
 */
export async function survey(options: SurveyOptions): Promise<Pair[]> {
  const { root, address, from, excludes, tally, signal, client } = options;
  const state = findStateFolder();
  const stateFolder = state && (findFolder(state) ?? resolve(state));
  const pairs: Pair[] = [];

  async function visit(folder: Pair, outer: IgnoreRules): Promise<void> {
    const rules = folder.isLocal ? outer.within(folder.path, folder.name) : outer;
    const entries = [
      ...folder.isLocal ? localEntries(folder.path) : [],
      ...folder.isRemote ? await remoteEntries(client, folder.address, signal) : [],
    ].sort((first, second) => first.name < second.name ? -1 : Number(first.name > second.name));
    for (const twins of Map.groupBy(entries, ({ name }) => nameKey(spellingKey(name))).values()) {
      const wanted = twins.filter((entry) =>
        (from === "both" || entry.side === from) && isWanted(folder, entry, rules)
      );
      if (wanted.length === 0) continue;
      try {
        const pair = pairUp(folder, wanted, twins, rules);
        if (pair.path === stateFolder) {
          tally.skip(pair.name, "it holds the state of infinote");
          continue;
        }
        pairs.push(pair);
        if (pair.isFolder) await visit(pair, rules);
      } catch (error) {
        if (isFatal(error)) throw error;
        tally.fail(nameIn(folder, wanted[0]), error);
      }
    }
  }

  function isWanted(folder: Pair, entry: Entry, rules: IgnoreRules): boolean {
    const name = nameIn(folder, entry);
    const problem = sharedNameProblem(entry.name);
    const source = /[^/]/.test(entry.name) ? rules.sourceFor(name) : undefined;
    if (source) tally.skip(name, `ignored by ${source}`);
    else if (problem) tally.fail(name, new CommandError("local-file", `Its name ${problem}`));
    else if (entry.oddity) tally.skip(name, entry.oddity);
    else return true;
    return false;
  }

  const top = { name: "", path: root, address, isFolder: true, isLocal: true, isRemote: true };
  await visit(top, IgnoreRules.above(root, excludes));
  return pairs;
}

function nameIn(folder: Pair, { name, isFolder }: Entry): string {
  return folder.name + name + (isFolder ? "/" : "");
}

/** Makes one pair of entries whose names differ at most in case and spelling, or refuses. */
function pairUp(folder: Pair, wanted: Entry[], twins: Entry[], rules: IgnoreRules): Pair {
  const refuse = (reason: string): never => {
    throw new CommandError("conflict", reason);
  };
  const [first] = wanted;
  const other = twins.find(({ side }) => side !== first.side);
  const rival = wanted.find((entry) => entry !== first && entry !== other) ??
    (other && spellingKey(other.name) !== spellingKey(first.name) ? other : undefined);
  if (rival) refuse(`It clashes with "${rival.name}": names must differ by more than case`);
  if (other && (other.oddity || other.isFolder !== first.isFolder)) {
    const kind = other.oddity ?? (other.isFolder ? "a folder" : "no folder");
    refuse(`${other.side === "local" ? "Here" : "On the server"} it is ${kind}`);
  }
  const [local, remote] = first.side === "local" ? [first, other] : [other, first];
  const localName = local?.name ?? remote!.name.replaceAll("&#38;", "&");
  const name = nameIn(folder, { ...first, name: localName });
  if (rules.sourceFor(name)) refuse(`Here it would be ${name}, which is ignored`);
  const path = join(folder.path, localName);
  // A file system may know a file by more names than it lists, as Windows does PROGRA~1.
  if (!local && unlessMissing(() => lstatSync(path))) refuse("Another file has that name here");
  return {
    name,
    path,
    address: childAddress(folder.address, (remote ?? first).name),
    isFolder: first.isFolder,
    isLocal: local !== undefined,
    isRemote: remote !== undefined,
  };
}

function localEntries(folder: string): Entry[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).map((entry) => {
      const isFolder = entry.isDirectory();
      const kind = entry.isSymbolicLink() ? "a symbolic link" : "not a regular file";
      const oddity = isFolder || entry.isFile() ? undefined : kind;
      return { side: "local", name: entry.name, isFolder, oddity };
    });
  } catch (cause) {
    throw fileFailure(`read ${folder}`, cause);
  }
}

async function remoteEntries(
  client: Client,
  { path }: NodeAddress,
  signal: AbortSignal,
): Promise<Entry[]> {
  try {
    return (await client.list(path, { signal })).map(({ name, type }) => {
      const oddity = type === "folder" || type === "text" ? undefined : "not a text note";
      return { side: "remote", name, isFolder: type === "folder", oddity };
    });
  } catch (error) {
    if (hasCode(error, "not-found")) return [];
    throw error;
  }
}
