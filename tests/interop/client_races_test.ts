import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { testOnEachServer } from "../support/each_server.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { testWith } from "../support/needs.ts";
import { assertConverged, openNote } from "../support/notes.ts";
import { startProxy } from "../support/proxy.ts";
import { sleep, until } from "../support/wait.ts";

const QUICK = { reconnect: { minDelayMs: 2, maxDelayMs: 20 } };
const KINDS = {
  document: (client, options) => client.open("/note", { create: true, ...options }),
  chat: (client, options) => client.openChat({ path: "/talk", create: true, ...options }),
};

async function microtasks(count) {
  while (count-- > 0) await undefined;
}

/** Options of opening that call `action` between the synchronisation and the join. */
function beforeJoin(action) {
  const onProgress = (fraction) => {
    if (fraction < 1) return;
    action?.();
    action = undefined;
  };
  return { user: "one", onProgress };
}

for (const [kind, open] of Object.entries(KINDS)) {
  testOnEachServer(
    `a ${kind} opens again at once, wherever opening was aborted`,
    async (server) => {
      await using client = await connect(server.url);
      const statuses = [];
      client.on("status", (event) => statuses.push(event));
      await (await open(client)).close();
      for (let count = 0; count < 40; count++) {
        const stop = new AbortController();
        const abort = () => microtasks(count >> 1).then(() => stop.abort());
        const opening = open(client, {
          signal: stop.signal,
          ...beforeJoin(count % 2 ? abort : null),
        });
        if (count % 2 === 0) abort();
        await opening.then((note) => note.close(), ({ name }) => assert.equal(name, "AbortError"));
        await (await open(client, { user: "one" })).close();
      }
      assert.deepEqual(statuses, []);
    },
  );

  testOnEachServer(`opening a ${kind} rides out a cut during the join`, async (server) => {
    await using proxy = startProxy(server.port);
    await using client = await connect(proxy.url, QUICK);
    await (await open(client, { user: "one" })).close();
    const note = await open(client, beforeJoin(proxy.cut));
    assert.deepEqual([note.status, note.users.map(({ name }) => name)], ["online", ["one"]]);
  });

  testOnEachServer(
    `opening a ${kind} gives up on a server gone during the join`,
    async (server) => {
      await using proxy = startProxy(server.port);
      await using client = await connect(proxy.url, { ...QUICK, limits: { handshakeMs: 1000 } });
      await (await open(client, { user: "one" })).close();
      const options = beforeJoin(() => (proxy.refuse(), proxy.cut()));
      const signal = AbortSignal.timeout(5_000);
      await assert.rejects(open(client, { ...options, signal }), { code: "timeout" });
    },
  );

  testOnEachServer(`closing a ${kind} waits until its names are free`, async (server) => {
    await using proxy = startProxy(server.port);
    await using client = await connect(proxy.url);
    await using other = await connect(server.url);
    const note = await open(client, { user: "one" });
    await open(other).then((watcher) => watcher.close());
    proxy.stall();
    const healed = sleep(200).then(proxy.heal);
    await note.close();
    await open(other, { user: "one" }).finally(() => healed);
  });

  testOnEachServer(`a ${kind} does not open in a client that is closing`, async (server) => {
    await using client = await connect(server.url);
    const busy = await client.open("/busy", { user: "one", create: true });
    for (let count = 0; count < 1000; count++) busy.insert(0, "ab");
    const early = open(client, { user: "one" });
    const closed = client.close();
    await assert.rejects(early, { code: "connection-closed" });
    await assert.rejects(open(client), { code: "connection-closed" });
    await closed;
  });
}

testOnEachServer("closing on a link that stays silent ends", async (server) => {
  await using proxy = startProxy(server.port);
  await using doc = await openNote(proxy.url, "one", { silenceMs: Infinity });
  proxy.stall();
  await doc.close();
  proxy.heal();
  assert.equal(await doc.closed, undefined);
});

testOnEachServer("saving a note while removing it does not crash the server", async ({ url }) => {
  await using client = await connect(url);
  for (let count = 0; count < 60; count++) {
    const doc = await client.open("/dir/note", { user: "one", create: true });
    await doc.flush();
    const saved = doc.save().catch(({ code }) => assert.equal(code, "not-found"));
    if (count % 3 === 0) await doc.flush();
    else await microtasks(count % 8);
    await client.remove(count % 2 ? "/dir" : "/dir/note");
    await Promise.all([saved, doc.closed]);
  }
});

