// The package as a stranger gets it: built from the sources as they are now, and installed by npm
// in a folder of its own, with neither Deno nor the checkout in reach.
import assert from "node:assert/strict";
import { cpSync, existsSync, realpathSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { checkoutPath, startProcess, workspace } from "./command_line.ts";
import { findProgram } from "./needs.ts";

/** What `.ci/runtimes` installs, as needs of `testWith`. */
export const RUNTIME_NEEDS = ["deno-2.5.0", "node-22", "node-24", "bun-1.5.0", "git"];

const deno = (program) => (flags = ["-A"]) => [program(), "run", "-q", "--no-prompt", ...flags];

/** For each runtime, what gives the words that run a script. Deno takes its permissions. */
export const RUNTIMES = {
  "Deno 2.5.0": deno(() => findProgram("deno-2.5.0")),
  [`Deno ${Deno.version.deno}`]: deno(() => Deno.execPath()),
  "Node 22": () => [findProgram("node-22")],
  "Node 24": () => [findProgram("node-24")],
  "Bun": () => [findProgram("bun-1.5.0"), "--no-install"],
};

/** An environment in which Node 22 is all there is. */
export function onlyNode() {
  const PATH = `${dirname(realpathSync(findProgram("node-22")))}:/usr/bin:/bin`;
  return { PATH, NO_COLOR: "1", npm_config_update_notifier: "false" };
}

/** Runs a program that must succeed, and gives its output. */
export async function succeed(words, cwd, env = onlyNode()) {
  const { code, stdout, stderr } = await startProcess(words, { cwd, env }).ended;
  assert.equal(code, 0, `${words.join(" ")}: ${stdout}${stderr}`);
  return { stdout, stderr };
}

async function buildCopy() {
  const folder = await Deno.realPath(await Deno.makeTempDir({ prefix: "infinote-repository-" }));
  addEventListener("unload", () => rmSync(folder, { recursive: true }));
  const list = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"];
  for (const path of (await succeed(list, checkoutPath())).stdout.split("\0")) {
    if (path && existsSync(checkoutPath(path))) cpSync(checkoutPath(path), `${folder}/${path}`);
  }
  // CI has just built the checkout, and a second build would only cost time.
  if (!Deno.env.get("INFINOTE_IS_BUILT")) {
    await succeed([Deno.execPath(), "task", "build"], folder, {});
  }
  const git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"];
  for (const words of [["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Build"]]) {
    await succeed([...git, ...words], folder);
  }
  const { stdout } = await succeed(["npm", "pack", "--silent"], folder);
  return { folder, tarball: `${folder}/${stdout.trim()}`, gitUrl: `git+file://${folder}` };
}

let built;

/** A git repository with the sources and their build, and what `npm pack` makes of it. */
export function builtRepository() {
  return built ??= buildCopy();
}

/** A workspace with the package, from its "tarball" or its "gitUrl", `others` and the scripts. */
export async function install(way, others = []) {
  const source = (await builtRepository())[way];
  const here = await workspace();
  here.write("package.json", '{ "type": "module" }');
  const flags = ["--no-audit", "--no-fund", "--prefer-offline"];
  await succeed(["npm", "install", ...flags, source, ...others], here.folder);
  cpSync(checkoutPath("tests/package/scripts"), here.folder, { recursive: true });
  return here;
}
