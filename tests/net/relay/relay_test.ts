import assert from "node:assert/strict";
import { serve } from "../../../mod.ts";
import { relay } from "../../../net/relay/kv/relay.ts";
import { startProxy } from "../../support/proxy.ts";
import { authorsOf, converged, startTwoServers } from "../../support/two_servers.ts";
import { until } from "../../support/wait.ts";

const LEASE_MS = 1500;

/** Two servers, a store, and instances that reach the second server through a proxy. */
async function setUp(start) {
  const world = await startTwoServers(start);
  const kv = world.use(await Deno.openKv(":memory:"));
  const proxy = world.use(startProxy(world.servers[1].port));
  const pair = (path) => ({
    from: { url: world.servers[0].url, path },
    to: { url: proxy.url, path },
  });

  /** `cutOff()` takes the store away from the instance, as if its process had stopped. */
  function startInstance(options) {
    const errors = [];
    let reachable = true;
    let written = 0;
    const atomic = () => {
      if (!reachable) throw new Error("The store is out of reach");
      const write = kv.atomic();
      const set = write.set.bind(write);
      write.set = (key, value, ...rest) => (written += value.length ?? 0, set(key, value, ...rest));
      return write;
    };
    const instance = relay({
      store: { get: (key) => kv.get(key), list: (selector) => kv.list(selector), atomic },
      notes: [pair("/note.txt")],
      leaseMs: LEASE_MS,
      batchMs: 0,
      onError: (error) => errors.push(error),
      ...options,
    });
    const cutOff = (value = true) => reachable = !value;
    return Object.assign(world.use(instance), { errors, cutOff, written: () => written });
  }

  /** Waits until a checkpoint holds `text`. */
  const checkpointed = (text) =>
    until(async () =>
      (await Array.fromAsync(kv.list({ prefix: ["infinote-relay", "notes"] })))
        .some(({ value }) => value.length && new TextDecoder().decode(value).includes(text))
    );
  return Object.assign(world, { kv, proxy, pair, startInstance, checkpointed });
}

/** An instance that has mirrored "[]", and has both its stand-ins joined. */
async function warmUp(world) {
  const [ann, bob] = [await world.open(0, "ann"), await world.open(1, "bob")];
  const first = world.startInstance();
  ann.insert(0, "[");
  await converged(ann, bob);
  bob.insert(1, "]");
  await converged(ann, bob);
  return { ann, bob, first };
}

/** Has `ann` type `text`; the checkpoint that announces it is the last that `first` can write. */
async function dieAtDelivery(world, { ann, first }, text) {
  const atomic = world.kv.atomic.bind(world.kv);
  world.kv.atomic = () => {
    const write = atomic();
    const set = write.set.bind(write);
    write.set = (key, value, ...rest) => {
      if (value.length && new TextDecoder().decode(value).includes(text)) first.cutOff();
      return set(key, value, ...rest);
    };
    return write;
  };
  ann.insert(1, text);
  await world.checkpointed(text);
  world.kv.atomic = atomic;
}

Deno.test("an edit that arrived is not made again, and stays erased if it was erased", async () => {
  await using world = await setUp();
  const start = await warmUp(world);
  const { ann, bob } = start;
  await dieAtDelivery(world, start, "hello hello");
  await until(() => bob.text === "[hello hello]" && start.first.active.length === 0);
  bob.erase(1, 6);
  ann.insert(12, "!");
  world.startInstance();
  assert.equal(await converged(ann, bob), "[hello!]");
});

Deno.test("the same text typed on both sides while no instance runs counts twice", async () => {
  await using world = await setUp();
  const { ann, bob, first } = await warmUp(world);
  await first.close();
  for (const note of [ann, bob]) note.insert(1, "+1");
  ann.erase(0, 1);
  bob.erase(0, 1);
  await Promise.all([ann.flush(), bob.flush()]);
  world.startInstance();
  await until(() => ann.length > 3);
  assert.equal(await converged(ann, bob), "+1+1]");
  assert.deepEqual(
    new Set(authorsOf(bob).map(([, name]) => name)),
    new Set(["ann (mirror)", "bob"]),
  );
});

Deno.test("an edit that a stalled instance sends after its lease has ended counts once", async () => {
  await using world = await setUp();
  const start = await warmUp(world);
  const { ann, bob, first } = start;
  const cutOff = first.cutOff;
  first.cutOff = () => (cutOff(), first.cutOff = () => {}, world.proxy.stall());
  await dieAtDelivery(world, start, "late");
  world.startInstance();
  assert.equal(await converged(ann, bob), "[late]");
  assert.deepEqual(authorsOf(bob)[1], ["late", "ann (mirror) 2"]);

  const changes = [];
  bob.on("change", ({ type, text }) => changes.push([type, text]));
  world.proxy.heal();
  await until(() => changes.length === 2);
  assert.deepEqual(changes, [["insert", "late"], ["erase", "late"]]);
  assert.equal(await converged(ann, bob), "[late]");
});

