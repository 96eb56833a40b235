// Bundles the sources into the scripts of dist/. The same sources and lock give the same bytes.
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { minify } from "npm:terser@5.51.4";
import { stop } from "../editor/build/esbuild.ts";
import { install, licenseNotices, parseSpecifier } from "../editor/build/packages.ts";
import { assignChunks, checkChunks } from "./chunks.ts";
import { BANNER, ENTRIES, isPeer, ROOT } from "./layout.ts";
import { type OutputChunk, rollup, type RollupLog } from "./rollup.ts";
import { type Met, sources } from "./sources.ts";

/** The scripts, with what they hold and need. */
export interface Scripts {
  /** Their text, by path. */
  scripts: Record<string, string>;
  /** The packages that they import, each with its range of versions. */
  peers: Record<string, string>;
  /** The licence of each package in them. */
  notices: string[];
  /** The versions of those packages, and of what they depend on. */
  lock: string;
}

// Node prints the line in which an uncaught error was thrown.
const LINE_LENGTH = 400;
const HARMLESS = ["UNUSED_EXTERNAL_IMPORT", "INVALID_ANNOTATION", "THIS_IS_UNDEFINED"];

function onwarn({ code = "", message }: RollupLog): void {
  if (!HARMLESS.includes(code)) throw new Error(message);
}

async function bundle(met: Met, folder?: string): Promise<OutputChunk[]> {
  await using build = await rollup({
    input: Object.fromEntries(ENTRIES.map(({ name, source }) => [name, join(ROOT, source)])),
    plugins: [sources(met, folder)],
    makeAbsoluteExternalsRelative: false,
    treeshake: folder !== undefined,
    onwarn,
  });
  if (folder === undefined) return [];
  let chunks: Map<string, string> | undefined;
  const { output } = await build.generate({
    chunkFileNames: "chunks/[name].js",
    manualChunks: (id, { getModuleInfo }) => (chunks ??= assignChunks(getModuleInfo)).get(id),
    onlyExplicitManualChunks: true,
    hoistTransitiveImports: false,
    importAttributesKey: "with",
    generatedCode: "es2015",
    freeze: false,
  });
  return output.filter((file) => file.type === "chunk");
}

async function finish({ fileName, code }: OutputChunk): Promise<[string, string]> {
  const { code: small } = await minify(code.replace(/^#!.*/, ""), {
    module: true,
    ecma: 2020,
    compress: { passes: 2 },
    keep_classnames: true,
    // Packages find some of their own functions by name.
    keep_fnames: fileName.includes("certificates"),
    format: { ascii_only: true, comments: false, max_line_len: LINE_LENGTH },
  });
  const start = fileName === "cli.js" ? "#!/usr/bin/env node\n" : "";
  const types = fileName.includes("/") || start
    ? ""
    : `// @ts-self-types="./${fileName.replace(/js$/, "d.ts")}"\n`;
  return [`dist/${fileName}`, `${start}${BANNER}\n${types}${small}\n`];
}

/** Builds the scripts, with their packages at the versions in `lock`. */
export async function buildScripts(lock: string): Promise<Scripts> {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "infinote-package-")));
  try {
    // A first pass finds the packages that the sources name.
    const met: Met = { specifiers: new Set(), packageFiles: [] };
    await bundle(met);
    const named = [...met.specifiers].sort().map(parseSpecifier);
    const bundled = named.filter(({ name }) => !isPeer(name)).map(({ pin }) => pin);
    lock = await install(bundled, lock, folder);
    const chunks = await bundle(met, folder);
    checkChunks(chunks);
    const peers = named.filter(({ name }) => isPeer(name))
      .map(({ name, pin }) => [name, `^${/@(\d+)[^@]*$/.exec(pin)![1]}.0.0`]);
    return {
      scripts: Object.fromEntries(await Promise.all(chunks.map(finish))),
      peers: Object.fromEntries(peers),
      notices: licenseNotices(met.packageFiles),
      lock,
    };
  } finally {
    await stop();
    rmSync(folder, { recursive: true });
  }
}
