// What every store promises.
import assert from "node:assert/strict";
import { TEXT_TYPE } from "../../../../core/directory/node.ts";
import { Buffer } from "../../../../core/text/buffer.ts";
import { runsOf } from "../../../../core/text/runs.ts";
import { MAX_LOG_BYTES } from "../../../../net/server/storage/folder/logged_note.ts";
import { MAX_MEMORY_LOG_BYTES } from "../../../../net/server/storage/memory_note.ts";
import { MemoryStorage } from "../../../../net/server/storage/memory_storage.ts";
import { seeded } from "../../../support/random.ts";
import { serverFolder } from "../../../support/server_folder.ts";
import {
  ANN,
  assertOpensAs,
  BOB,
  DAY_MS,
  editAtRandom,
  folderStorage,
  newNote,
  openNote,
} from "../../../support/stored_note.ts";

function testEachStore(name, body, history = { days: 30 }) {
  Deno.test(`in memory: ${name}`, async () => {
    const storage = new MemoryStorage(history);
    try {
      await body(storage, MAX_MEMORY_LOG_BYTES);
    } finally {
      await storage.close();
    }
  });
  Deno.test(`in a folder: ${name}`, async () => {
    using folder = serverFolder();
    await using storage = await folderStorage(folder, history);
    await body(storage, MAX_LOG_BYTES);
    assert.deepEqual(folder.errors, []);
  });
}

testEachStore(
  "a note opens with what it was made with, and keeps its identity",
  async (storage) => {
    const buffer = new Buffer();
    buffer.insertText(0, "hello", ANN.id);
    const note = await newNote(storage, "a", { users: [ANN], buffer });
    buffer.insertText(0, "not the store's ");
    assert.equal(note.authored(), "ann:hello");
    assert.equal(note.head().revision, 0);
    assert.equal(note.store.compaction, "none");
    await note.close();
    await assertOpensAs(storage, note.summary());

    await storage.remove(["a"], TEXT_TYPE);
    await using anew = await newNote(storage, "a", note.state());
    assert.notEqual(anew.identity, note.identity);
    assert.equal(anew.authored(), "ann:hello");
  },
);

testEachStore(
  "entries come back as they were given, across compactions and loads",
  async (storage) => {
    const random = seeded(1);
    let note = await newNote(storage);
    const heads = [note.head()];
    const entries = [];
    for (let step = 0; step < 150; step++) {
      if (random.chance(0.1)) note.join({ ...random.pick([ANN, BOB]), hue: random.next() });
      for (let count = random.below(3); count > 0; count--) {
        editAtRandom(note, random);
        const receipt = { client: `c${random.below(100)}`, batch: entries.length };
        entries.push(note.commit(random.chance(0.8) ? { receipt } : {}));
        heads.push(note.head());
      }
      await note.flush();
      if (random.chance(0.15)) {
        await note.compact();
        assert.equal(note.store.compaction, "none");
      }
      if (random.chance(0.15)) {
        const summary = note.summary();
        note.insert(0, "never appended");
        await note.close();
        note = await openNote(storage);
        assert.deepEqual(note.summary(), summary);
      }
      const since = random.pick(heads);
      assert.deepEqual(await note.store.entries(since), entries.slice(since.revision));
    }
    await note.close();
  },
);

testEachStore("a revision that the log never had is unknown", async (storage) => {
  await using note = await newNote(storage);
  const first = note.head();
  await note.insert(0, "a").push();
  await note.insert(0, "b").push();
  assert.equal(note.store.compaction, "later");
  assert.deepEqual(await note.store.entries(note.head()), []);
  for (const revision of [0, 1, 2, 3]) {
    assert.equal(await note.store.entries({ revision, mark: "other" }), "unknown");
  }
  assert.equal(await note.store.entries({ ...note.head(), revision: 3 }), "unknown");
  assert.equal(await note.store.entries({ ...first, revision: 1 }), "unknown");
});

