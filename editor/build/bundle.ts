import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import * as esbuild from "./esbuild.ts";
import { install, licenseNotices, parseSpecifier } from "./packages.ts";

/** The file that pins every package in the page, and what they depend on. */
export const LOCK = new URL("../generated/packages.lock", import.meta.url);

/** A script for browsers, with everything that it imports. */
export interface Bundle {
  readonly script: string;
  /** The licence of each package in it. */
  readonly notices: string[];
  /** The content of {@linkcode LOCK} that goes with it. */
  readonly lock: string;
}

/** Leaves out TLS, files and the server's side, which are imported on need and never by a browser. */
const withoutDenoParts: esbuild.Plugin = {
  name: "without-deno-parts",
  setup(build): void {
    const filter = /tls|x509|server|node_|_network|draft_folder|^node:/;
    build.onResolve({ filter }, ({ kind }) => {
      return kind === "dynamic-import" ? { path: "absent", namespace: "deno-only" } : undefined;
    });
    build.onLoad({ filter: /./, namespace: "deno-only" }, () => ({
      contents: `throw new Error("This part of infinote does not run in a browser");`,
    }));
  },
};

/** Browsers cannot import WASM yet. The loader also takes a compiled module as default export. */
const inlineWasm: esbuild.Plugin = {
  name: "inline-wasm",
  setup(build): void {
    build.onLoad({ filter: /\.wasm$/ }, ({ path }) => ({
      contents: `const binary = atob("${readFileSync(path, "base64")}");
        export default await WebAssembly.compile(Uint8Array.from(binary, (c) => c.charCodeAt(0)));`,
    }));
  },
};

function compile(
  entry: URL,
  folder: string,
  resolveNpm: (specifier: string, build: esbuild.PluginBuild) => Promise<esbuild.OnResolveResult>,
): Promise<esbuild.BuildResult<{ write: false; metafile: true }>> {
  const npm: esbuild.Plugin = {
    name: "npm",
    setup: (build) => build.onResolve({ filter: /^npm:/ }, ({ path }) => resolveNpm(path, build)),
  };
  return esbuild.build({
    entryPoints: [fileURLToPath(entry)],
    absWorkingDir: folder,
    bundle: true,
    format: "esm",
    target: "es2022",
    minify: true,
    charset: "utf8",
    tsconfigRaw: {},
    write: false,
    metafile: true,
    plugins: [withoutDenoParts, inlineWasm, npm],
  });
}

/** Bundles `entry`. The same sources and lock give the same bytes on any machine. */
export async function bundle(entry: URL): Promise<Bundle> {
  const folder = await Deno.realPath(await Deno.makeTempDir({ prefix: "infinote-bundle-" }));
  try {
    // A first pass finds the packages that the sources name.
    const specifiers = new Set<string>();
    await compile(entry, folder, (specifier) => {
      specifiers.add(specifier);
      return Promise.resolve({ external: true });
    });
    const lock = await install(specifiers, await Deno.readTextFile(LOCK), folder);
    const { outputFiles, metafile } = await compile(entry, folder, (specifier, build) => {
      const { name, subpath } = parseSpecifier(specifier);
      return build.resolve(name + subpath, { kind: "import-statement", resolveDir: folder });
    });
    const used = Object.values(metafile.outputs).flatMap(({ inputs }) => Object.keys(inputs));
    const notices = licenseNotices(used.map((file) => join(folder, file)));
    return { script: outputFiles[0].text, notices, lock };
  } finally {
    await esbuild.stop();
    await Deno.remove(folder, { recursive: true });
  }
}
