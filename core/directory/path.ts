import { InfinoteError } from "../errors.ts";
import { quoted } from "../xml/errors.ts";
import { directoryError } from "./errors.ts";
import { nameProblem } from "./node.ts";

/** The names along a path, from the root. Slashes at the ends, or doubled, mean nothing. */
export function splitPath(path: string): string[] {
  if (typeof path !== "string") {
    throw new InfinoteError("invalid-option", `A path is a string, not ${typeof path}`);
  }
  const names = path.split("/").filter((name) => name !== "");
  for (const name of names) {
    const problem = nameProblem(name);
    if (problem) throw directoryError("invalid-name", `The name ${quoted(name)} ${problem}`);
  }
  return names;
}

/** The path with these names along it. */
export function joinPath(names: readonly string[]): string {
  return `/${names.join("/")}`;
}