testEachStore(
  "entries out of order, and a state that is not the last, are refused",
  async (storage) => {
    const note = await newNote(storage);
    const entry = await note.insert(0, "a").push();
    const summary = note.summary();
    await assert.rejects(
      note.store.append({ users: [], entries: [entry] }),
      /revision 2, but got 1/,
    );
    note.insert(0, "b").commit();
    await assert.rejects(note.compact(), /revision 1, but got 2/);
    await note.close();
    await assertOpensAs(storage, summary);
  },
);

testEachStore("an entry may have very long edits, and very many", async (storage) => {
  const note = await newNote(storage);
  const first = note.head();
  note.join(ANN, BOB).insert(0, `x${"😀\n".repeat(100_000)}`, ANN.id);
  note.insert(
    1,
    Array.from({ length: 9_000 }, (_, index) => runsOf("é", 1 + index % 2)[0]),
    BOB.id,
  );
  for (let index = 0; index < 5_000; index++) note.insert(index * 3, "y", BOB.id);
  const entries = [await note.erase(5, 150_000, ANN.id).push(), await note.insert(0, "z").push()];
  assert.deepEqual(await note.store.entries(first), entries);
  assert.deepEqual(await note.store.entries(entries[0]), entries.slice(1));
  await note.close();
  await assertOpensAs(storage, note.summary());
});

testEachStore("old entries are forgotten, and their text and receipts stay", async (storage) => {
  const note = await newNote(storage);
  const first = note.head();
  const daysAgo = (days) => Date.now() - days * DAY_MS;
  const receipt = { client: "k", batch: 7 };
  const older = await note.join(ANN).insert(0, "older ", 1).push({ time: daysAgo(40), receipt });
  const old = note.insert(6, "old ", 1).commit({ time: daysAgo(31) });
  const kept = await note.erase(0, 2).push({ time: daysAgo(29) });
  await note.compact();
  assert.equal(note.store.compaction, "none");
  assert.equal(await note.store.entries(first), "forgotten");
  assert.equal(await note.store.entries(older), "forgotten");
  assert.equal(await note.store.entries({ ...old, mark: "other" }), "unknown");
  const next = await note.insert(0, "new").push();
  assert.deepEqual(await note.store.entries(old), [kept, next]);
  await note.close();
  await assertOpensAs(storage, note.summary());
});

testEachStore(
  "with no days of history, entries last until the next compaction",
  async (storage) => {
    await using note = await newNote(storage);
    const first = note.head();
    const entry = await note.insert(0, "a").push();
    assert.deepEqual(await note.store.entries(first), [entry]);
    await note.compact();
    assert.equal(note.store.compaction, "none");
    assert.equal(await note.store.entries(first), "forgotten");
    assert.deepEqual(await note.store.entries(entry), []);
  },
  { days: 0 },
);

testEachStore("a log that outgrows its bound loses its older half", async (storage, bound) => {
  const note = await newNote(storage);
  const text = "x".repeat(bound / 64);
  const entries = [];
  while (entries.length === 0 || await note.store.entries(entries[0]) !== "forgotten") {
    do entries.push(await note.insert(0, text).erase(1, text.length - 1).push()); while (
      note.store.compaction !== "now"
    );
    await note.compact();
    assert.ok(entries.length <= 34);
  }
  assert.equal(note.store.compaction, "none");
  assert.deepEqual(await note.store.entries(entries.at(-7)), entries.slice(-6));
  assert.equal(await note.store.entries(entries.at(-18) ?? entries[0]), "forgotten");
  await note.close();
  await assertOpensAs(storage, note.summary());
});

testEachStore("entries can be read while others are added and forgotten", async (storage) => {
  await using note = await newNote(storage);
  const old = await note.insert(0, "old").push({ time: Date.now() - 90 * DAY_MS });
  const entries = Array.from({ length: 3_000 }, () => note.insert(0, "a").commit());
  await note.flush();
  const readings = [note.store.entries(old)];
  const compacted = note.compact();
  readings.push(note.store.entries(old));
  await compacted;
  const pushed = note.insert(0, "b").push();
  readings.push(note.store.entries(old));
  await pushed;
  for (const read of await Promise.all(readings)) assert.deepEqual(read.slice(0, 3_000), entries);
});
