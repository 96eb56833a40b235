// The small files that a bundler takes in place of others, by the conditions in package.json.
import { ASSETS, BANNER, WORKERD_ENTRIES } from "./layout.ts";

function script(...lines: string[]): string {
  return `${[BANNER, ...lines].join("\n")}\n`;
}

/** Their text, by path. */
export const STAND_INS: Record<string, string> = {
  "dist/chunks/absent.js": script(
    'throw new Error("This part of infinote needs Deno, Node or Bun, and a bundle made for them");',
  ),
  // workerd compiles no WASM at run time, and nothing else can resolve the module of its sockets.
  "dist/workerd/host.js": script(
    'import { connect } from "cloudflare:sockets";',
    `import wasm from "../../${ASSETS.wasm}";`,
    'globalThis[Symbol.for("infinote.connect")] = connect;',
    'globalThis[Symbol.for("infinote.wasm")] = wasm;',
  ),
  ...Object.fromEntries(WORKERD_ENTRIES.map((name) => [
    `dist/workerd/${name}.js`,
    script('import "./host.js";', `export * from "../${name}.js";`),
  ])),
};
