// Which module goes in which file. Deno fetches all that an import could ever load, so the files
// behind mod.js are few; and they are cut where a browser, or a bot, stops loading.
import { join } from "node:path";
import { ENTRIES, ROOT } from "./layout.ts";
import type { OutputChunk } from "./rollup.ts";

/** What a module imports at once, and on need. */
export interface Imports {
  importedIds: readonly string[];
  dynamicallyImportedIds: readonly string[];
}

/** What a browser loads, at once or on need, to edit a note on our own server. */
const BROWSER_CLIENT = [
  "net/client/connect.ts",
  "net/client/open_client.ts",
  "net/xmpp/client_handshake.ts",
];

/** What a client loads only on rare occasions, and a server for sure. */
const SERVER = /\/net\/server\/|\/net\/runtime\/node_(listeners|websocket)\.ts$/;

const MOST_REQUESTS = 6;

/** The chunks that import `node:` modules. */
export const SYSTEM_CHUNKS = ["system", "server", "certificates"];

/** Gives the chunk of each module. One that has none goes with its entry point. */
export function assignChunks(importsOf: (id: string) => Imports | null): Map<string, string> {
  function reach(starts: string[], onNeed: (id: string) => boolean = () => false): string[] {
    const found = new Set(starts);
    for (const id of found) {
      const { importedIds = [], dynamicallyImportedIds = [] } = importsOf(id) ?? {};
      for (const next of [...importedIds, ...dynamicallyImportedIds.filter(onNeed)]) {
        found.add(next);
      }
    }
    return [...found];
  }
  const entry = (name: string): string =>
    join(ROOT, ENTRIES.find((entry) => entry.name === name)!.source);
  const isPortable = (id: string): boolean => !reach([id]).some((id) => id.startsWith("node:"));
  const isClient = (id: string): boolean => !SERVER.test(id.replaceAll("\\", "/"));
  const all = (): boolean => true;

  const chunks = new Map<string, string>();
  // client.js must stay a mere door to its chunk, or mod.js would lead to one file more.
  const entries = ENTRIES.filter(({ name }) => name !== "client").map(({ name }) => entry(name));
  function assign(chunk: string, ids: string[]): void {
    for (const id of ids) if (!chunks.has(id) && !entries.includes(id)) chunks.set(id, chunk);
  }
  const client = reach(BROWSER_CLIENT.map((path) => join(ROOT, path)));
  if (!client.every(isPortable)) throw new Error("A browser's client imports a node: module");
  assign("connect", client);
  const servers = reach([entry("mod")], all);
  const x509 = join(ROOT, "net/transport/tls/x509.ts");
  assign("certificates", [...reach([x509]), ...servers.filter((id) => reach([id]).includes(x509))]);
  const programs = ["relay", "cli"].flatMap((name) => reach([entry(name)], all));
  const onClient = reach([entry("mod")], isClient);
  assign("portable", reach([entry("mod")], (id) => isClient(id) && isPortable(id)));
  assign("portable", reach([entry("relay")]).filter((id) => servers.includes(id)));
  assign("portable", onClient.filter((id) => isPortable(id) && !id.startsWith("npm:")));
  assign("system", onClient);
  assign("server", servers);
  assign("relays", reach([entry("relay")], all));
  assign("editors", reach([entry("binding")]));
  // The command must be able to start on a runtime that is too old for the rest.
  const start = reach([entry("cli")]);
  assign("commands", programs.filter((id) => !start.includes(id) && id !== entry("page")));
  return chunks;
}

function pathOf(chunk: string): string {
  return `chunks/${chunk}.js`;
}

/**
 * Throws if a browser would meet a `node:` module, if the slow library for certificates would load
 * without need, or if an import by URL would make too many requests.
 */
export function checkChunks(chunks: OutputChunk[]): void {
  const files = new Set(["mod.js"]);
  for (const { fileName, name, imports } of chunks) {
    if (name === "commands") continue;
    const barred = SYSTEM_CHUNKS.includes(name) ? [] : ["node:", ...SYSTEM_CHUNKS.map(pathOf)];
    const bound = imports.find((id) =>
      [...barred, pathOf("certificates")].some((start) => id.startsWith(start))
    );
    if (bound) throw new Error(`${fileName} imports ${bound} at once`);
  }
  for (const file of files) {
    const { imports, dynamicImports } = chunks.find(({ fileName }) => fileName === file)!;
    for (const id of [...imports, ...dynamicImports]) if (!id.startsWith("node:")) files.add(id);
  }
  if (files.size > MOST_REQUESTS) throw new Error(`mod.js leads to ${[...files].join(", ")}`);
}
