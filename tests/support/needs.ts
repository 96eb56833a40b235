// Tests that need a real peer or the shared cases skip visibly without them; CI allows no skip.
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

// Where `.ci/runtimes` installs.
const RUNTIMES = fileURLToPath(new URL("../../.cache/runtimes/bin", import.meta.url));

/** The path of a file among the shared cases and traces, beside the checkout. */
export function sharedPath(relative = "") {
  return fileURLToPath(new URL(`../../../shared/${relative}`, import.meta.url));
}

/** The full path of an installed program, if there is one. */
export function findProgram(name) {
  const folders = [...(Deno.env.get("PATH") ?? "").split(":"), "/usr/sbin", RUNTIMES];
  return folders.map((folder) => `${folder}/${name}`).find((path) => existsSync(path));
}

function isPresent(need) {
  if (need === "shared") return existsSync(sharedPath("cases"));
  if (need === "libinfinity") {
    return ["cc", "pkg-config"].every(findProgram) &&
      new Deno.Command("pkg-config", { args: ["--exists", "libinftext-0.7"] }).outputSync().success;
  }
  return findProgram(need === "infinoted" ? "infinoted-0.7" : need) !== undefined;
}

/** Which of the needs are absent: "shared", "infinoted", "libinfinity" or a program's name. */
export function missing(...needs) {
  return needs.filter((need) => !isPresent(need));
}

/** `Deno.test`, skipped with the reason in its name where one of `needs` is absent. */
export function testWith(needs, name, fn, options = {}) {
  const absent = missing(...needs);
  const reason = absent.length > 0 ? ` (needs ${absent.join(", ")})` : "";
  Deno.test({ ...options, name: name + reason, ignore: absent.length > 0, fn });
}
