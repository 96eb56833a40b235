import { deepEqual, equal, match, ok } from "node:assert/strict";
import { buildPage } from "../../editor/build.ts";
import { LOCK } from "../../editor/build/bundle.ts";
import { pageHandler } from "../../editor/page.ts";
import { startWeb } from "../support/web.ts";

const get = (path, init) => pageHandler()(new Request(`http://127.0.0.1${path}`, init));

/** The modules and npm packages that Deno resolves for a script. */
async function graphOf(source) {
  const script = await Deno.makeTempFile({ suffix: ".ts" });
  await Deno.writeTextFile(script, source);
  const args = ["info", "--json", "--no-config", script];
  const { stdout } = await new Deno.Command(Deno.execPath(), { args }).output();
  await Deno.remove(script);
  const { modules, npmPackages } = JSON.parse(new TextDecoder().decode(stdout));
  deepEqual(modules.filter(({ error }) => error), []);
  return Object.values(npmPackages).map(({ name }) => name);
}

const importOf = (path) => `import "${import.meta.resolve(`../../${path}`)}";`;

Deno.test("the handler serves the page and all that it links to", async () => {
  const response = await get("/?note=/a.txt&user=bot");
  match(response.headers.get("content-security-policy"), /default-src 'none'/);
  const links = [...(await response.text()).matchAll(/(?:src|href)="([^"]+)"/g)];
  ok(links.length >= 4);
  for (const [, link] of links) equal((await get(`/${link}`)).status, 200, link);
});

Deno.test("the handler answers HEAD, a cached copy, other paths and other methods", async () => {
  const head = await get("/page.js", { method: "HEAD" });
  equal(await head.text(), "");
  const headers = { "if-none-match": `W/${head.headers.get("etag")}` };
  equal((await get("/page.js", { headers })).status, 304);
  equal((await get("/", { headers })).status, 200);
  equal((await get("/constructor")).status, 404);
  equal((await get("/", { method: "POST" })).status, 405);
});

Deno.test("the handler works from a URL, with no permission to read", async () => {
  const root = new URL("../..", import.meta.url).href;
  const files = (request) =>
    new Response(Deno.readFileSync(new URL(root + request.url.slice(url.length))), {
      headers: {
        "content-type": request.url.endsWith(".json") ? "application/json" : "text/plain",
      },
    });
  await using server = startWeb(files);
  const url = `${server.url}/`;
  const cache = await Deno.makeTempDir();
  await Deno.writeTextFile(
    `${cache}/main.ts`,
    `import { pageHandler } from "${url}editor/page.ts";
    console.log(await (await pageHandler()(new Request("${url}"))).text());`,
  );
  const args = ["run", `--allow-import=127.0.0.1:${server.port}`, "main.ts"];
  const options = { args, cwd: cache, env: { DENO_DIR: cache } };
  const { stdout } = await new Deno.Command(Deno.execPath(), options).output();
  await Deno.remove(cache, { recursive: true });
  match(new TextDecoder().decode(stdout), /<title>infinote<\/title>/);
});

Deno.test("the page builds the same twice, from the lock, with licences", async () => {
  const { files, lock } = await buildPage();
  deepEqual((await buildPage()).files, files);
  equal(lock, await Deno.readTextFile(LOCK), "run `deno task build`");
  for (const name of ["@codemirror/view", "style-mod"]) {
    match(files["/licenses.txt"].body, new RegExp(`${name} [\\d.]+\\n\\n[^]{0,200}Copyright`));
  }
});

Deno.test("neither a bot nor a server loads CodeMirror", async () => {
  const packages = await graphOf(importOf("mod.ts") + importOf("editor/page.ts"));
  deepEqual(packages.filter((name) => name.includes("codemirror")), []);
});

Deno.test("an application's own CodeMirror imports share our copies", async () => {
  const packages = await graphOf(
    `import "npm:@codemirror/view@6"; import "npm:@codemirror/state@6";` +
      importOf("editor/web/packages.ts") + importOf("editor/mod.ts"),
  );
  const core = packages.filter((name) => /^@codemirror\/(state|view)$/.test(name));
  deepEqual(core.sort(), ["@codemirror/state", "@codemirror/view"]);
});
