import assert from "node:assert/strict";
import { connect, createSelfSigned, serve } from "../../../mod.ts";
import { connectBare } from "../../support/bare_client.ts";
import { authored, openNote, settle } from "../../support/notes.ts";
import { freePort } from "../../support/ports.ts";
import { readNote, serverFolder } from "../../support/server_folder.ts";
import { sleep, until } from "../../support/wait.ts";

Deno.test("with no options it listens on loopback and keeps notes in memory", async () => {
  await using server = await serve({ idleMs: 0 });
  assert.equal(server.url, `infinote://127.0.0.1:${server.port}`);
  {
    await using doc = await openNote(server.url, "ann");
    doc.insert(0, "kept");
  }
  await sleep(20);
  assert.deepEqual((await readNote(server.url, "/note")).authored, [["ann", "kept"]]);
});

Deno.test("a wrong option is refused before anything is started", async () => {
  const wrong = [
    { port: 70000 },
    { port: "0" },
    { web: true },
    { root: new URL("https://example.org/") },
    { password: "" },
    { root: "" },
    { security: "tls" },
    { idleMs: -1 },
    ...[0, null, { day: 0 }, { days: -1 }, { days: NaN }, { days: "7" }].map((history) => ({
      history,
    })),
    { limits: { bytes: 1 } },
    { web: { origins: ["example.org"] } },
    { credentials: { ...await createSelfSigned(), key: (await createSelfSigned()).key } },
  ];
  for (const options of wrong) await assert.rejects(serve(options), { code: "invalid-option" });
});

Deno.test("the root can be a URL but no file, and web can be a port", async () => {
  using folder = serverFolder({ file: "" });
  await assert.rejects(serve({ root: `${folder.root}/file` }), /not a folder/);
  const port = freePort();
  await using server = await serve({ root: new URL(`file://${folder.root}/a%20b`), web: port });
  assert.deepEqual([server.webUrl, folder.names()], [`http://127.0.0.1:${port}/`, ["a b", "file"]]);
});

Deno.test("the deepest note that can be made can be written, and none is deeper", async () => {
  using folder = serverFolder();
  for (const root of [folder.root, undefined]) {
    await using server = await serve({ root });
    await using client = await connect(server.url);
    await assert.rejects(client.mkdir("n".repeat(256)), { code: "invalid-name" });
    const refuse = (error) => assert.equal(error.code, "invalid-name");
    let path = "";
    for (let next; await client.mkdir(next = `${path}/${"d".repeat(200)}`).then(() => 1, refuse);) {
      path = next;
    }
    let doc;
    for (let length = 200; !doc; length--) {
      const options = { user: "ann", create: true };
      doc = await client.open(`${path}/${"n".repeat(length)}`, options).catch(refuse);
    }
    doc.insert(0, "deep");
    await doc.save();
  }
});

Deno.test("a second server on a folder is refused, and a failed start frees it", async () => {
  using folder = serverFolder();
  await using other = await serve();
  await assert.rejects(folder.serve({ port: other.port }), /Cannot listen on 127\.0\.0\.1:/);
  await assert.rejects(folder.serve({ web: { port: other.port } }), /Cannot listen/);
  const first = await folder.serve();
  await assert.rejects(folder.serve(), { code: "root-in-use" });
  await first.close();
  await (await folder.serve()).close();
});

Deno.test("the certificate is made on the first start, and stays", async () => {
  using folder = serverFolder();
  const first = await folder.serve({ security: "require-tls" });
  await first.close();
  assert.equal(Deno.statSync(`${folder.root}/infinote-tls.pem`).mode & 0o077, 0);
  const server = await folder.serve({ security: "require-tls", password: "secret" });
  for (const trust of [{ fingerprint: first.fingerprint }, { ca: first.certificate }]) {
    await using client = await connect(server.url, { trust, password: "secret" });
    assert.deepEqual(await client.list("/"), []);
  }
  const trust = { fingerprint: first.fingerprint };
  await assert.rejects(connect(server.url, { trust, password: "x" }), { code: "wrong-password" });
  await assert.rejects(connect(server.url, { security: "no-tls", password: "secret" }));
  await server.close();

  folder.write("infinote-tls.pem", "nonsense");
  await assert.rejects(folder.serve({ security: "require-tls" }), { code: "damaged-file" });
  assert.equal(folder.read("infinote-tls.pem"), "nonsense");
});

Deno.test("given credentials are used, and required", async () => {
  const credentials = await createSelfSigned();
  await using server = await serve({ credentials });
  assert.equal(server.fingerprint, credentials.fingerprint);
  await assert.rejects(connect(server.url, { security: "no-tls" }));
});

