import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { testOnEachServer } from "../support/each_server.ts";
import { freePort } from "../support/ports.ts";
import { startProxy } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

Deno.test("a refused connection and bad options are typed errors", async () => {
  const url = `infinote://127.0.0.1:${freePort()}`;
  await assert.rejects(connect(url), { name: "ConnectionError", code: "connection-refused" });
  await assert.rejects(connect(url, { silenceMs: 0 }), { code: "invalid-option" });
  await assert.rejects(connect(url, { signal: AbortSignal.abort() }), { name: "AbortError" });
});

testOnEachServer("folders are made, listed and removed", async ({ url }) => {
  await using client = await connect(url);
  await client.mkdir("/b");
  await client.mkdir("b/c/d/", { recursive: true });
  await client.mkdir("/b/c", { recursive: true });
  await client.open("/a/x y.txt", { create: true });
  await client.openChat({ path: "/a/talk", create: true });
  await using other = await connect(url);
  assert.deepEqual(await other.list("/"), [{ name: "a", type: "folder" }, {
    name: "b",
    type: "folder",
  }]);
  assert.deepEqual(await other.list("/a"), [{ name: "talk", type: "chat" }, {
    name: "x y.txt",
    type: "text",
  }]);
  await other.remove("/b/c");
  assert.deepEqual(await other.list("/b"), []);
  await client.open("/R&D", { create: true });
  assert.equal((await other.open("/R&D")).text, "");
});

testOnEachServer("a bad path names its cause and leaves the client usable", async ({ url }) => {
  await using client = await connect(url);
  await (await client.open("/dir/note", { create: true })).close();
  await assert.rejects(client.open("/dir/nope"), { code: "not-found", message: /\/dir\/nope/ });
  await assert.rejects(client.list("/nope/deeper"), { code: "not-found" });
  await assert.rejects(client.remove("/nope"), { code: "not-found" });
  await assert.rejects(client.mkdir("/nope/deeper"), { code: "not-found" });
  await assert.rejects(client.open("/dir"), { code: "not-a-document", message: /is a folder/ });
  await assert.rejects(client.open("/", { create: true }), { code: "not-a-document" });
  await assert.rejects(client.openChat({ path: "/dir/note" }), { code: "not-a-document" });
  await assert.rejects(client.list("/dir/note"), { code: "not-a-folder" });
  await assert.rejects(client.open("/dir/note/x", { create: true }), { code: "not-a-folder" });
  await assert.rejects(client.mkdir("/dir"), { code: "name-exists" });
  await assert.rejects(client.open("/dir/NOTE", { create: true }), { code: "name-exists" });
  await assert.rejects(client.open("/dir/../x", { create: true }), { code: "invalid-name" });
  await assert.rejects(client.mkdir("/a\nb"), { code: "invalid-name" });
  await assert.rejects(client.remove("/"), /root folder/);
  await assert.rejects(client.open("/dir/note", { user: "\0" }), { code: "invalid-user" });
  await assert.rejects(client.open("/dir/note", { user: "u", hue: 2 }), { code: "invalid-user" });
  await assert.rejects(client.open("/dir/new", { user: 5, create: true }), {
    code: "invalid-user",
  });
  assert.deepEqual(await client.list("/dir"), [{ name: "note", type: "text" }]);
  assert.equal((await client.open("/dir/note", { user: "u" })).status, "online");
  await client.close();
  await assert.rejects(client.list("/"), { code: "connection-closed" });
});

testOnEachServer("clients that create the same note at once share it", async ({ url }) => {
  const docs = await Promise.all(["a", "b", "c", "d"].map(async (user) => {
    await using client = await connect(url);
    const doc = await client.open("/x/y/note", { user, create: true });
    doc.insert(0, user);
  }));
  await using client = await connect(url);
  assert.equal(
    [...(await client.open("/x/y/note")).text].sort().join(""),
    "abcd".slice(0, docs.length),
  );
});

testOnEachServer("opening can be aborted, and tried again", async ({ url }) => {
  await using writer = await connect(url);
  const doc = await writer.open("/big", { user: "writer", create: true });
  doc.insert(0, "x".repeat(2_000_000));
  await doc.close();
  await using client = await connect(url);
  const stop = new AbortController();
  const opening = client.open("/big", { signal: stop.signal, onProgress: () => stop.abort() });
  await assert.rejects(opening, { name: "AbortError" });
  const fractions = [];
  const again = await client.open("/big", { onProgress: (fraction) => fractions.push(fraction) });
  assert.deepEqual([again.length, fractions.at(-1)], [2_000_000, 1]);
});

testOnEachServer("listed folders tell of changes, also of those while offline", async (server) => {
  await using proxy = startProxy(server.port);
  await using watcher = await connect(proxy.url);
  await using client = await connect(server.url);
  const events = [];
  watcher.on("node", ({ change, type, path }) => events.push(`${change} ${type} ${path}`));
  await watcher.list("/");
  await client.mkdir("/a");
  await until(() => events.length === 1);
  proxy.refuse();
  proxy.cut();
  await client.remove("/a");
  await client.open("/b", { create: true });
  proxy.refuse(false);
  await until(() => events.length === 3);
  assert.deepEqual(events.sort(), ["added folder /a", "added text /b", "removed folder /a"]);
});

testOnEachServer("a chat loses and doubles nothing across cuts", async (server) => {
  await using proxy = startProxy(server.port);
  await using flaky = await connect(proxy.url, { reconnect: { minDelayMs: 5 } });
  await using steady = await connect(server.url);
  const one = await flaky.openChat({ user: "one" });
  const two = await steady.openChat({ user: "two" });
  const heard = Array.fromAsync(one.incoming());
  for (const direction of ["up", "down", "both"]) {
    proxy.mute(direction);
    one.send(`again`);
    two.send(`<${direction}>`, { emote: true });
    await two.flush();
    proxy.cut();
    await one.flush();
  }
  await two.flush();
  await one.close();
  const said = (entries, name) =>
    entries.filter(({ user, text }) => user === name && text).map(({ text }) => text);
  assert.deepEqual(said(two.messages, "one"), ["again", "again", "again"]);
  assert.deepEqual(said(await heard, "two"), ["<up>", "<down>", "<both>"]);
});
