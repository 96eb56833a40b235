import assert from "node:assert/strict";
import { CloseError, connect, InfinoteError, serve, UndeliveredError } from "../../mod.ts";
import { testOnEachServer } from "../support/each_server.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { testWith } from "../support/needs.ts";
import { openNote } from "../support/notes.ts";
import { startProxy } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

const paths = async (client, path) =>
  (await Array.fromAsync(client.walk(path))).map(({ path }) => path);

testOnEachServer("read gives the latest text, whether the note is open or not", async (server) => {
  await using proxy = startProxy(server.port);
  await using ann = await openNote(server.url, "ann");
  await using client = await connect(proxy.url);
  ann.insert(0, "😀 one");
  await ann.flush();
  const [first, bot, second] = await Promise.all([
    client.read("/note"),
    client.open("/note", { user: "bot" }),
    client.read("note"),
  ]);
  assert.deepEqual([first, second], ["😀 one", "😀 one"]);

  ann.insert(0, "a");
  await ann.flush();
  bot.insert(bot.length, "!");
  assert.equal(await client.read("/note"), "a😀 one!");
  proxy.cut();
  assert.equal(await client.read("/note"), "a😀 one!");

  await assert.rejects(client.read("/none"), { code: "not-found" });
  await assert.rejects(client.read("/"), { code: "not-a-document" });
  await assert.rejects(client.read("/note", { at: new Date() }), { code: "unsupported" });
  await assert.rejects(client.read("/note", { revision: 0 }), { code: "unsupported" });
  const signal = AbortSignal.abort("enough");
  await assert.rejects(client.read("/note", { signal }), (reason) => reason === "enough");
});

testOnEachServer("a note that is open again is a document of its own", async ({ url }) => {
  await using client = await connect(url);
  const early = await client.open("/note", { create: true });
  const bot = await client.open("/note", { user: "bot" });
  await assert.rejects(client.open("/note", { user: "other" }), { code: "already-open" });
  bot.insert(0, "one");
  await bot.flush();
  const views = [await client.open("/note"), await client.open("/note")];
  await assert.rejects(client.open("/note"), { code: "already-open", message: /4 times.*read/ });
  assert.throws(() => views[0].insert(0, "x"), { code: "read-only" });
  await early.close();
  await assert.rejects(client.open("/note", { user: "other" }), { code: "already-open" });
  bot.insert(3, " two");
  await until(() => views.every(({ text }) => text === "one two"));
  bot.insert(7, " three");
  await client.close();
  assert.deepEqual([bot, ...views].map(({ status }) => status), ["closed", "closed", "closed"]);
  await using later = await connect(url);
  assert.equal(await later.read("/note"), "one two three");
});

testOnEachServer("walk goes through a tree that changes, across a lost link", async (server) => {
  await using proxy = startProxy(server.port);
  await using other = await connect(server.url);
  for (const path of ["/z", "/a/b/n", "/a/m", "/gone/x"]) await other.open(path, { create: true });
  await using client = await connect(proxy.url);
  const seen = [];
  for await (const { path, type } of client.walk()) {
    seen.push(`${type} ${path}`);
    if (path === "/a/b") proxy.cut();
    if (path === "/gone") await other.remove(path);
  }
  assert.deepEqual(
    seen,
    ["folder /a", "folder /a/b", "text /a/b/n", "text /a/m", "folder /gone", "text /z"],
  );
  assert.deepEqual(await paths(client, "a/b/"), ["/a/b/n"]);
  assert.deepEqual(await paths(client, "/z"), ["/z"]);
  await assert.rejects(paths(client, "/gone"), { code: "not-found" });
});

testOnEachServer("open takes another name if it may", async ({ url }) => {
  await using _first = await openNote(url, "bot");
  const clients = await Promise.all([connect(url), connect(url)]);
  const docs = await Promise.all(
    clients.map((client) => client.open("/note", { user: "bot", renameIfTaken: true })),
  );
  assert.deepEqual(docs.map(({ user }) => user.name).sort(), ["bot (2)", "bot (3)"]);
  await Promise.all(clients.map((client) => client.close()));
});

Deno.test("a name is found in either Unicode form", async () => {
  await using server = await serve();
  for (const [made, asked] of [["NFC", "NFD"], ["NFD", "NFC"]]) {
    const path = `/${made} café/한글`;
    await using doc = await openNote(server.url, "ann", { path: path.normalize(made) });
    doc.insert(0, made);
    await doc.flush();
    assert.equal(await doc.client.read(path.normalize(asked)), made);
    await using other = await openNote(server.url, "bob", { path: path.normalize(asked) });
    assert.equal(other.text, made);
    assert.deepEqual(await paths(other.client, path.normalize(asked)), [path.normalize(made)]);
  }
});

