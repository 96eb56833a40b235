import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));

/** What each part may import besides itself. `core` is the few files that all of core shares. */
const ALLOWED = {
  "core": [],
  "core/xml": ["core"],
  "core/text": ["core"],
  "core/ot": ["core", "core/text"],
  "core/session": ["core", "core/text", "core/ot", "core/xml"],
  "core/directory": ["core", "core/text", "core/ot", "core/xml", "core/session"],
  "core/editor": ["core", "core/text", "core/ot", "core/session"],
  "net": [/^core/],
  "mod.ts": [/^core/, "net"],
  "editor": [/^core/, "net", "mod.ts"],
  "cli": [/^core/, "net", "mod.ts", "editor", "deno.json"],
  "examples": ["mod.ts", "editor", "net", "core/editor"],
};

function partOf(path) {
  const [top, second, ...rest] = path.split("/");
  return top === "core" && rest.length > 0 ? `core/${second}` : top;
}

const sources = ["core", "net", "cli", "editor", "examples"]
  .flatMap((folder) =>
    readdirSync(root + folder, { recursive: true }).map((name) => `${folder}/${name}`)
  )
  .concat("mod.ts")
  .map((path) => path.replaceAll("\\", "/"))
  .filter((path) => path.endsWith(".ts") && !path.includes("/generated/"))
  .map((path) => {
    const code = readFileSync(root + path, "utf8").replace(/^\s*\/\*[^]*?\*\/|^\s*\/\/.*/gm, "");
    const found = code.matchAll(
      /(?:^(?:import|export|\})[^"`;=]*\bfrom|^import|\bimport\()\s*"([^"]+)"/gm,
    );
    return { path, code, imports: [...found].map((match) => match[1]) };
  });

Deno.test("imports point one way", () => {
  const edges = sources.flatMap(({ path, imports }) =>
    imports.filter((specifier) => specifier.startsWith("."))
      .map((specifier) => [path, posix.join(posix.dirname(path), specifier)])
  );
  const wrong = edges.filter((edge) => {
    const [from, to] = edge.map(partOf);
    return from !== to && !ALLOWED[from].some((part) => part === to || part.test?.(to));
  });
  assert.ok(edges.length > 100);
  assert.deepEqual(wrong, []);
});

Deno.test("core uses nothing of Deno's or Node's", () => {
  const bound = sources.filter(({ path, code, imports }) =>
    path.startsWith("core/") &&
    (/\bDeno\./.test(code) || imports.some((specifier) => specifier.startsWith("node:")))
  );
  assert.deepEqual(bound.map(({ path }) => path), []);
});

Deno.test("each dependency is pinned, and named in one file", () => {
  const uses = sources.flatMap(({ path, imports }) =>
    [...new Set(imports)].filter((specifier) => !/^(\.|node:)/.test(specifier))
      .map((specifier) => ({ path, specifier }))
  );
  assert.deepEqual(
    uses.filter(({ specifier }) => !/^npm:.+@\d+\.\d+\.\d+(\/|$)/.test(specifier)),
    [],
  );
  const repeated = [...Map.groupBy(uses, ({ specifier }) => specifier).values()];
  assert.deepEqual(repeated.filter((files) => files.length > 1), []);
});
