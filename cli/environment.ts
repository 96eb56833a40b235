import { join } from "node:path";
import { CommandError } from "./failure.ts";

/** A variable that is set and not empty. Without --allow-env none is, and Deno asks nothing. */
export function environment(variable: string): string | undefined {
  if (Deno.permissions.querySync({ name: "env", variable }).state !== "granted") return undefined;
  return Deno.env.get(variable) || undefined;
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
  Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
  return folder;
}
