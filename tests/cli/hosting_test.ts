import assert from "node:assert/strict";
import { connect, createSelfSigned, serve } from "../../mod.ts";
import { workspace } from "../support/command_line.ts";
import { testOnEachServer } from "../support/each_server.ts";
import { openNote } from "../support/notes.ts";

async function startJson(here, words, options) {
  const process = here.start([...words, "--port", "0", "--json"], options);
  const [line] = await process.printed(/^\{.*\n/);
  return { process, ...JSON.parse(line) };
}

for (const signal of ["SIGINT", "SIGTERM"]) {
  Deno.test(`serve prints its URLs, and after ${signal} its documents alone are complete`, async () => {
    await using here = await workspace();
    const server = here.start(["serve", "--port", "0", "--root", "notes", "--web", "0"]);
    const [, url, page] = await server.printed(/(infinote:\S+)\n.*http(:\S+)\n/);
    assert.match(await (await fetch(`http${page}`)).text(), /<html/i);
    await using doc = await openNote(`ws${page}`, "ann");
    doc.insert(0, "kept");
    await doc.flush();
    assert.equal((await here.run(["cat", `${url}/note`])).stdout, "kept");

    assert.equal((await server.stop(signal)).code, 0);
    assert.match(here.read("notes/note.InfText"), />kept</);
    const names = [...Deno.readDirSync(here.path("notes"))].map(({ name }) => name);
    assert.deepEqual(names.filter((name) => /journal/.test(name)), []);
  });
}

Deno.test("serve keeps erased text on the disk, but not with --history-days 0", async () => {
  for (const flags of [[], ["--history-days", "0"]]) {
    await using here = await workspace();
    const server = here.start(["serve", "--port", "0", "--root", "notes", ...flags]);
    const [url] = await server.printed(/infinote:\S+(?=\n)/);
    await using doc = await openNote(url, "ann");
    doc.insert(0, "secret kept");
    await doc.flush();
    doc.erase(0, 7);
    await doc.save();
    assert.match(here.read("notes/note.InfText"), />kept</);
    assert.equal(
      here.read("notes/note.InfText.infinote-log").includes("secret"),
      flags.length === 0,
    );
  }
  await using here = await workspace();
  const { code, stderr } = await here.run(["serve", "--history-days", "soon"]);
  assert.equal(code, 2);
  assert.match(stderr, /--history-days takes a number from 0, not "soon"/);
});

Deno.test("serve refuses a folder or a port that is taken", async () => {
  await using here = await workspace();
  await using first = await serve({ root: here.path("notes") });
  assert.equal((await here.run(["serve", "--port", "0", "--root", "notes"])).code, 6);
  assert.equal((await here.run(["serve", "--port", `${first.port}`])).code, 6);
});

Deno.test("a client that names a fingerprint does not go on without TLS", async () => {
  await using here = await workspace();
  await using server = await serve();
  const { code, stderr } = await here.run(["ls", server.url, "--fingerprint", "a".repeat(64)]);
  assert.equal(code, 4);
  assert.match(stderr, /offers no TLS/);
});

Deno.test("serve takes a certificate, a password and --read-only", async () => {
  await using here = await workspace();
  const { cert, key, fingerprint } = await createSelfSigned();
  here.write("cert.pem", cert);
  here.write("key.pem", key);
  const env = { INFINOTE_PASSWORD: "sésame" };
  const words = ["serve", "--cert", "cert.pem", "--key", "key.pem", "--read-only"];
  const server = await startJson(here, words, { env });
  assert.equal(server.fingerprint, fingerprint);

  const list = ["ls", server.url, "--ca", "cert.pem"];
  assert.equal((await here.run(list, { env })).code, 0);
  const wrong = await here.run(list, { env: { INFINOTE_PASSWORD: "other" } });
  assert.equal(wrong.code, 5);
  assert.match(wrong.stderr, /refused the password in INFINOTE_PASSWORD/);
  const denied = await here.run([
    "mkdir",
    `${server.url}/a`,
    "--fingerprint",
    fingerprint,
    "--json",
  ], { env });
  assert.deepEqual([denied.code, JSON.parse(denied.stderr).error.code], [5, "permission-denied"]);
});

testOnEachServer(
  "gateway serves the page and a WebSocket, and stops with one open",
  async ({ url }) => {
    await using here = await workspace();
    const { process, webUrl } = await startJson(here, ["gateway", url]);
    assert.match(await (await fetch(webUrl)).text(), /<html/i);
    await using doc = await openNote(webUrl.replace("http", "ws"), "ann");
    doc.insert(0, "through");
    await doc.flush();
    await using direct = await connect(url);
    assert.equal((await direct.open("/note")).text, "through");
    assert.equal((await process.stop()).code, 0);
  },
);
