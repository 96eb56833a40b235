// A crash, a loss of power or a failure at every call that the storage makes to the disk.
import assert from "node:assert/strict";
import { isDeepStrictEqual } from "node:util";
import { StorageError } from "../../../../../net/server/storage/errors.ts";
import { filesIn, watchDisk } from "../../../../support/faulty_disk.ts";
import { seeded } from "../../../../support/random.ts";
import { noteXml, serverFolder } from "../../../../support/server_folder.ts";
import {
  ANN,
  assertOpensAs,
  BOB,
  DAY_MS,
  editAtRandom,
  folderStorage,
  newNote,
  openNote,
} from "../../../../support/stored_note.ts";

const SEEDS = Number(Deno.env.get("CRASH_SEEDS") ?? 1);
const LOG = "a.InfText.infinote-log";

/** Appends, compactions and trims, of a note that has no log yet. `run` does each. */
async function work(note, random, entries, run) {
  for (let step = 0; step < 6; step++) {
    if (step < 2) note.join([ANN, BOB][step]);
    for (let count = 1 + random.below(3); count > 0; count--) {
      editAtRandom(note, random);
      const time = Date.now() - (step < 3 ? 60 * DAY_MS : 0);
      entries.push(note.commit({ time, receipt: { client: "k", batch: entries.length } }));
    }
    await run(note.flush);
    if (step % 2 === 0 && step > 0) await run(note.compact);
  }
}

/** Opens what a crash left, which must be one of `states`, and goes on with it. */
async function assertRecovers(files, states, entries) {
  using folder = serverFolder(files);
  await using storage = await folderStorage(folder);
  const note = await openNote(storage);
  const found = note.summary();
  assert.deepEqual(found, states.find((it) => isDeepStrictEqual(it, found)) ?? states[0]);
  assert.equal(note.store.compaction, "none");
  const recent = entries.slice(0, found.revision).filter(({ time }) => time > Date.now() - DAY_MS);
  recent.push(await note.insert(0, "next").push());
  const before = entries[recent[0].revision - 2] ?? found;
  assert.deepEqual(await note.store.entries(before), recent);
  await note.close();
  await assertOpensAs(storage, note.summary());
  assert.deepEqual(folder.errors, []);
  assert.deepEqual(Object.keys(filesIn(folder.root)).sort(), ["a.InfText", LOG]);
}

Deno.test("a kill or a loss of power at any step keeps what was confirmed, and whole appends", async () => {
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = seeded(seed);
    using folder = serverFolder({ "a.InfText": noteXml("start") });
    await using storage = await folderStorage(folder);
    await using note = await openNote(storage);
    const [crashes, entries] = [[], []];
    let confirmed = note.summary();
    {
      const crash = () => {
        const states = [confirmed, note.summary()];
        crashes.push([filesIn(folder.root), states], [disk.afterPowerLoss(random), states]);
      };
      using disk = watchDisk(folder.root, crash);
      await work(note, random, entries, async (step) => {
        await step();
        confirmed = note.summary();
        crash();
      });
    }
    assert.ok(crashes.length > 100);
    for (const [files, states] of crashes) await assertRecovers(files, states, entries);
  }
});

Deno.test("after a failure at any step, nothing of it counts, and it can be done again", async () => {
  for (let seed = 0; seed < SEEDS; seed++) {
    for (let failing = 0, calls = 1; failing < calls; failing++) {
      using folder = serverFolder({ "a.InfText": noteXml("start") });
      const [crashes, entries] = [[], []];
      await using storage = await folderStorage(folder);
      await using note = await openNote(storage);
      let confirmed = note.summary();
      // If the next call fails too, the remains cannot be cleared away at once.
      const count = 1 + (seed + failing) % 3;
      calls = 0;
      {
        using _disk = watchDisk(folder.root, () => ++calls > failing && calls <= failing + count);
        await work(note, seeded(seed), entries, async function run(step) {
          try {
            await step();
          } catch (error) {
            assert.ok(error instanceof StorageError, error);
            assert.match(error.message, /^Cannot write .*a\.InfText.*no space left/);
            crashes.push([
              filesIn(folder.root),
              count > 1 ? [confirmed, note.summary()] : [confirmed],
            ]);
            // A compaction may be left for later, but an append is given again.
            if (step === note.flush || failing % 2 === 0) return await run(step);
          }
          confirmed = note.summary();
        });
      }
      crashes.splice(1, Infinity, [filesIn(folder.root), [confirmed]]);
      for (const [files, states] of crashes) await assertRecovers(files, states, entries);
      assert.deepEqual(folder.errors, []);
    }
  }
});

Deno.test("a log cut at any byte opens with its whole appends", async () => {
  using folder = serverFolder();
  await using storage = await folderStorage(folder);
  const note = await newNote(storage);
  const sizeOfLog = () => Deno.statSync(`${folder.root}/${LOG}`).size;
  const states = [[sizeOfLog(), note.summary()]];
  note.join(ANN).insert(0, "a😀b", 1).commit();
  await note.erase(1, 1, 1).push();
  states.push([sizeOfLog(), note.summary()]);
  await note.insert(0, "é", 1).push({ receipt: { client: "k", batch: 1 } });
  states.push([sizeOfLog(), note.summary()]);
  await note.close();
  const bytes = filesIn(folder.root)[LOG];
  for (let length = states[0][0]; length <= bytes.length; length++) {
    folder.write(LOG, bytes.subarray(0, length));
    await assertOpensAs(storage, states.findLast(([size]) => size <= length)[1]);
  }
  assert.deepEqual(folder.errors, []);
});

Deno.test("a crash while a changed document is taken in neither loses nor doubles an edit", async () => {
  for (const isSaved of [true, false]) {
    using folder = serverFolder();
    await using storage = await folderStorage(folder);
    const note = await newNote(storage);
    await note.join(ANN).insert(0, "one\n", 1).push();
    await note.compact();
    await note.insert(4, "two\n", 1).push();
    if (isSaved) await note.compact();
    await note.close();
    folder.write("a.InfText", folder.read("a.InfText").replace(">one", ">zero\none"));
    const random = seeded(1);
    const crashes = [];
    {
      using disk = watchDisk(
        folder.root,
        () => void crashes.push(filesIn(folder.root), disk.afterPowerLoss(random)),
      );
      await using changed = await openNote(storage);
      await changed.compact();
    }
    for (const files of crashes) {
      using copy = serverFolder(files);
      await using restarted = await folderStorage(copy);
      await using found = await openNote(restarted);
      assert.equal(found.authored(), "ann:zero\none\ntwo\n");
      assert.deepEqual([found.identity, found.head().revision], [note.identity, 3]);
    }
  }
});

Deno.test("a crash while a note is made leaves all of it or nothing", async () => {
  using folder = serverFolder();
  await using storage = await folderStorage(folder);
  const random = seeded(1);
  const crashes = [];
  let note;
  {
    using disk = watchDisk(
      folder.root,
      () => void crashes.push(filesIn(folder.root), disk.afterPowerLoss(random)),
    );
    note = await newNote(storage);
    await note.close();
  }
  for (const files of crashes) {
    using copy = serverFolder(files);
    await using restarted = await folderStorage(copy);
    if (files["a.InfText"]) await assertOpensAs(restarted, note.summary());
    else assert.deepEqual(filesIn(copy.root), {});
    assert.deepEqual(copy.errors, []);
  }
});
