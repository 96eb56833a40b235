import assert from "node:assert/strict";
import { startInfinoted } from "../../../support/infinoted.ts";
import { testWith } from "../../../support/needs.ts";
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
