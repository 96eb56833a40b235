import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { startInfinoted } from "../../../support/infinoted.ts";
import { testWith } from "../../../support/needs.ts";
import { serve } from "../../../../mod.ts";
import { workspace } from "../../../support/command_line.ts";
import { releasedVersion } from "../../../support/released.ts";
import { dieAtDelivery, startRelayWorld, warmUp } from "../../../support/relay_world.ts";
import { converged, testOnEachPair } from "../../../support/two_servers.ts";
import { until } from "../../../support/wait.ts";

const HOUR = 3_600_000;

function changesOf(note) {
  const changes = [];
  note.on("change", ({ type, text, local }) => local || changes.push([type, text]));
  return changes;
}

/** Has the first instance, which believes in its lease, lose that while "late" is on its way. */
async function loseLeaseAtDelivery(world, fault, options) {
  const start = await warmUp(world, { leaseMs: HOUR, ...options });
  const { ann, first } = start;
  ann.insert(1, "late");
  await first.nextCheckpoint(fault);
  await world.kv.delete(["infinote-relay", "instances", first.id]);
  return { ...start, changes: changesOf(start.bob) };
}

testOnEachPair("an instance that has lost its pair sends nothing on a new link", async (start) => {
  await using world = await startRelayWorld(start);
  const connect = () => ({ reconnect: { minDelayMs: 500, maxDelayMs: 500 } });
  const { ann, bob, first, changes } = await loseLeaseAtDelivery(
    world,
    () => world.proxy.mute("up"),
    { connect },
  );
  ann.insert(0, "!"), await ann.flush();
  const second = world.startInstance();
  await until(() => second.active.length > 0);
  world.proxy.heal();
  await until(() => bob.text === "![late]" && first.active.length === 0);
  await ann.close();
  await first.close();
  await bob.flush();
  assert.deepEqual(changes.filter(([, text]) => text !== "!"), [["insert", "late"]]);
});

testOnEachPair("an owner whose link breaks in a delivery goes on by itself", async (start) => {
  for (const direction of ["up", "down"]) {
    await using world = await startRelayWorld(start);
    const { ann, bob, first } = await warmUp(world, { leaseMs: HOUR });
    const changes = changesOf(bob);
    ann.insert(1, "once");
    await first.nextCheckpoint(() => world.proxy.cutAfter(direction, 1));
    assert.equal(await converged(ann, bob), "[once]");
    bob.insert(0, "!");
    assert.equal(await converged(ann, bob), "![once]");
    assert.deepEqual([changes, first.errors], [[["insert", "once"]], []]);
  }
});

testOnEachPair("an insert that a stalled instance still has is shown once", async (start) => {
  await using world = await startRelayWorld(start);
  const { ann, bob, changes } = await loseLeaseAtDelivery(world, world.proxy.stall);
  const second = world.startInstance();
  await until(() => second.active.length > 0);
  world.proxy.heal();
  assert.equal(await converged(ann, bob), "[late]");
  ann.insert(0, "!");
  assert.equal(await converged(ann, bob), "![late]");
  assert.deepEqual([changes, second.errors], [[["insert", "late"], ["insert", "!"]], []]);
});

testWith(
  ["infinoted"],
  "a copy that comes when the wait is over is erased, and reported",
  async () => {
    await using world = await startRelayWorld(startInfinoted);
    const start = await warmUp(world);
    const { ann, bob } = start;
    await dieAtDelivery(start, "late", world.proxy.stall);
    const second = world.startInstance();
    assert.equal(await converged(ann, bob), "[late]");

    const changes = changesOf(bob);
    world.proxy.heal();
    await until(() => changes.length === 2);
    assert.deepEqual(changes, [["insert", "late"], ["erase", "late"]]);
    assert.equal(await converged(ann, bob), "[late]");
    assert.deepEqual(second.conflicts(), [["late-copy", "late"]]);
  },
);

Deno.test("closing takes under 5 s when a server is silent, and frees the pair", async () => {
  await using world = await startRelayWorld();
  const { ann, bob, first } = await warmUp(world, { leaseMs: HOUR });
  ann.insert(1, "last");
  await first.nextCheckpoint(() => world.proxy.mute());
  const began = performance.now();
  await first.close();
  assert(performance.now() - began < 5_000);
  world.proxy.heal();
  world.startInstance({ leaseMs: HOUR });
  assert.equal(await converged(ann, bob), "[last]");
});

Deno.test("closing takes under 5 s when the store is silent", async () => {
  await using world = await startRelayWorld();
  const { first } = await warmUp(world, { leaseMs: HOUR });
  const answer = first.stallStore();
  const began = performance.now();
  await first.close();
  assert(performance.now() - began < 5_000);
  answer();
  const instances = { prefix: ["infinote-relay", "instances"] };
  await until(async () => (await Array.fromAsync(world.kv.list(instances))).length === 0);
});