Deno.test("the web listener serves the handler, and WebSockets beside TCP", async () => {
  const errors = [];
  const handler = ({ url }) => url.endsWith("/") ? new Response("page") : Promise.reject("broken");
  const password = "secret";
  await using server = await serve({ web: { handler }, password, onError: (e) => errors.push(e) });
  assert.equal(await (await fetch(server.webUrl)).text(), "page");
  const broken = await fetch(`${server.webUrl}x`);
  assert.deepEqual([broken.status, errors.length], [500, 1], await broken.text());
  const socketUrl = server.webUrl.replace("http", "ws");
  await assert.rejects(connect(socketUrl, { password: "x" }), { code: "wrong-password" });
  await using ann = await openNote(socketUrl, "ann", { password });
  await using bob = await openNote(server.url, "bob", { password });
  ann.insert(0, "web");
  await settle(ann, bob);
  assert.deepEqual(authored(bob), [["ann", "web"]]);
});

Deno.test("a page of another site gets no WebSocket", async () => {
  await using server = await serve({ web: { origins: ["https://friend.example"] } });
  const { host, port } = new URL(server.webUrl);
  async function statusFor(host, origin) {
    using conn = await Deno.connect({ hostname: "127.0.0.1", port: Number(port) });
    await conn.write(new TextEncoder().encode(
      `GET / HTTP/1.1\r\nHost: ${host}\r\nOrigin: ${origin}\r\nConnection: Upgrade\r\n` +
        "Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\n" +
        "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n",
    ));
    const answer = new Uint8Array(1024);
    await conn.read(answer);
    return new TextDecoder().decode(answer).split(" ")[1];
  }
  assert.equal(await statusFor(host, `http://${host}`), "101");
  assert.equal(await statusFor(host, "https://friend.example"), "101");
  assert.equal(await statusFor(host, "https://stranger.example"), "403");
  assert.equal(await statusFor(`rebound.example:${port}`, `http://rebound.example:${port}`), "403");
});

Deno.test("where TLS is required, the web listener has it too", async () => {
  await using server = await serve({ security: "require-tls", web: {} });
  assert.match(server.webUrl, /^https:/);
  const trust = { ca: server.certificate };
  await using client = await connect(server.webUrl.replace("http", "ws"), { trust });
  assert.deepEqual(await client.list("/"), []);
});

Deno.test("closing does not wait for silent peers, and clients come back", async () => {
  using folder = serverFolder();
  const first = await folder.serve({ web: {} });
  using _mute = await Deno.connect({ hostname: "127.0.0.1", port: first.port });
  using _idle = await Deno.connect({ hostname: "127.0.0.1", port: +new URL(first.webUrl).port });
  using _deaf = await connectBare(first.port);
  const doc = await openNote(first.url, "ann");
  doc.insert(0, "before ");
  await first.close();
  doc.insert(doc.length, "after");
  await using second = await folder.serve({ port: first.port });
  await doc.client.close();
  assert.equal((await readNote(second.url, "/note")).text, "before after");
});

Deno.test("an idle note is written and unloaded, and its users keep their ids", async () => {
  using folder = serverFolder();
  await using server = await folder.serve({ idleMs: 10 });
  {
    await using _visitor = await openNote(server.url, "visitor");
    await using doc = await openNote(server.url, "ann");
    doc.insert(0, "text");
    await doc.flush();
    assert.deepEqual(folder.names(), ["note.InfText", "note.InfText.infinote-log"]);
  }
  await until(() => folder.read("note.InfText").includes(">text<"));
  await sleep(20);
  using client = await connectBare(server.port);
  const { synchronisation } = await client.subscribe("note");
  const users = synchronisation.filter(({ tag }) => tag === "sync-user");
  assert.deepEqual(users.map(({ id, name, time }) => [id, name, time]), [
    ["1", "visitor", ""],
    ["2", "ann", ""],
  ]);
});

Deno.test("notes and folders that come and go at once leave the disk as the tree says", async () => {
  using folder = serverFolder();
  await using server = await folder.serve({ idleMs: 0 });
  const expected = ["not-found", "name-exists", "session-closed", "undelivered", "sync-cancelled"];
  await Promise.all([0, 1, 2, 3].map(async (index) => {
    await using client = await connect(server.url);
    for (let round = 0; round < 25; round++) {
      try {
        const doc = await client.open(`/dir/${round % 2}`, { user: `u${index}`, create: true });
        doc.insert(0, "x");
        await (round % 3 ? doc.flush() : doc.save());
        await doc.close();
        if (round % 5 === index) await client.remove("/dir");
      } catch (error) {
        assert.ok(expected.includes(error.code), `${error.code}: ${error.message}`);
      }
    }
  }));
  const client = await connect(server.url);
  await client.mkdir("/dir", { recursive: true });
  const listed = (await client.list("/dir")).flatMap((
    { name },
  ) => [`${name}.InfText`, `${name}.InfText.infinote-log`]).sort();
  await client.close();
  await server.close();
  assert.deepEqual([folder.names("dir"), folder.errors], [listed, []]);
});