testOnEachServer(
  "a new note at the path of a removed one gets none of its text",
  async (server) => {
    await using proxy = startProxy(server.port);
    await using doc = await openNote(proxy.url, "one");
    await using other = await connect(server.url);
    doc.insert(0, "secret");
    await doc.flush();
    proxy.stall();
    await other.remove("/note");
    const fresh = await other.open("/note", { create: true });
    proxy.heal();
    await assert.rejects(doc.flush(), { code: "not-found" });
    await fresh.flush();
    assert.equal(fresh.text, "");
  },
);

testOnEachServer("a note is open once for writing, however its path is spelt", async ({ url }) => {
  await using doc = await openNote(url, "one", { path: "/R&D" });
  const [{ name }] = await doc.client.list("/");
  await assert.rejects(doc.client.open(name, { user: "two" }), { code: "already-open" });
  assert.equal(doc.status, "online");
});

testOnEachServer("a name that XML cannot carry is refused, and harms nobody", async ({ url }) => {
  await using doc = await openNote(url, "one");
  for (const name of ["\0", "\ud83d", undefined]) {
    assert.throws(() => doc.as(name), { code: "invalid-user" });
  }
  doc.insert(0, "kept");
  await assertConverged(url, [doc]);
});

testOnEachServer("closing in a listener delivers the whole of that change", async ({ url }) => {
  await using doc = await openNote(url, "one");
  doc.insert(0, "line\n".repeat(300));
  await doc.flush();
  doc.on("change", () => doc.close());
  doc.setText("line!\n".repeat(300));
  await doc.close();
  await using reader = await openNote(url);
  assert.equal(reader.text, "line!\n".repeat(300));
});

testOnEachServer("a silence too long for a timer is not taken for a short one", async (server) => {
  await using proxy = startProxy(server.port);
  await using client = await connect(proxy.url, { silenceMs: Number.MAX_SAFE_INTEGER });
  const statuses = [];
  client.on("status", ({ status }) => statuses.push(status));
  proxy.stall();
  await sleep(200);
  proxy.heal();
  assert.deepEqual(statuses, []);
});

testOnEachServer("a chat with a full backlog tells repeated lines apart", async (server) => {
  await using proxy = startProxy(server.port);
  await using flaky = await connect(proxy.url, QUICK);
  await using steady = await connect(server.url);
  const one = await flaky.openChat({ user: "one" });
  const two = await steady.openChat({ user: "two" });
  const [atOne, atTwo] = [one, two].map((chat) => Array.fromAsync(chat.incoming()));
  for (let count = 0; count < 100; count++) {
    one.send("ping");
    await one.flush();
    two.send("pong");
    two.send(`${count}`);
    await two.flush();
  }
  await one.flush();
  proxy.mute("down");
  one.send("ping");
  await until(() => two.messages.at(-1).text === "ping");
  two.send("pong");
  await two.flush();
  proxy.cut();
  await one.flush();
  await two.flush();
  await Promise.all([one.close(), two.close()]);
  const count = (entries, line) => entries.filter(({ text }) => text === line).length;
  assert.deepEqual([count(await atTwo, "ping"), count(await atOne, "pong")], [101, 101]);
});

testWith(["infinoted"], "infinoted: it survives being given up while it is busy", async () => {
  await using server = await startInfinoted();
  await using client = await connect(server.url, { ...QUICK, silenceMs: 600 });
  const paths = ["/a", "/b", "/c", "/d"];
  const docs = await Promise.all(
    paths.map((path) => client.open(path, { user: "u", create: true })),
  );
  await Promise.all(docs.map((doc) => doc.flush()));
  Deno.kill(server.pid, "SIGSTOP");
  for (const doc of docs) doc.insert(0, "once");
  await until(() => client.status === "offline").finally(() => Deno.kill(server.pid, "SIGCONT"));
  await until(() => !server.running() || docs.every((doc) => doc.unconfirmed === 0));
  assert(server.running(), server.log());
  await using reader = await connect(server.url);
  for (const path of paths) assert.equal((await reader.open(path)).text, "once");
});

testWith(
  ["infinoted"],
  "infinoted survives a reset link with several questions unread",
  async () => {
    await using server = await startInfinoted();
    await using proxy = startProxy(server.port);
    await using client = await connect(proxy.url, QUICK);
    const docs = [];
    for (const name of "abcd") docs.push(await client.open(name, { user: "one", create: true }));
    Deno.kill(server.pid, "SIGSTOP");
    for (const doc of docs) doc.insert(0, "x");
    await sleep(100);
    proxy.cut();
    await sleep(20);
    Deno.kill(server.pid, "SIGCONT");
    await Promise.all(docs.map((doc) => doc.flush({ signal: AbortSignal.timeout(20_000) })));
    assert.deepEqual(docs.map(({ text }) => text), ["x", "x", "x", "x"]);
    assert.doesNotMatch(server.log(), /assert|should not be reached/);
  },
);
