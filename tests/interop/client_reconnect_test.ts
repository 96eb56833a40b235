import assert from "node:assert/strict";
import { connect, serve } from "../../mod.ts";
import { testOnEachServer } from "../support/each_server.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { testWith } from "../support/needs.ts";
import { assertConverged, authored, openNote, settle } from "../support/notes.ts";
import { freePort } from "../support/ports.ts";
import { startProxy } from "../support/proxy.ts";
import { seeded } from "../support/random.ts";
import { serverFolder } from "../support/server_folder.ts";
import { startServerProcess } from "../support/server_process.ts";
import { sleep, until } from "../support/wait.ts";

const ROUNDS = Number(Deno.env.get("INFINOTE_ROUNDS") ?? 500);
const QUICK = { reconnect: { minDelayMs: 2, maxDelayMs: 20 } };

/** Types characters that occur once each, so that any loss or doubling shows. */
class Ledger {
  #next = 0x4e00;
  #alive = new Set();

  type(doc, random) {
    const offset = random.below(doc.length + 1);
    if (offset < doc.length && random.chance(0.3)) {
      this.#alive.delete(doc.slice(offset, 1));
      doc.erase(offset, 1);
    } else {
      const text = String.fromCodePoint(this.#next++);
      this.#alive.add(text);
      doc.insert(offset, text);
    }
  }

  assertHolds(doc) {
    assert.deepEqual([...doc.text].sort(), [...this.#alive].sort());
  }
}

function strike(proxy, random) {
  const direction = random.pick(["up", "down"]);
  random.pick([
    () => proxy.cut(),
    () => proxy.cutAfter(direction, random.below(400)),
    () => proxy.stall(),
    () => proxy.mute(direction),
    () => proxy.mute("both"),
  ])();
}

testOnEachServer(`${ROUNDS} rounds on failing links lose and double nothing`, async (server) => {
  const random = seeded(Number(Deno.env.get("INFINOTE_SEED") ?? 1));
  const ledger = new Ledger();
  await using stack = new AsyncDisposableStack();
  const proxies = [stack.use(startProxy(server.port)), stack.use(startProxy(server.port))];
  const docs = [];
  for (const [index, { url }] of proxies.entries()) {
    docs.push(stack.use(await openNote(url, `user-${index}`, QUICK)));
  }
  for (let round = 0; round < ROUNDS; round++) {
    const struckAt = random.below(4);
    for (let step = 0; step < 4; step++) {
      if (step === struckAt) strike(random.pick(proxies), random);
      for (const doc of docs) ledger.type(doc, random);
      await sleep(random.below(2));
    }
    if (random.chance(0.3)) continue;
    for (const proxy of proxies) proxy.heal();
    if (random.chance(0.5)) await random.pick(docs).flush();
  }
  for (const proxy of proxies) proxy.heal();
  await assertConverged(server.url, docs);
  ledger.assertHolds(docs[0]);
  assert.deepEqual(docs[0].users.map(({ name }) => name), ["user-0", "user-1"]);
});

for (const [direction, fate] of [["up", "was lost"], ["down", "was taken"]]) {
  testOnEachServer(
    `a silent link is noticed, and an edit that ${fate} lands once`,
    async (server) => {
      await using proxy = startProxy(server.port);
      await using doc = await openNote(proxy.url, "one", { ...QUICK, silenceMs: 600 });
      await using other = await openNote(server.url, "two");
      other.insert(0, "aaaa");
      await settle(other, doc);
      const statuses = [];
      doc.client.on("status", ({ status, error }) => statuses.push([status, error?.code]));
      proxy.mute(direction);
      doc.erase(1, 1);
      doc.insert(0, "a");
      await doc.flush();
      assert.deepEqual([statuses[0], statuses.at(-1)], [["offline", "timeout"], [
        "online",
        undefined,
      ]]);
      await assertConverged(server.url, [doc, other]);
      assert.deepEqual(authored(other), [["one", "a"], ["two", "aaa"]]);
      while (doc.undo());
      await assertConverged(server.url, [doc, other]);
      assert.equal(other.text, "aaaa");
    },
  );
}

Deno.test("our server: a dead link's name is taken over at once, and its batch stays out", async () => {
  await using server = await serve();
  await using proxy = startProxy(server.port);
  await using doc = await openNote(proxy.url, "one", { ...QUICK, silenceMs: 600 });
  const chat = await doc.client.openChat({ user: "one" });
  proxy.stall();
  doc.insert(0, "once");
  chat.send("hello");
  await Promise.all([doc.flush(), chat.flush()]);
  proxy.heal();
  await using other = await connect(server.url);
  await assert.rejects(other.open("/note", { user: "one" }), { code: "name-in-use" });
  await assertConverged(server.url, [doc]);
  assert.deepEqual([authored(doc), doc.status, doc.revision], [[["one", "once"]], "online", 1]);
  const said = (await other.openChat()).messages.filter(({ type }) => type === "normal");
  assert.deepEqual(said.map(({ text }) => text), ["hello"]);
});

testWith(
  ["infinoted"],
  "infinoted: requests that outlive their link are waited for, not repeated",
  async () => {
    await using server = await startInfinoted();
    await using proxy = startProxy(server.port);
    await using doc = await openNote(proxy.url, "one", { ...QUICK, silenceMs: 600 });
    proxy.stall();
    doc.insert(0, "once");
    await new Promise((resolve) =>
      doc.on("status", ({ error }) => error?.code === "name-in-use" && resolve())
    );
    assert.deepEqual([doc.status, doc.unconfirmed], ["offline", 4]);
    proxy.heal();
    await assertConverged(server.url, [doc]);
    assert.deepEqual([authored(doc), doc.status, doc.unconfirmed], [
      [["one", "once"]],
      "online",
      0,
    ]);
  },
);

testOnEachServer("an absence that outlasts the logs is merged by text", async (server) => {
  await using proxy = startProxy(server.port);
  await using doc = await openNote(proxy.url, "one", QUICK);
  await using other = await openNote(server.url, "two");
  doc.insert(0, "first\nsecond\n");
  await settle(doc, other);
  proxy.refuse();
  proxy.mute("down");
  doc.insert(0, "taken ");
  await until(() => other.text.startsWith("taken"));
  proxy.cut();
  doc.setText("taken first\nthird\n");
  for (let count = 1; count <= 2500; count++) {
    other.insert(other.length, "ab");
    if (count % 500 === 0) await other.flush();
  }
  proxy.refuse(false);
  await assertConverged(server.url, [doc, other]);
  assert.equal(other.text, `taken first\nthird\n${"ab".repeat(2500)}`);
});

const RESTARTABLE = [
  ["infinoted", ["infinoted"], (root, port) => startInfinoted({ root, port }), 8],
  ["our server", [], (root, port) => serve({ root, port }), 40],
];

for (const [name, needs, start, restarts] of RESTARTABLE) {
  testWith(
    needs,
    `${name}: restarts amid typing on failing links lose and double nothing`,
    async () => {
      const random = seeded(Number(Deno.env.get("INFINOTE_SEED") ?? 2));
      const ledger = new Ledger();
      await using stack = new AsyncDisposableStack();
      const root = stack.adopt(
        await Deno.makeTempDir(),
        (path) => Deno.remove(path, { recursive: true }),
      );
      const port = freePort();
      let server = await start(root, port);
      stack.defer(() => server.close());
      const proxy = stack.use(startProxy(port));
      const docs = [
        stack.use(await openNote(proxy.url, "one", QUICK)),
        stack.use(await openNote(server.url, "two", QUICK)),
      ];
      const type = async () => {
        for (let step = random.below(12); step > 0; step--) {
          ledger.type(random.pick(docs), random);
          if (random.chance(0.5)) await sleep(0);
        }
      };
      for (let round = 0; round < restarts; round++) {
        await type();
        strike(proxy, random);
        await type();
        // A server waits a while for a silent client to answer its farewell.
        await Promise.all([server.close(), sleep(20).then(proxy.cut)]);
        await type();
        server = await start(root, port);
        proxy.heal();
        await type();
        await settle(...docs);
      }
      await assertConverged(server.url, docs);
      ledger.assertHolds(docs[0]);
    },
  );
}

for (const signal of ["SIGKILL", "SIGTERM"]) {
  Deno.test(`our server: an unconfirmed insert that was erased stays so after ${signal}`, async () => {
    using folder = serverFolder();
    const options = { root: folder.root, port: freePort() };
    await using first = await startServerProcess(options);
    await using proxy = startProxy(first.port);
    await using doc = await openNote(proxy.url, "one", QUICK);
    await using other = await openNote(first.url, "two", QUICK);
    proxy.refuse();
    proxy.mute("down");
    doc.insert(0, "gone");
    await until(() => other.text === "gone");
    proxy.cut();
    other.erase(0, 4);
    await other.close();
    await first.stop(signal);
    await using second = await folder.serve(options);
    doc.insert(4, "new");
    proxy.refuse(false);
    await assertConverged(second.url, [doc]);
    assert.equal(doc.text, "new");
  });
}

for (const known of [true, false]) {
  const state = known ? "that we saw" : "from before we came";
  testWith(
    ["infinoted"],
    `infinoted: what a restart sets back to a text ${state} is sent again`,
    async () => {
      await using first = await startInfinoted();
      await using other = await openNote(first.url, "other", { reconnect: false });
      other.insert(0, "saved text");
      await other.save();
      if (!known) other.insert(0, "unsaved ");
      await other.close();
      await using doc = await openNote(first.url, "bot", QUICK);
      doc.insert(doc.length, ", and mine");
      doc.erase(doc.text.indexOf(" text"), 5);
      await doc.flush();
      Deno.kill(first.pid, "SIGKILL");
      await until(() => !first.running());
      doc.insert(doc.length, " too");
      await using second = await startInfinoted({ root: first.root, port: first.port });
      await assertConverged(second.url, [doc]);
      assert.deepEqual(authored(doc), [["other", known ? "saved" : "unsaved saved"], [
        "bot",
        ", and mine too",
      ]]);
    },
  );
}

testOnEachServer("without reconnecting, a lost link hands the edits back", async (server) => {
  await using proxy = startProxy(server.port);
  await using doc = await openNote(proxy.url, "one", { reconnect: false });
  proxy.mute("up");
  doc.insert(0, "draft");
  proxy.cut();
  await assert.rejects(doc.flush(), { name: "UndeliveredError", text: "draft" });
  assert.deepEqual([doc.status, doc.client.status], ["closed", "closed"]);
});

testOnEachServer(
  "closing while offline can be cut short, and hands the text back",
  async (server) => {
    await using proxy = startProxy(server.port);
    await using doc = await openNote(proxy.url, "one", { ...QUICK, limits: { handshakeMs: 1000 } });
    proxy.refuse();
    proxy.cut();
    doc.insert(0, "draft");
    await assert.rejects(doc.flush({ signal: AbortSignal.timeout(10) }), { name: "TimeoutError" });
    await assert.rejects(doc.client.list("/"), { code: "timeout" });
    await assert.rejects(doc.close({ signal: AbortSignal.abort() }), {
      code: "undelivered",
      text: "draft",
    });
  },
);

Deno.test("a password that has changed ends the client instead of being tried for ever", async () => {
  const port = freePort();
  const first = await serve({ port, password: "old" });
  await using client = await connect(first.url, { ...QUICK, password: "old" });
  const doc = await client.open("/note", { create: true });
  await first.close();
  await using _second = await serve({ port, password: "new" });
  assert.equal((await doc.closed).code, "wrong-password");
  assert.equal(client.status, "closed");
});
