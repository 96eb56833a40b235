import assert from "node:assert/strict";
import { testOnEachServer } from "../support/each_server.ts";
import { assertConverged, editAtRandom, openNote, settle } from "../support/notes.ts";
import { startProxy } from "../support/proxy.ts";
import { seeded } from "../support/random.ts";
import { sleep, until } from "../support/wait.ts";

const SEEDS = Number(Deno.env.get("INFINOTE_SEEDS") ?? 40);

for (const writers of [2, 4]) {
  testOnEachServer(
    `${writers} clients that edit, undo and redo end on the server's text`,
    async ({ url }) => {
      for (let seed = 0; seed < SEEDS; seed++) {
        await using stack = new AsyncDisposableStack();
        const docs = [];
        for (let index = 0; index < writers; index++) {
          docs.push(stack.use(await openNote(url, `user-${index}`, { path: `/seed-${seed}` })));
        }
        const random = seeded(seed);
        if (seed % 2 === 0) docs[0].insert(0, "0123456789".repeat(30));
        for (let round = 0; round < 30; round++) {
          for (const doc of docs) {
            for (let count = random.below(4); count > 0; count--) editAtRandom(doc, random);
          }
          await (random.chance(0.1) ? sleep(0) : random.pick(docs).flush());
        }
        await assertConverged(url, docs, `seed ${seed}`);
      }
    },
  );
}

// With these three concurrent requests libinfinity's text depends on their order of arrival.
const REQUESTS = {
  1: (doc) => doc.erase(0, 5),
  2: (doc) => doc.insert(2, "X"),
  3: (doc) => doc.insert(3, "Y"),
};

for (const order of ["123", "132", "213", "231", "312", "321"]) {
  testOnEachServer(`three writers follow the server in the order ${order}`, async (server) => {
    await using stack = new AsyncDisposableStack();
    const sites = {};
    for (const id of "123") {
      const proxy = stack.use(startProxy(server.port));
      sites[id] = { proxy, doc: stack.use(await openNote(proxy.url, `user-${id}`)) };
    }
    const docs = Object.values(sites).map(({ doc }) => doc);
    await using watcher = await openNote(server.url);
    docs[0].insert(0, "abcdefghi");
    await settle(...docs, watcher);
    for (const id of order) sites[id].proxy.stall();
    for (const id of order) REQUESTS[id](sites[id].doc);
    for (const id of order) {
      const before = watcher.text;
      await sleep(0);
      sites[id].proxy.heal();
      await until(() => watcher.text !== before);
    }
    await assertConverged(server.url, docs);
    // In the log, of two insertions that are both left without a neighbour the later goes behind.
    const swaps = docs[0].revision === undefined ? !order.endsWith("1") : order === "132";
    assert.equal(docs[0].text, swaps ? "YXfghi" : "XYfghi");
  });
}

testOnEachServer("a newcomer can follow two bots in a long race", async ({ url }) => {
  await using one = await openNote(url, "one");
  await using two = await openNote(url, "two");
  one.insert(0, ".".repeat(10_000));
  await settle(one, two);
  const random = seeded(1);
  for (let count = 0; count < 3000; count++) {
    for (const doc of [one, two]) doc.insert(random.below(doc.length), doc.user.name);
  }
  await until(() => one.unconfirmed < 3000, "two thirds of the race", 120_000);
  await using newcomer = await openNote(url);
  const statuses = new Set();
  newcomer.on("status", ({ status }) => statuses.add(status));
  await assertConverged(url, [one, two, newcomer]);
  assert.equal(newcomer.length, 28_000);
  assert.ok(!statuses.has("offline"));
});

for (
  const [pending, edit, expected] of [
    ["typing on", (doc) => doc.insert(doc.text.indexOf("X") + 1, "Z"), /XZ/],
    ["erasing it", (doc) => doc.erase(doc.text.indexOf("X"), 1), /^Yfghi$/],
  ]
) {
  testOnEachServer(
    `${pending} holds when the server orders an insert otherwise`,
    async (server) => {
      for (const order of ["132", "312"]) {
        await using stack = new AsyncDisposableStack();
        const path = `/${order}`;
        const proxies = {};
        const docs = {};
        for (const id of "123") {
          proxies[id] = stack.use(startProxy(server.port));
          docs[id] = stack.use(await openNote(proxies[id].url, `user-${id}`, { path }));
        }
        await using watcher = await openNote(server.url, undefined, { path });
        docs[1].insert(0, "abcdefghi");
        await settle(...Object.values(docs), watcher);
        for (const id of order) proxies[id].stall();
        for (const id of order) REQUESTS[id](docs[id]);
        await sleep(0);
        edit(docs[2]);
        for (const id of order) {
          const arrived = new Promise((resolve) => watcher.on("change", resolve));
          proxies[id].heal();
          await arrived;
        }
        await assertConverged(server.url, Object.values(docs));
        assert.match(docs[2].text, expected, `order ${order}`);
      }
    },
  );
}
