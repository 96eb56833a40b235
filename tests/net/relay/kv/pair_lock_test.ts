import assert from "node:assert/strict";
import { startRelayWorld, warmUp } from "../../../support/relay_world.ts";
import { converged, testOnEachPair } from "../../../support/two_servers.ts";
import { until } from "../../../support/wait.ts";

const ownStore = async (world) => ({ store: world.use(await Deno.openKv(":memory:")) });
const isRefused = ({ errors }) => errors.some(({ code }) => code === "second-relay");

testOnEachPair(
  "a relay with another store, or other URLs, leaves the pair alone",
  async (start) => {
    await using world = await startRelayWorld(start);
    const { ann, bob, first } = await warmUp(world);
    const { from, to } = world.pair("/note.txt");
    const rivals = [
      world.startInstance(await ownStore(world)),
      world.startInstance({ notes: [{ from, to: { ...to, url: world.servers[1].url } }] }),
    ];
    await until(() => rivals.every(isRefused));
    ann.insert(1, "x");
    assert.equal(await converged(ann, bob), "[x]");
    assert.deepEqual([first.errors, ...rivals.map(({ active }) => active)], [[], [], []]);
  },
);

testOnEachPair(
  "of relays that start at once, one copies a note that is not empty",
  async (start) => {
    await using world = await startRelayWorld(start);
    const [ann, bob] = [await world.open(0, "ann"), await world.open(1, "bob")];
    ann.insert(0, "x"), await ann.flush();
    const stores = [await ownStore(world), await ownStore(world), await ownStore(world)];
    const relays = stores.map((store) => world.startInstance(store));
    await until(() =>
      relays.filter(isRefused).length >= 2 && relays.some(({ active }) => active[0])
    );
    assert.equal(await converged(ann, bob), "x");
    assert.equal(relays.flatMap(({ active }) => active).length, 1);
  },
);

Deno.test("relays with different stores may mirror one note to different others", async () => {
  await using world = await startRelayWorld();
  const { ann, bob, first } = await warmUp(world);
  const { from, to } = world.pair("/note.txt");
  const notes = [{ from, to: { ...to, path: "/third" } }];
  const other = world.startInstance({ notes, ...await ownStore(world) });
  const cyd = await world.open(1, "cyd", "/third");
  await converged(ann, cyd);
  cyd.insert(1, "c");
  assert.equal(await converged(ann, bob, cyd), "[c]");
  assert.deepEqual([first.errors, other.errors], [[], []]);
});

testOnEachPair("what another relay has copied meanwhile is not copied again", async (start) => {
  for (const typedSince of ["", "more\n"]) {
    await using world = await startRelayWorld(start);
    const { ann, bob, first } = await warmUp(world);
    await first.close();
    const other = world.startInstance(await ownStore(world));
    await until(() => other.active.length > 0);
    ann.insert(1, "x");
    await converged(ann, bob);
    await other.close();
    bob.insert(0, typedSince), await bob.flush();
    const second = world.startInstance();
    await until(() => second.active.length > 0);
    ann.insert(ann.length, "!");
    assert.equal(await converged(ann, bob), `${typedSince}[x]!`);
    const reasons = new Set(second.conflicts().map(([reason]) => reason));
    assert.deepEqual([...reasons], typedSince ? ["mirrored-meanwhile"] : []);
  }
});
