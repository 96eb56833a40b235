import assert from "node:assert/strict";
import { mirror } from "../../../../mod.ts";
import { startProxy } from "../../../support/proxy.ts";
import { seeded } from "../../../support/random.ts";
import { converged, startTwoServers, testOnEachPair } from "../../../support/two_servers.ts";
import { sleep, until } from "../../../support/wait.ts";

/** A mirrored "[]", with a writer on each server whose link can be stalled. */
async function setUp(world, path) {
  const links = world.servers.map(({ port }) => world.use(startProxy(port)));
  const [ann, bob] = await Promise.all(
    ["ann", "bob"].map(async (user, side) =>
      (await world.client(links[side].url)).open(path, { user, create: true })
    ),
  );
  const ends = [await world.open(0, undefined, path), await world.open(1, undefined, path)];
  const both = world.use(mirror(...ends));
  ann.insert(0, "[]");
  await converged(ann, bob);
  return { ann, bob, links, ends, both };
}

/** Types `key` behind `previous`, or behind the bracket. */
const type = (note, key, previous = "[") => note.insert(note.text.indexOf(previous) + 1, key);

testOnEachPair("two words typed at one spot stay whole, however the keys cross", async (start) => {
  await using world = await startTwoServers(start);
  await Promise.all(Array.from({ length: 8 }, async (_, seed) => {
    const random = seeded(seed);
    const { ann, bob, links } = await setUp(world, `/${seed}`);
    // In half of the runs, bob's user on the other side joins only with his first key.
    if (seed % 2) bob.insert(2, "."), await converged(ann, bob);
    for (const link of links) link.stall();
    await Promise.all([[ann, "abcde"], [bob, "VWXYZ"]].map(async ([note, word], side) => {
      for (const [index, key] of [...word].entries()) {
        type(note, key, word[index - 1]);
        await sleep(random.below(20));
        links[side].heal();
        await sleep(random.below(5));
        links[side].stall();
      }
      links[side].heal();
    }));
    await until(() => ann.length >= 12 && bob.length >= 12);
    assert.match(await converged(ann, bob), /^\[(abcdeVWXYZ|VWXYZabcde)\]/, `seed ${seed}`);
  }));
});

Deno.test("text waits only right behind a word, and until its end or a flush", async () => {
  await using world = await startTwoServers();
  const { ann, bob, ends: [from, to], both } = await setUp(world, "/note.txt");
  const mirrored = (text) => until(() => to.text === text);
  bob.insert(0, "."), await converged(ann, bob);
  type(ann, "a"), await converged(ann, bob);

  bob.insert(3, "X"), bob.insert(0, "!"), await mirrored("!.[aX]");
  assert.equal(from.text, "!.[a]");
  type(ann, " ", "a"), await until(() => from.text.includes(" "));
  assert.equal(from.text, "!.[a X]");

  type(ann, "b", "]"), await converged(ann, bob);
  type(bob, "Y", "b"), await mirrored("!.[a X]bY");
  assert.equal(from.text, "!.[a X]b");
  await both.flush();
  assert.equal(from.text, "!.[a X]bY");
});