Deno.test("an open that our server refuses creates nothing, though nothing may be removed", async () => {
  let refused;
  const authorize = ({ action, path }) => action !== "remove" && `${action} ${path}` !== refused;
  await using server = await serve({ authorize });
  await using client = await connect(server.url);
  for (refused of ["write /a/b/n", "read /a/b/n", "create /a/b/n", "create /a/b", "read /a"]) {
    const opening = client.open("/a/b/n", { user: "bot", create: true });
    await assert.rejects(opening, { code: "permission-denied" });
    assert.deepEqual(await client.list("/"), [], refused);
  }
});

testWith(["infinoted"], "an open that infinoted refuses takes back only its own", async () => {
  await using server = await startInfinoted();
  await using client = await connect(server.url);
  await assert.rejects(client.open("/a/b/é", { create: true }), { code: "invalid-name" });
  await assert.rejects(client.mkdir("/a/é", { recursive: true }), { code: "invalid-name" });
  assert.deepEqual(await paths(client), []);
  await Promise.allSettled(["/c/é", "/c/d/n"].map((path) => client.open(path, { create: true })));
  assert.deepEqual(await paths(client), ["/c", "/c/d", "/c/d/n"]);
});

testWith(["infinoted"], "a note that infinoted lets nobody join is not left behind", async () => {
  const root = await Deno.makeTempDir();
  const rules = '<inf-acl><sheet account="default" can-join-user="no"/></inf-acl>';
  await Deno.writeTextFile(`${root}/global-acl.xml`, rules);
  {
    await using server = await startInfinoted({ root });
    await using client = await connect(server.url);
    const opening = client.open("/a/n", { user: "bot", create: true });
    await assert.rejects(opening, { code: "permission-denied" });
    assert.deepEqual(await paths(client), []);
  }
  await Deno.remove(root, { recursive: true });
});

Deno.test("close rejects with one of our errors, which hands back every text", async () => {
  await using server = await serve();
  await using proxy = startProxy(server.port);
  const client = await connect(proxy.url, { reconnect: false });
  const docs = await Promise.all(
    ["a", "b"].map((name) => client.open(name, { user: "bot", create: true })),
  );
  for (const doc of docs) doc.insert(0, doc.path);
  proxy.cut();
  const error = await client.close().catch((error) => error);
  for (const kind of [InfinoteError, CloseError, AggregateError]) assert.ok(error instanceof kind);
  assert.ok(!(error instanceof UndeliveredError || new Error() instanceof InfinoteError));
  assert.equal(error.code, "close-failed");
  assert.deepEqual(error.errors.map(({ text }) => text), ["/a", "/b"]);
});

Deno.test("a wrong argument is refused with a code", async () => {
  await using server = await serve();
  await using client = await connect(server.url);
  const walk = (...args) => client.walk(...args).next();
  const methods = ["list", "mkdir", "remove", "open", "read"].map((name) => client[name]);
  for (const method of [...methods, walk]) {
    for (const args of [[7], ["/n", null], ["/n", "bot"], ["/n", { signal: {} }]]) {
      await assert.rejects(method.apply(client, args), { code: "invalid-option" });
    }
  }
  const opening = client.open("/n", { create: true, onProgress: true });
  await assert.rejects(opening, { code: "invalid-option" });
  await assert.rejects(connect(server.url, null), { code: "invalid-option" });
  await assert.rejects(connect(), { code: "invalid-url" });
  assert.deepEqual(await client.list("/"), []);
});

Deno.test("a server is reached by its page's link, a bare host and port, or a zone", async () => {
  await using server = await serve({ web: {} });
  await using six = await serve({ hostname: "::1" });
  for (
    const url of [
      server.webUrl,
      `${server.webUrl}?note=/a.txt&user=ann#top`,
      ` localhost:${server.port}\n`,
      `[::1]:${six.port}`,
      // The loopback interface has the number 1.
      `infinote://[::1%1]:${six.port}`,
      `infinote://[::1%251]:${six.port}/`,
    ]
  ) {
    await using client = await connect(url);
    assert.deepEqual(await client.list("/"), [], url);
  }
  await assert.rejects(connect(`ws://[::1%1]:${six.port}`), { code: "invalid-url" });
});

Deno.test("read gives the writer's text offline, in either spelling and on any link", async () => {
  await using server = await serve();
  await using proxy = startProxy(server.port);
  await using client = await connect(proxy.url);
  await client.open("/\u00e9", { create: true });
  const bot = await client.open("/\u00e9", { user: "bot" });
  proxy.refuse();
  proxy.cut();
  bot.insert(0, "typed");
  const texts = await Promise.all(["/\u00e9", "/e\u0301"].map((path) => client.read(path)));
  await bot.close({ flush: false });
  assert.deepEqual(texts, ["typed", "typed"]);
});