testWith(
  ["infinoted"],
  "text that a server without logs no longer has is handed back",
  async () => {
    await using world = await startRelayWorld(startInfinoted);
    const { ann, bob, first } = await warmUp(world);
    await ann.save();
    bob.insert(1, "only copy");
    await converged(ann, bob);
    await Promise.all([first.close(), ann.close()]);
    const old = world.servers[0];
    Deno.kill(old.pid, "SIGKILL");
    await until(() => !old.running());
    world.use(old);
    world.servers[0] = await startInfinoted({ port: old.port, root: old.root });
    const second = world.startInstance();
    await until(() => second.errors.length > 0);
    assert.deepEqual(second.conflicts(), [["log-missing", "[only copy]"]]);
    assert.match(second.errors[0].message, /only copy/);
  },
);

Deno.test("our server shuts a stalled instance out, so its successor need not wait", async () => {
  await using world = await startRelayWorld();
  const { ann, bob, first, changes } = await loseLeaseAtDelivery(world, world.proxy.stall);
  const second = world.startInstance();
  assert.equal(await converged(ann, bob), "[late]");
  world.proxy.heal();
  await until(() => first.active.length === 0);
  await first.close();
  await bob.flush();
  assert.deepEqual([changes, second.errors], [[["insert", "late"]], []]);
  assert.equal(bob.users.filter(({ name }) => name.startsWith("ann")).length, 1);
});

/** A world whose servers have folders, and can be started again on them or on others. */
async function startStoredWorld(here) {
  let count = 0;
  const start = (folder, port = 0) => serve({ port, root: here.path(folder), security: "no-tls" });
  const world = await startRelayWorld(() => start(`${count++}`));
  return Object.assign(world, {
    async restart(side, folder = `${side}`, meanwhile = () => {}) {
      await world.servers[side].close();
      meanwhile();
      world.servers[side] = await start(folder, world.servers[side].port);
    },
  });
}

Deno.test("across restarts of our servers, a successor knows every edit", async () => {
  await using here = await workspace();
  await using world = await startStoredWorld(here);
  const start = await warmUp(world);
  const { ann, bob, first } = start;
  await dieAtDelivery(start, "ha");
  await until(() => bob.text === "[ha]" && first.active.length === 0);
  // Comparing texts would take ann's second "ha" for the delivered one, which bob has erased.
  bob.erase(1, 2), bob.insert(0, "+"), ann.insert(3, "ha"), ann.insert(0, "+");
  await Promise.all([ann.flush(), bob.flush(), first.close()]);
  for (const side of [0, 1]) await world.restart(side);
  const second = world.startInstance();
  assert.equal(await converged(ann, bob), "++[ha]");
  assert.deepEqual(second.errors, []);
});

Deno.test("what a server lacks that was restored from a backup is not erased", async () => {
  await using here = await workspace();
  await using world = await startStoredWorld(here);
  const { ann, bob, first } = await warmUp(world);
  await world.restart(
    0,
    "0",
    () => cpSync(here.path("0"), here.path("backup"), { recursive: true }),
  );
  bob.insert(0, "newer\n");
  await converged(ann, bob);
  await Promise.all([first.close(), ann.close()]);
  await world.restart(0, "backup");
  const second = world.startInstance();
  assert.equal(await converged(await world.open(0), bob), "newer\n[]");
  assert.deepEqual(second.conflicts(), [["restored", "newer\n[]"]]);
});

testOnEachPair("records that version 0.1 wrote are gone on from", async (start) => {
  using released = releasedVersion();
  const { relay } = await import(new URL("net/relay/mod.ts", released.module).href);
  await using world = await startRelayWorld(start);
  const [ann, bob] = [await world.open(0, "ann"), await world.open(1, "bob")];
  const old = world.use(relay({ store: world.kv, notes: [world.pair("/note.txt")] }));
  for (const text of ["one ", "two ", "three."]) {
    ann.insert(ann.length, text), await converged(ann, bob);
  }
  await old.close();
  ann.erase(0, 4), bob.insert(bob.length, " 😀");
  await Promise.all([ann.flush(), bob.flush()]);
  const successor = world.startInstance();
  assert.equal(await converged(ann, bob), "two three. 😀");
  await successor.close();
  // And back again, as when a deploy is rolled back.
  bob.erase(0, 4), await bob.flush();
  world.use(relay({ store: world.kv, notes: [world.pair("/note.txt")] }));
  assert.equal(await converged(ann, bob), "three. 😀");
});
