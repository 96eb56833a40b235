import assert from "node:assert/strict";
import { serve } from "../../../../mod.ts";
import { mirrorFolder } from "../../../../net/relay/mirror/mirror_folder.ts";
import { startInfinoted } from "../../../support/infinoted.ts";
import { testWith } from "../../../support/needs.ts";
import { startProxy } from "../../../support/proxy.ts";
import { startTwoServers } from "../../../support/two_servers.ts";
import { until } from "../../../support/wait.ts";

const ROOTS = ["/from", "/deep/to"];

/** Each note and folder below `path`, with a note's text or another node's type. */
async function contentOf(client, path, prefix = "") {
  const content = {};
  for (const { name, type } of await client.list(path)) {
    content[prefix + name] = type;
    if (type === "folder") {
      Object.assign(content, await contentOf(client, `${path}/${name}`, `${prefix}${name}/`));
    } else if (type === "text") {
      await using note = await client.open(`${path}/${name}`);
      content[prefix + name] = note.text;
    }
  }
  return content;
}

async function setUp(start) {
  const world = await startTwoServers(start);
  const people = await Promise.all(world.servers.map(({ url }) => world.client(url)));
  const proxy = world.use(startProxy(world.servers[1].port));
  const clients = [await world.client(world.servers[0].url), await world.client(proxy.url)];
  const errors = [];
  const onError = ({ code }, path) => errors.push([path, code]);
  return Object.assign(world, {
    people,
    proxy,
    clients,
    errors,
    start: (options) =>
      mirrorFolder(...ROOTS.map((path, side) => ({ client: clients[side], path })), {
        onError,
        ...options,
      }),
    async write(side, path, text) {
      await using note = await people[side].open(ROOTS[side] + path, { user: "ann", create: true });
      note.setText(text);
    },
    remove: (side, path) => people[side].remove(ROOTS[side] + path),
    content: (side) => contentOf(people[side], ROOTS[side]),
    async expect(expected) {
      for (const side of [0, 1]) assert.deepEqual(await this.content(side), expected);
    },
  });
}

Deno.test("notes and folders of either side appear on both, at the start and later", async () => {
  await using world = await setUp();
  await world.write(0, "/a", "A");
  await world.write(0, "/both", "one\n");
  await world.write(1, "/both", "two\n");
  await world.write(1, "/sub/b", "B");
  await using both = await world.start();
  await both.flush();
  await world.expect({ a: "A", both: "one\ntwo\n", sub: "folder", "sub/b": "B" });

  await world.write(0, "/sub/new/c", "C");
  await world.write(1, "/a", "A!");
  await until(() =>
    world.people[1].list(`${ROOTS[1]}/sub/new`).then(({ length }) => length, () => 0)
  );
  await both.flush();
  const { a, "sub/new/c": c } = await world.content(1);
  assert.deepEqual([a, c], ["A!", "C"]);
  assert.deepEqual(await world.content(0), await world.content(1));
  assert.deepEqual(world.errors, []);

  await both.close();
  assert.equal((await world.clients[0].open("/from/a")).text, "A!");
});

Deno.test("a removal is mirrored, but spares what was never mirrored", async () => {
  await using world = await setUp();
  for (const path of ["/a", "/again", "/sub/b", "/sub/deeper/c", "/mixed/d"]) {
    await world.write(0, path, "old");
  }
  await using both = await world.start();
  await world.people[1].openChat({ path: `${ROOTS[1]}/mixed/chat`, create: true });
  await world.remove(1, "/a");
  for (const path of ["/again", "/sub", "/mixed"]) await world.remove(0, path);
  await world.write(0, "/again", "new");
  await both.flush();
  assert.deepEqual(await world.content(0), { again: "new", mixed: "folder" });
  assert.deepEqual(await world.content(1), { again: "new", mixed: "folder", "mixed/chat": "chat" });
  assert.deepEqual(world.errors, []);
});

Deno.test("what is found missing after an outage is made again", async () => {
  await using world = await setUp();
  await world.write(0, "/sub/a", "A");
  await using both = await world.start({ initial: "to" });
  await both.flush();
  world.proxy.refuse();
  world.proxy.cut();
  await until(() => world.clients[1].status === "offline");
  await world.people[1].remove("/deep");
  await world.write(0, "/b", "B");
  world.proxy.refuse(false);
  await both.flush();
  await world.expect({ b: "B", sub: "folder", "sub/a": "A" });
});

Deno.test("removing the folder itself ends the mirror, and spares the other", async () => {
  await using world = await setUp();
  await world.write(0, "/a", "A");
  const both = await world.start();
  await both.flush();
  await world.people[0].remove("/from");
  assert.equal((await both.closed).code, "not-found");
  assert.deepEqual(await world.content(1), { a: "A" });
  await assert.rejects(world.start(), { code: "not-found" });
  const [client] = world.clients;
  await assert.rejects(mirrorFolder({ client, path: "/a" }, { client, path: "/A/b" }), {
    code: "mirror-cycle",
  });
});

testWith(
  ["infinoted"],
  "a note that cannot be mirrored is reported once, and the rest go on",
  async () => {
    const starts = [() => serve({ port: 0, security: "no-tls" }), startInfinoted];
    await using world = await setUp(() => starts.shift()());
    for (const path of ["/é", "/q&a", "/clash", "/fine", "/differs"]) {
      await world.write(
        0,
        path,
        "text",
      );
    }
    await world.write(1, "/clash/inner", "inner");
    await world.write(1, "/differs", "other");
    await using both = await world.start({ initial: "refuse" });
    await both.flush();
    assert.deepEqual(world.errors.sort(), [
      ["clash", "type-conflict"],
      ["differs", "notes-differ"],
      ["q&a", "invalid-name"],
      ["é", "invalid-name"],
    ]);
    assert.deepEqual(await world.content(1), {
      clash: "folder",
      "clash/inner": "inner",
      differs: "other",
      fine: "text",
    });
  },
);
