import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));

/**
 * Each layer, with those right below it. A file belongs to the longest name that its path begins
 * with, and may import from its own layer and from all that lie below, however far.
 */
const BELOW = {
  "core": [],
  "core/xml": ["core"],
  "core/text": ["core"],
  "core/text/diff": ["core/text/change"],
  "core/text/change": ["core/text"],
  "core/ot": ["core/text"],
  "core/session/base": ["core/xml", "core/text"],
  "core/session/text": ["core/session/base", "core/ot"],
  "core/session/chat_session.ts": ["core/session/base", "core/text"],
  "core/directory": ["core/xml"],
  "core/log": ["core/directory", "core/session/text", "core/text/change"],
  "core/replica": ["core/log", "core/text/change", "core/text/diff"],
  "core/editor": ["core/session/base", "core/ot", "core/text/diff"],
  "net": ["core/xml"],
  "net/runtime": ["net"],
  "net/transport": ["net/runtime"],
  "net/xmpp": ["net/transport"],
  "net/client": ["net/xmpp", "core/directory", "core/replica", "core/session/chat_session.ts"],
  "net/relay": ["net/client"],
  "net/relay/mirror": ["net/relay"],
  "net/relay/http": ["net/relay"],
  "net/relay/kv": ["net/relay/mirror"],
  "net/relay/mod.ts": ["net/relay/kv", "net/relay/http"],
  "net/server/mutex.ts": [],
  "net/server/storage": ["net/server/mutex.ts", "net/runtime", "core/log", "core/text/diff"],
  "net/server": ["net/server/storage", "net/xmpp"],
  "net/server/connections": ["net/server"],
  "net/server/access": ["net/server/connections"],
  "net/server/notes": ["net/server/access", "core/session/chat_session.ts"],
  "net/server/directory": ["net/server/notes"],
  "net/server/acceptor.ts": ["net/server/directory"],
  "net/server/server.ts": ["net/server/acceptor.ts"],
  "net/server/serve.ts": ["net/server/server.ts"],
  "mod.ts": ["net/relay/mirror", "net/server/serve.ts"],
  "editor": ["mod.ts", "core/editor"],
  "deno.json": [],
  "cli": ["editor", "net/relay/mod.ts", "deno.json"],
  "build": ["editor", "deno.json"],
  "examples": ["editor", "net/relay/mod.ts"],
};

const MOST_FILES_IN_A_FOLDER = 18;
const COMMON_NAMES = ["mod.ts", "errors.ts", "options.ts", "types.ts"];

function layerOf(path) {
  return Object.keys(BELOW).filter((layer) => `${path}/`.startsWith(`${layer}/`))
    .reduce((longest, layer) => layer.length > longest.length ? layer : longest);
}

function reaches(from, to) {
  return from === to || BELOW[from].some((layer) => reaches(layer, to));
}

/** A chain of imports that leads back to its start, if there is one. */
function findCircle(importsOf) {
  const done = new Set();
  function visit(path, chain) {
    if (chain.includes(path)) return [...chain.slice(chain.indexOf(path)), path];
    if (done.has(path)) return undefined;
    for (const next of importsOf.get(path) ?? []) {
      const circle = visit(next, [...chain, path]);
      if (circle) return circle;
    }
    done.add(path);
  }
  return importsOf.keys().map((path) => visit(path, [])).find(Boolean);
}

const sources = ["core", "net", "cli", "editor", "build", "examples"]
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

const importsOf = new Map(sources.map(({ path, imports }) => [
  path,
  imports.filter((specifier) => specifier.startsWith("."))
    .map((specifier) => posix.join(posix.dirname(path), specifier)),
]));

Deno.test("imports point one way", () => {
  const edges = [...importsOf].flatMap(([path, targets]) => targets.map((to) => [path, to]));
  const wrong = edges.filter((edge) => !reaches(...edge.map(layerOf)));
  assert.ok(edges.length > 100);
  assert.deepEqual(wrong, []);
});

Deno.test("no imports go round in a circle, not even of types", () => {
  assert.equal(findCircle(importsOf), undefined);
  const typesOnly = ["core/ot/request_log.ts", "core/ot/state_vector.ts"];
  assert.ok(importsOf.get(typesOnly[0]).includes(typesOnly[1]));
  assert.ok(findCircle(new Map([...importsOf, [typesOnly[1], [typesOnly[0]]]])));
});

Deno.test("a folder can be read at a glance", () => {
  const folders = Map.groupBy(sources, ({ path }) => posix.dirname(path));
  const crowded = [...folders].filter(([, files]) => files.length > MOST_FILES_IN_A_FOLDER);
  assert.deepEqual(crowded.map(([folder]) => folder), []);
});

Deno.test("no two modules of core and net share a name", () => {
  const paths = sources.map(({ path }) => path)
    .filter((path) => /^(core|net)\//.test(path) && !COMMON_NAMES.includes(posix.basename(path)));
  const namesakes = [...Map.groupBy(paths, (path) => posix.basename(path)).values()];
  assert.deepEqual(namesakes.filter((files) => files.length > 1), []);
});

Deno.test("core uses nothing of Deno's or Node's", () => {
  const bound = sources.filter(({ path, code, imports }) =>
    path.startsWith("core/") &&
    (/\bDeno\./.test(code) || imports.some((specifier) => specifier.startsWith("node:")))
  );
  assert.deepEqual(bound.map(({ path }) => path), []);
});

Deno.test("only the runtime's seam, and TLS for an old Deno, call Deno's own functions", () => {
  const bound = sources.filter(({ path, code }) =>
    /^(net|cli)\//.test(path) && !/^net\/runtime\/|\/old_deno\.ts$/.test(path) &&
    /\bDeno\.(?!version\b)\w+[.(]/.test(code.replace(/"[^"\n]*"/g, ""))
  );
  assert.deepEqual(bound.map(({ path }) => path), []);
});

Deno.test("the package uses nothing that Node 22 lacks", () => {
  const tooNew =
    /Promise\.try\b|DisposableStack|\.(to|from)(Base64|Hex)\(|RegExp\.escape|Error\.isError|Math\.sumPrecise|\.getOrInsert|\bTemporal\.|\bURLPattern\b/;
  const found = sources.filter(({ path, code }) =>
    /^(core|net|cli)\//.test(path) && tooNew.test(code)
  );
  assert.deepEqual(found.map(({ path }) => path), []);
});

Deno.test("each dependency is pinned, and named in one file", () => {
  const uses = sources.flatMap(({ path, imports }) =>
    [...new Set(imports)].filter((specifier) => !/^(\.|node:|@infinote\/)/.test(specifier))
      .map((specifier) => ({ path, specifier }))
  );
  assert.deepEqual(
    uses.filter(({ specifier }) => !/^npm:.+@\d+\.\d+\.\d+(\/|$)/.test(specifier)),
    [],
  );
  const repeated = [...Map.groupBy(uses, ({ specifier }) => specifier).values()];
  assert.deepEqual(repeated.filter((files) => files.length > 1), []);
});
