import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { isGranted } from "../net/runtime/current.ts";
import { program } from "../net/runtime/program.ts";
import { CommandError } from "./failure.ts";

/** A variable that is set and not empty. Without --allow-env none is, and Deno asks nothing. */
export function environment(variable: string): string | undefined {
  return isGranted({ name: "env", variable }) && program.variable(variable) || undefined;
}

/** The folder for trusted fingerprints and the state of `sync`, if the environment names one. */
export function findStateFolder(): string | undefined {
  const home = environment("HOME");
  const parent = environment("XDG_STATE_HOME") ?? environment("LOCALAPPDATA") ??
    (home && join(home, ".local", "state"));
  return environment("INFINOTE_HOME") ?? (parent && join(parent, "infinote"));
}

/** A folder inside the state folder, made if need be, that only its owner can read. */
export function makeStateFolder(...names: string[]): string {
  const root = findStateFolder();
  if (root === undefined) {
    throw new CommandError(
      "local-file",
      "There is no folder to keep state in: set HOME or INFINOTE_HOME, and give Deno --allow-env",
    );
  }
  const folder = join(root, ...names);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  return folder;
}
