// The package as a stranger gets it: over HTTP, with no checkout and no deno.json around.
import assert from "node:assert/strict";
import { checkoutPath, workspace } from "../support/command_line.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { testWith } from "../support/needs.ts";
import { authored, openNote } from "../support/notes.ts";
import { startWeb } from "../support/web.ts";

/** Serves the checkout as a raw file host does: everything but WASM is plain text. */
function publishCheckout() {
  return startWeb(async ({ url }) => {
    const path = new URL(url).pathname.slice(1);
    const type = path.endsWith(".wasm") ? "application/wasm" : "text/plain; charset=utf-8";
    const body = await Deno.readFile(checkoutPath(path)).catch(() => null);
    return new Response(body, { status: body ? 200 : 404, headers: { "content-type": type } });
  });
}

/** An empty module cache, so that nothing comes from an earlier run. */
function freshCache(here) {
  return { DENO_DIR: here.path("cache"), DENO_NO_UPDATE_CHECK: "1" };
}

testWith(
  ["infinoted"],
  "a script imports mod.ts by URL, needs only --allow-net, and ends",
  async () => {
    await using here = await workspace();
    await using site = publishCheckout();
    await using server = await startInfinoted();
    here.write(
      "bot.ts",
      `import { connect } from "${site.url}/mod.ts";
    await using client = await connect(Deno.args[0]);
    const doc = await client.open("/note", { user: "bot", create: true });
    doc.insert(doc.length, "héllo 😀\\n");
    await doc.flush();
    console.log(doc.length);`,
    );
    // Deno itself wants leave to import from a host that is not one of the well-known registries.
    const flags = [
      "--quiet",
      "--no-prompt",
      "--allow-net",
      `--allow-import=127.0.0.1:${site.port}`,
    ];
    const words = [Deno.execPath(), "run", ...flags, "bot.ts", server.url];
    const { code, stdout, stderr } = await here.spawn(words, { env: freshCache(here) }).ended;
    assert.deepEqual({ code, stdout, stderr }, { code: 0, stdout: "8\n", stderr: "" });
    await using doc = await openNote(server.url);
    assert.deepEqual(authored(doc), [["bot", "héllo 😀\n"]]);
  },
);

testWith(
  ["infinoted"],
  "a bot that is itself run by URL needs no flag but --allow-net",
  async () => {
    await using site = publishCheckout();
    await using server = await startInfinoted();
    const bot = `${site.url}/examples/append_bot.ts`;
    await using here = await workspace([Deno.execPath(), "run", "--quiet", "--allow-net", bot]);
    const { code, stderr } = await here.run([server.url, "/note"], {
      input: "hi\n",
      env: freshCache(here),
    });
    assert.deepEqual([code, stderr], [0, ""]);
    await using doc = await openNote(server.url);
    assert.match(doc.text, /^\S+ hi\n$/);
  },
);

Deno.test("the command line works after deno install from a URL, with that host gone", async () => {
  await using place = await workspace();
  const env = freshCache(place);
  {
    await using site = publishCheckout();
    const flags = ["--global", "-A", "--name", "infinote", "--root", place.folder];
    const words = [Deno.execPath(), "install", ...flags, `${site.url}/cli/main.ts`];
    const { code, stderr } = await place.spawn(words, { env }).ended;
    assert.equal(code, 0, stderr);
  }
  await using here = await workspace([place.path("bin/infinote")]);
  const words = [
    "serve",
    "--port",
    "0",
    "--web",
    "0",
    "--root",
    "notes",
    "--security",
    "require-tls",
  ];
  const server = here.start(words.slice(0, -2), { env });
  const [, url, page] = await server.printed(/(infinote:\S+)\n.*(http:\S+)\n/);

  const html = await (await fetch(`${page}?note=/a.txt&user=ann`)).text();
  const assets = [...html.matchAll(/(?:src|href)="([^":]+)"/g)].map(([, path]) =>
    new URL(path, page)
  );
  assert.ok(assets.some(({ pathname }) => pathname.endsWith(".js")));
  for (const asset of assets) {
    const response = await fetch(asset);
    assert.ok((await response.bytes()).length > 0 && response.ok, asset.href);
  }

  await here.run(["put", `${url}/a.txt`], { env, input: "héllo\n" });
  await here.run(["sync", "--once", "a.txt", `${page.replace("http", "ws")}a.txt`], { env });
  assert.equal(here.read("a.txt"), "héllo\n");
  assert.equal((await server.stop()).code, 0);

  const secure = here.start(words, { env });
  const [, secureUrl, fingerprint] = await secure.printed(/(infinote:\S+)[^]*\b([\da-f]{64})\n/);
  const cat = await here.run(["cat", `${secureUrl}/a.txt`, "--fingerprint", fingerprint], { env });
  assert.deepEqual([cat.stdout, cat.stderr], ["héllo\n", ""]);
});
