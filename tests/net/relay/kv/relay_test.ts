import assert from "node:assert/strict";
import { relay } from "../../../../net/relay/kv/relay.ts";
import { workspace } from "../../../support/command_line.ts";
import { startInfinoted } from "../../../support/infinoted.ts";
import { testWith } from "../../../support/needs.ts";
import { authored } from "../../../support/notes.ts";
import { dieAtDelivery, startRelayWorld, warmUp } from "../../../support/relay_world.ts";
import { converged } from "../../../support/two_servers.ts";
import { until } from "../../../support/wait.ts";

Deno.test("an edit that arrived is not made again, and stays erased if it was erased", async () => {
  await using world = await startRelayWorld();
  const start = await warmUp(world);
  const { ann, bob } = start;
  await dieAtDelivery(start, "hello hello");
  await until(() => bob.text === "[hello hello]" && start.first.active.length === 0);
  bob.erase(1, 6);
  ann.insert(12, "!");
  world.startInstance();
  assert.equal(await converged(ann, bob), "[hello!]");
});

Deno.test("the same text typed on both sides while no instance runs counts twice", async () => {
  await using world = await startRelayWorld();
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
    new Set(authored(bob).map(([name]) => name)),
    new Set(["ann (mirror)", "bob"]),
  );
});

testWith(["infinoted"], "without the servers' logs, the texts tell what arrived", async (test) => {
  for (const arrives of [true, false]) {
    await test.step(arrives ? "it arrived" : "it did not", async () => {
      await using here = await workspace();
      let count = 0;
      const start = (side, port) => startInfinoted({ port, root: here.path(`${side}`) });
      await using world = await startRelayWorld(() => start(count++));
      const notes = await warmUp(world);
      const { ann, bob, first } = notes;
      await dieAtDelivery(notes, "hello", () => arrives || world.proxy.mute("up"));
      await until(() => first.active.length === 0);
      await until(() => bob.text === (arrives ? "[hello]" : "[]"));
      world.proxy.cut();
      await Promise.all([first.close(), ann.save(), bob.save()]);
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
  await using world = await startRelayWorld();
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
  await using world = await startRelayWorld();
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
  await using world = await startRelayWorld();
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
  await using world = await startRelayWorld();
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
  await using world = await startRelayWorld();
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
  await using world = await startRelayWorld();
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