Deno.test("without the servers' logs, the texts tell what arrived", async (test) => {
  for (const arrives of [true, false]) {
    await test.step(arrives ? "it arrived" : "it did not", async () => {
      const root = await Deno.makeTempDir();
      let count = 0;
      const start = (side, port = 0) =>
        serve({ port, root: `${root}/${side}`, security: "no-tls" });
      await using world = await setUp(() => start(count++));
      const notes = await warmUp(world);
      const { ann, bob, first } = notes;
      const cutOff = first.cutOff;
      if (!arrives) first.cutOff = () => (cutOff(), world.proxy.mute("up"));
      await dieAtDelivery(world, notes, "hello");
      await until(() => bob.text === (arrives ? "[hello]" : "[]"));
      world.proxy.cut();
      await first.close();
      for (const side of [0, 1]) {
        await world.servers[side].close();
        world.servers[side] = await start(side, world.servers[side].port);
      }
      ann.insert(0, "A");
      bob.insert(bob.length, "B");
      await Promise.all([ann.flush(), bob.flush()]);
      world.startInstance();
      assert.equal(await converged(ann, bob), "A[hello]B");
    });
  }
});

Deno.test("a large note is stored in parts, and a keystroke does not store it again", async () => {
  await using world = await setUp();
  const { ann, bob, first } = await warmUp(world);
  const large = "0123456789😀\n".repeat(60_000);
  ann.insert(1, large);
  await converged(ann, bob);
  for (let count = 0; count < 3; count++) {
    ann.insert(0, "a");
    await converged(ann, bob);
  }
  const before = first.written();
  for (let count = 0; count < 10; count++) {
    bob.insert(0, "b");
    await converged(ann, bob);
  }
  assert(first.written() - before < 20_000);
  first.cutOff();
  ann.erase(0, 14);
  bob.insert(bob.length, "!");
  world.startInstance();
  assert.equal(await converged(ann, bob), `${large}]!`);
});

Deno.test("a note that is removed comes back from the other side, whatever the first rule", async () => {
  await using world = await setUp();
  const [ann, bob] = [await world.open(0, "ann"), await world.open(1, "bob")];
  ann.insert(0, "winner");
  bob.insert(0, "loser");
  await Promise.all([ann.flush(), bob.flush()]);
  const instance = world.startInstance({ initial: "from" });
  assert.equal(await converged(ann, bob), "winner");
  await (await world.client(world.servers[0].url)).remove("/note.txt");
  await until(() => instance.errors.length > 0);
  assert.equal(await converged(bob, await world.open(0)), "winner");
});

Deno.test("a damaged checkpoint is reported, and both texts are kept", async () => {
  await using world = await setUp();
  const { ann, bob, first } = await warmUp(world);
  await first.close();
  for await (const { key, value } of world.kv.list({ prefix: ["infinote-relay", "notes"] })) {
    if (value.length) await world.kv.set(key, value.slice(1));
  }
  bob.insert(2, "\nmore\n");
  await bob.flush();
  const second = world.startInstance({ initial: "from" });
  assert.equal(await converged(ann, bob), "[]\nmore\n");
  assert.equal(second.errors[0].code, "damaged-checkpoint");
});

Deno.test("notes spread over instances, whichever way round each is given", async () => {
  await using world = await setUp();
  const notes = Array.from({ length: 12 }, (_, index) => world.pair(`/${index}`));
  const reversed = notes.map(({ from, to }) => ({ from: to, to: from }));
  const instances = [notes, reversed, notes].map((notes) => world.startInstance({ notes }));
  const spread = (...counts) =>
    until(() => {
      const paths = instances.flatMap(({ active }) => active.map(({ from }) => from.path));
      return new Set(paths).size === 12 &&
        instances.every(({ active }, index) => active.length === counts[index]);
    });
  await spread(4, 4, 4);
  instances[0].cutOff();
  await spread(0, 6, 6);
  await instances[1].close();
  await spread(0, 0, 12);
  instances[0].cutOff(false);
  await spread(6, 0, 6);
});

Deno.test("one note can be mirrored to two others", async () => {
  await using world = await setUp();
  const { from, to } = world.pair("/note.txt");
  world.startInstance({ notes: [{ from, to }, { from, to: { ...to, path: "/third" } }] });
  const notes = [
    await world.open(0),
    await world.open(1, "ann"),
    await world.open(1, "bob", "/third"),
  ];
  notes[1].insert(0, "a");
  await converged(...notes);
  notes[2].insert(1, "b");
  assert.equal(await converged(...notes), "ab");
});

Deno.test("a server that is down is reported and tried again, and does not hold up close", async () => {
  await using world = await setUp();
  world.proxy.refuse();
  const instance = world.startInstance();
  await until(() => instance.errors.length > 0);
  world.proxy.refuse(false);
  await until(() => instance.active.length === 1);
  world.proxy.refuse();
  world.proxy.cut();
  await instance.close();
  assert.deepEqual(
    await Array.fromAsync(world.kv.list({ prefix: ["infinote-relay", "instances"] })),
    [],
  );
});

Deno.test("wrong options are refused at once", async () => {
  using store = await Deno.openKv(":memory:");
  const [a, b, c] = ["/a", "/b", "/c"].map((path) => ({ url: "infinote://127.0.0.1:1", path }));
  const pairs = (...all) => ({ notes: all.map(([from, to]) => ({ from, to })) });
  const alias = { url: `${a.url}/`, path: "a" };
  for (const options of [pairs([a, alias]), pairs([a, b], [b, c], [c, a])]) {
    assert.throws(() => relay({ store, ...options }), { code: "mirror-cycle" });
  }
  for (
    const options of [pairs([a]), { notes: a }, { store: {} }, { leaseMs: 0 }, { initial: "" }]
  ) {
    assert.throws(() => relay({ store, notes: [], ...options }), { code: "invalid-option" });
  }
});
