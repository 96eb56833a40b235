// `deno task build:package`: builds dist/ and package.json, which are the npm package and also the
// form to import from a URL.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { buildDeclarations } from "./declarations.ts";
import { ROOT } from "./layout.ts";
import { manifest } from "./manifest.ts";
import { buildScripts } from "./scripts.ts";
import { STAND_INS } from "./stand_ins.ts";

const LOCK = "dist/packages.lock";

const { scripts, peers, notices, lock } = await buildScripts(
  readFileSync(join(ROOT, LOCK), "utf8"),
);
const files = {
  ...scripts,
  ...STAND_INS,
  ...await buildDeclarations(),
  "dist/licenses.txt": notices.join(`\n${"-".repeat(80)}\n\n`),
  [LOCK]: lock,
  "package.json": `${JSON.stringify(manifest(peers), null, 2)}\n`,
};

rmSync(join(ROOT, "dist"), { recursive: true, force: true });
for (const [path, text] of Object.entries(files)) {
  mkdirSync(dirname(join(ROOT, path)), { recursive: true });
  writeFileSync(join(ROOT, path), text, { mode: text.startsWith("#!") ? 0o755 : 0o644 });
}
console.log(`Built the package: ${Object.keys(files).length} files`);
