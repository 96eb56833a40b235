// Turns each kind of source into the JavaScript module that Rollup needs.
import { readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join } from "node:path";
import config from "../deno.json" with { type: "json" };
import * as esbuild from "../editor/build/esbuild.ts";
import { parseSpecifier } from "../editor/build/packages.ts";
import { ASSETS, isPeer, ROOT } from "./layout.ts";
import type { Plugin } from "./rollup.ts";

const TARGET = "es2022";

/** No bundler needs a setting for WASM that is in the script. workerd's entry points bring theirs. */
function inlineWasm(path: string): string {
  // Hex compresses to less than base64, which cuts across the bytes.
  return `function decode(hex) {
      if (Uint8Array.fromHex) return Uint8Array.fromHex(hex);
      const bytes = new Uint8Array(hex.length / 2);
      for (let at = 0; at < bytes.length; at++) bytes[at] = parseInt(hex.substr(at * 2, 2), 16);
      return bytes;
    }
    export default globalThis[Symbol.for("infinote.wasm")] ??
      new WebAssembly.Module(decode("${readFileSync(path, "hex")}"));`;
}

/** Which of two peers an `export *` takes a name from must be known when bundling. */
async function withNamedExports(code: string): Promise<string> {
  for (const [line, specifier] of code.matchAll(/^export \* from\s+"(npm:[^"]+)";/gm)) {
    if (!isPeer(parseSpecifier(specifier).name)) continue;
    const names = Object.keys(await import(specifier)).filter((name) => name !== "default");
    code = code.replace(line, `export { ${names} } from "${specifier}";`);
  }
  return code;
}

async function fromTypeScript(path: string): Promise<string> {
  const { code } = await esbuild.transform(await withNamedExports(readFileSync(path, "utf8")), {
    loader: "ts",
    target: TARGET,
    supported: { "import-attributes": true },
    // The command is all that cli.js is for, and Node 22 would not tell it that it is run.
    define: { "import.meta.main": "true" },
  });
  // A bundler for browsers warns of an import of Node's, even of one that never runs there.
  return code.replace(
    /\bimport\(("node:[^"]+")\)/g,
    "Promise.resolve(process.getBuiltinModule($1))",
  );
}

/** A module of the standard has no `require`, so each one of Node's modules becomes an import. */
const builtinsAsImports: esbuild.Plugin = {
  name: "builtins-as-imports",
  setup(build): void {
    build.onResolve({ filter: /^[\w:/]+$/ }, ({ path, kind }) => {
      if (!isBuiltin(path)) return undefined;
      const name = path.replace(/^(node:)?/, "node:");
      return kind === "require-call"
        ? { path: name, namespace: "builtin" }
        : { path: name, external: true };
    });
    build.onLoad({ filter: /./, namespace: "builtin" }, ({ path }) => ({
      contents: `import builtin from "${path}"; module.exports = builtin;`,
    }));
  },
};

/** One module with all of an npm package that is installed in `folder`. Notes its `files`. */
async function fromPackage(specifier: string, folder: string, files: string[]): Promise<string> {
  const { name, subpath } = parseSpecifier(specifier);
  const { outputFiles, metafile } = await esbuild.build({
    entryPoints: [name + subpath],
    absWorkingDir: folder,
    bundle: true,
    format: "esm",
    platform: "neutral",
    mainFields: ["module", "main"],
    target: TARGET,
    // The native add-ons of `ws`, which it can do without.
    define: { "process.env.WS_NO_BUFFER_UTIL": "true", "process.env.WS_NO_UTF_8_VALIDATE": "true" },
    legalComments: "none",
    write: false,
    metafile: true,
    plugins: [builtinsAsImports],
  });
  files.push(...Object.keys(metafile.inputs).map((file) => join(folder, file)));
  return outputFiles[0].text;
}

/** What a build has met. */
export interface Met {
  /** The `npm:` specifiers in the sources. */
  specifiers: Set<string>;
  /** The files that it took from packages. */
  packageFiles: string[];
}

/** Loads the sources, and packages from `folder`. Without a folder, packages are only noted. */
export function sources(met: Met, folder?: string): Plugin {
  return {
    name: "sources",
    resolveId(id) {
      if (id.startsWith("node:")) return false;
      if (id.endsWith("/page.json")) return { id: `../${ASSETS.page}`, external: "absolute" };
      if (!id.startsWith("npm:")) return null;
      met.specifiers.add(id);
      const { name, subpath } = parseSpecifier(id);
      return folder === undefined || isPeer(name) ? { id: name + subpath, external: true } : id;
    },
    load(id) {
      if (id.startsWith("npm:")) return fromPackage(id, folder!, met.packageFiles);
      if (id.endsWith(".wasm")) return inlineWasm(id);
      // Of deno.json only the version is used, and the rest must not change the build.
      if (id === join(ROOT, "deno.json")) return `export default { version: "${config.version}" };`;
      return fromTypeScript(id);
    },
  };
}
