// The released version, out of the history of the repository.
import { spawnSync } from "node:child_process";
import { fileURLToPath, pathToFileURL } from "node:url";

const COMMIT = "ea4ee4a";
const REPOSITORY = fileURLToPath(new URL("../..", import.meta.url));

function run(command, args, input?) {
  const { status, stdout, stderr } = spawnSync(command, args, {
    cwd: REPOSITORY,
    input,
    maxBuffer: 1 << 28,
  });
  if (status !== 0) throw new Error(`${command} ${args.join(" ")} failed: ${stderr}`);
  return stdout;
}

/** A temporary checkout of version 0.1, with the URL of its `mod.ts`. */
export function releasedVersion() {
  const root = Deno.makeTempDirSync({ prefix: "released-" });
  run("git", ["archive", "-o", `${root}/source.tar`, COMMIT]);
  run("tar", ["-xf", `${root}/source.tar`, "-C", root]);
  return {
    root,
    module: pathToFileURL(`${root}/mod.ts`).href,
    [Symbol.dispose]: () => Deno.removeSync(root, { recursive: true }),
  };
}
