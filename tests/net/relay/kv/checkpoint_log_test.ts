import assert from "node:assert/strict";
import { CheckpointLog } from "../../../../net/relay/kv/checkpoint_log.ts";
import { Roster, shareOf } from "../../../../net/relay/kv/roster.ts";

const KEY = ["notes", "one"];
const HOUR = 3_600_000;

async function member(store, leaseMs) {
  const roster = new Roster(store, ["instances"], leaseMs);
  await roster.renew("list");
  return roster;
}

const countParts = async (store) => (await Array.fromAsync(store.list({ prefix: KEY }))).length;

Deno.test("entries of any size survive, and a restart clears the old ones away", async () => {
  using store = await Deno.openKv(":memory:");
  const roster = await member(store, HOUR);
  const journal = await CheckpointLog.acquire(store, KEY, roster);
  const entries = ["😀\n".repeat(400_000), { small: 1 }, "é".repeat(40_000)];
  assert(journal.wantsRestart);
  await journal.restart(entries[0]);
  for (const entry of entries.slice(1)) await journal.append(entry);
  assert(!journal.wantsRestart);
  assert.deepEqual(await journal.read(), entries);

  await journal.restart("short");
  assert.equal(await countParts(store), 1);
  while (!journal.wantsRestart) await journal.append(0);
  assert(await countParts(store) < 100);
});

Deno.test("a note has one owner, and an owner whose lease has ended can write no more", async () => {
  using store = await Deno.openKv(":memory:");
  const [stalled, first, second] = [
    await member(store, HOUR),
    await member(store, HOUR),
    await member(store, HOUR),
  ];
  const old = await CheckpointLog.acquire(store, KEY, stalled);
  await old.restart("old");
  assert.equal(await CheckpointLog.acquire(store, KEY, first), undefined);

  await store.set(["instances", stalled.id], { version: 1, expires: 0, notes: "list" });
  assert.equal((await first.peers("list")).length, 2);
  const race = await Promise.all(
    [first, second].map((rival) => CheckpointLog.acquire(store, KEY, rival)),
  );
  const [winner, ...others] = race.filter(Boolean);
  assert.deepEqual(others, []);
  await winner.append("new");
  const writes = [old.append("late"), old.restart("x".repeat(2e6)), old.release()];
  await Promise.all(writes.map((write) => assert.rejects(write, { code: "lease-lost" })));
  assert.deepEqual(await winner.read(), ["old", "new"]);

  await winner.release();
  assert.deepEqual(await (await CheckpointLog.acquire(store, KEY, stalled)).read(), ["old", "new"]);
});

Deno.test("a large write that is cut short leaves the last checkpoint whole", async () => {
  using store = await Deno.openKv(":memory:");
  const roster = await member(store, HOUR);
  let writesLeft = Infinity;
  const failing = {
    get: (key) => store.get(key),
    list: (selector) => store.list(selector),
    atomic: () => writesLeft-- > 0 ? store.atomic() : assert.fail("The process died"),
  };
  const journal = await CheckpointLog.acquire(failing, KEY, roster);
  await journal.restart("whole");
  writesLeft = 2;
  await assert.rejects(journal.restart("x".repeat(3e6)), /died/);
  const next = await CheckpointLog.acquire(store, KEY, roster);
  await next.append("more");
  assert.deepEqual(await next.read(), ["whole", "more"]);
});

Deno.test("a record of another version, or with a part missing, is refused", async () => {
  using store = await Deno.openKv(":memory:");
  const roster = await member(store, HOUR);
  const journal = await CheckpointLog.acquire(store, KEY, roster);
  await journal.restart("x".repeat(200_000));
  await store.delete([...KEY, 1]);
  await assert.rejects(journal.read(), { code: "damaged-checkpoint" });

  await store.set(KEY, { version: 2 });
  await assert.rejects(CheckpointLog.acquire(store, KEY, roster), { code: "unsupported-version" });
  assert.deepEqual((await store.get(KEY)).value, { version: 2 });
});

Deno.test("each note falls to one instance, evenly, and few move when one is added", () => {
  const notes = Array.from({ length: 1000 }, (_, index) => `note ${index}`);
  const instances = Array.from({ length: 11 }, (_, index) => `instance ${index}`);
  const deal = (all) => all.map((self) => shareOf(self, all, notes));
  const [before, after] = [deal(instances.slice(0, 10)), deal(instances)];
  for (const shares of [before, after]) {
    assert.deepEqual(shares.flatMap((share) => [...share]).sort(), notes.toSorted());
    assert(shares.every(({ size }) => size <= Math.ceil(1000 / shares.length)));
  }
  const moved = before.reduce((sum, share, index) => sum + share.difference(after[index]).size, 0);
  assert(moved < 200, `${moved} notes moved`);
});
