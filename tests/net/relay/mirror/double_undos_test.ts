import assert from "node:assert/strict";
import { mirror } from "../../../../mod.ts";
import { startRelayWorld } from "../../../support/relay_world.ts";
import { converged, testOnEachPair } from "../../../support/two_servers.ts";
import { until } from "../../../support/wait.ts";

/** Ann has written "[a😀cd]"; she erases "a😀c" while bob, on the other server, erases "😀cd". */
async function eraseAtOnce(world, path, kind) {
  const [ann, bob] = [await world.open(0, "ann", path), await world.open(1, "bob", path)];
  const conflicts = [];
  const onError = ({ reason, text }) => conflicts.push([reason, text]);
  if (kind === "relay") {
    world.startInstance({ notes: [world.pair(path)], leaseMs: 3_600_000, onError });
  } else {
    const far = await (await world.client(world.proxy.url)).open(path);
    world.use(mirror(await world.open(0, undefined, path), far, { onError }));
  }
  ann.group(() => ann.insert(0, "[a😀cd]"));
  await converged(ann, bob);
  world.proxy.stall();
  ann.erase(1, 3), bob.erase(2, 3);
  for (const _ of [1, 2]) await Promise.all([ann.flush(), bob.flush()]);
  world.proxy.heal();
  assert.equal(await converged(ann, bob), "[]");
  return { ann, bob, conflicts };
}

testOnEachPair("text that was erased on both sides at once comes back once", async (start) => {
  await using world = await startRelayWorld(start);
  for (const kind of ["mirror", "relay"]) {
    for (const first of ["ann", "bob"]) {
      const { conflicts, ...notes } = await eraseAtOnce(world, `/${kind}-${first}`, kind);
      const { ann, bob } = notes;
      notes[first].undo();
      await until(() => ann.length > 2 && bob.length > 2);
      (first === "ann" ? bob : ann).undo();
      assert.deepEqual([...await converged(ann, bob)].sort(), [..."[a😀cd]"].sort());
      // infinoted's own undo may leave out what the mirror has erased too.
      if (start && conflicts.length === 0) continue;
      assert.deepEqual(conflicts, [["undone-twice", "😀c"]]);
    }
  }
});

Deno.test("the same text typed by both, or undone again, is no double undo", async () => {
  await using world = await startRelayWorld();
  const typed = await eraseAtOnce(world, "/typed", "mirror");
  for (const note of [typed.ann, typed.bob]) note.insert(1, "😀c");
  await until(() => typed.ann.length === 6);
  assert.equal(await converged(typed.ann, typed.bob), "[😀c😀c]");

  const { ann, bob, conflicts } = await eraseAtOnce(world, "/redone", "mirror");
  ann.undo(), await converged(ann, bob);
  ann.redo(), await converged(ann, bob);
  bob.undo();
  assert.equal(await converged(ann, bob), "[😀cd]");
  assert.deepEqual([typed.conflicts, conflicts], [[], []]);

  const partly = await eraseAtOnce(world, "/partly", "mirror");
  partly.ann.undo(), await converged(partly.ann, partly.bob);
  partly.ann.erase(2, 1), await converged(partly.ann, partly.bob);
  partly.bob.undo();
  await until(() => partly.conflicts.length > 0);
  assert.deepEqual([...await converged(partly.ann, partly.bob)].sort(), [..."[a😀cd]"].sort());
});
