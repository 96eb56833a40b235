// A log that is damaged, old or large.
import assert from "node:assert/strict";
import fs from "node:fs";
import { StorageError } from "../../../../../net/server/storage/errors.ts";
import { damaged } from "../../../../support/damage.ts";
import { filesIn } from "../../../../support/faulty_disk.ts";
import { seeded } from "../../../../support/random.ts";
import { noteXml, serverFolder } from "../../../../support/server_folder.ts";
import {
  ANN,
  assertOpensAs,
  DAY_MS,
  folderStorage,
  newNote,
  openNote,
} from "../../../../support/stored_note.ts";

const ROUNDS = Number(Deno.env.get("FUZZ_ROUNDS") ?? 200);
const LOG = "a.InfText.infinote-log";

/** A closed note with the entries "saved ", and then those of `unsaved`. */
async function writtenNote(storage, unsaved = []) {
  await using note = await newNote(storage);
  const first = note.head();
  await note.join(ANN).insert(0, "saved ", 1).push();
  await note.compact();
  for (const text of unsaved) await note.insert(note.buffer.length, text, 1).push();
  return { ...note, first };
}

/** How many bytes `work` reads of logs. */
async function bytesRead(work) {
  const { read } = fs;
  let count = 0;
  fs.read = (...args) => (count += args[3], read(...args));
  try {
    await work();
  } finally {
    fs.read = read;
  }
  return count;
}

Deno.test("damage among unsaved edits is left in place, and the advice opens the note", async () => {
  using folder = serverFolder();
  await using storage = await folderStorage(folder);
  await writtenNote(storage, ["one ", "two ", "three"]);
  const lines = folder.read(LOG).split(/(?<=\n)/);
  const index = lines.findIndex((line) => line.includes("two"));
  for (
    const spoilt of [lines[index].replace("two", "too"), lines[index].replace("two", "\0\0\0"), ""]
  ) {
    folder.write(LOG, lines.with(index, spoilt).join(""));
    const files = filesIn(folder.root);
    const message = new RegExp(
      `${LOG}.*Line ${index + 1} is damaged.*Delete it and all that follow`,
    );
    await assert.rejects(openNote(storage), { code: "damaged-file", message });
    assert.deepEqual(filesIn(folder.root), files);
  }
  folder.write(LOG, lines.slice(0, index).join(""));
  await using note = await openNote(storage);
  assert.equal(note.authored(), "ann:saved one ");
});

Deno.test("a log of a later version is refused and left in place", async () => {
  using folder = serverFolder({ "a.InfText": noteXml("a"), [LOG]: "infinote-log 2\nunknown\n" });
  await using storage = await folderStorage(folder);
  await assert.rejects(openNote(storage), { code: "damaged-file", message: /version 2/ });
  assert.equal(folder.read(LOG), "infinote-log 2\nunknown\n");
});

Deno.test("no damage to a log keeps a document that lacks nothing from opening", async () => {
  using folder = serverFolder();
  await using storage = await folderStorage(folder);
  await writtenNote(storage);
  const bytes = filesIn(folder.root)[LOG];
  const random = seeded(1);
  const logs = ["", "garbage\n".repeat(9), new Uint8Array(5000), bytes.subarray(0, 20)];
  for (let round = 0; round < ROUNDS; round++) {
    logs.push(bytes.with(15 + random.below(bytes.length - 15), random.below(256)));
  }
  for (const log of logs) {
    folder.write(LOG, log);
    await using note = await openNote(storage);
    assert.equal(note.authored(), "ann:saved ");
  }
  assert.ok(folder.errors.length >= 4);
  for (const { message } of folder.errors) {
    assert.ok(fs.existsSync(/kept as (.*)$/.exec(message)[1]));
  }
});

Deno.test("a damaged log never loses an edit in silence, unless its end is cut off", async () => {
  using folder = serverFolder();
  await using storage = await folderStorage(folder);
  await writtenNote(storage, ["one ", "two ", "three"]);
  const files = filesIn(folder.root);
  const random = seeded(2);
  for (let round = 0; round < ROUNDS; round++) {
    const log = damaged(files[LOG], random);
    folder.write("a.InfText", files["a.InfText"]);
    folder.write(LOG, log);
    folder.errors.length = 0;
    try {
      await using note = await openNote(storage);
      assert.match(note.authored(), /^ann:saved (one (two (three)?)?)?$/);
      const looksTorn = log.at(-1) !== 0x0a || log.includes(0);
      assert.ok(
        note.authored().endsWith("three") || folder.errors.length > 0 || looksTorn,
        `${round}`,
      );
    } catch (error) {
      if (!(error instanceof StorageError && error.code === "damaged-file")) throw error;
      assert.deepEqual(filesIn(folder.root)[LOG], log);
    }
  }
});

Deno.test("damage in old entries costs only the history, and is reported", async () => {
  using folder = serverFolder();
  await using storage = await folderStorage(folder);
  const before = await writtenNote(storage, ["more"]);
  folder.write(LOG, folder.read(LOG).replace("saved ", "SAVED "));
  const note = await openNote(storage);
  assert.deepEqual(note.summary(), before.summary());
  assert.equal(await note.store.entries(before.first), "forgotten");
  await note.compact();
  assert.match(folder.errors[0].message, /is damaged.*without its history.*kept as/);
  const entry = await note.insert(0, "next ", 1).push();
  assert.deepEqual(await note.store.entries(before.head()), [entry]);
  await note.close();
  await assertOpensAs(storage, note.summary());
});

Deno.test("erased text leaves the disk when it is due, whether or not its note is opened", async (t) => {
  const { now } = Date;
  for (const when of ["start", "sweep", "sweep while open", "start without history"]) {
    await t.step(when, async () => {
      using folder = serverFolder();
      const isOnDisk = () => folder.names().some((name) => folder.read(name).includes("secret"));
      let storage = await folderStorage(folder);
      const note = await newNote(storage);
      await note.insert(0, "secret text").push();
      await note.erase(0, 7).push();
      await note.compact();
      if (when !== "sweep while open") await note.close();
      await storage.sweep();
      assert.ok(isOnDisk());
      try {
        if (when !== "start without history") Date.now = () => now() + 34 * DAY_MS;
        if (when.startsWith("start")) {
          await storage.close();
          storage = await folderStorage(folder, { days: when === "start" ? 30 : 0 });
        } else await storage.sweep();
        assert.ok(!isOnDisk());
        if (when === "sweep while open") await note.insert(0, "more ").push();
        await note.close();
        await assertOpensAs(storage, note.summary());
        assert.deepEqual(folder.errors, []);
      } finally {
        Date.now = now;
        await storage.close();
      }
    });
  }
});

Deno.test("starting, loading and resuming read only the end of a long log", async () => {
  using folder = serverFolder();
  let storage = await folderStorage(folder);
  let note = await newNote(storage);
  const entries = Array.from({ length: 30_000 }, (_, index) => note.insert(index, "a").commit());
  await note.flush();
  await note.compact();
  await note.close();
  await storage.close();
  assert.ok(folder.read(LOG).length > 1_500_000);
  assert.ok(await bytesRead(async () => storage = await folderStorage(folder)) < 5_000);
  assert.ok(await bytesRead(async () => note = await openNote(storage)) < 5_000);
  const resume = async () =>
    assert.deepEqual(await note.store.entries(entries.at(-101)), entries.slice(-100));
  assert.ok(await bytesRead(resume) < 20_000);
  await note.close();
  await storage.close();
});

Deno.test("visitors who are forgotten leave their ids unused, also after a trim", async () => {
  using folder = serverFolder();
  await using storage = await folderStorage(folder, { days: 0 });
  const note = await newNote(storage);
  note.join(
    ...Array.from(
      { length: 400 },
      (_, index) => ({ id: index + 1, name: `u${index + 1}`, hue: 0 }),
    ),
  );
  await note.insert(0, "text", 5).push();
  await note.close();
  const again = await openNote(storage);
  assert.deepEqual([again.state().users.length, again.state().users.at(-1).id], [257, 400]);
  await again.join({ id: 401, name: "u1", hue: 0 }).insert(0, "back ", 401).push();
  await again.compact();
  await again.close();
  folder.write("a.InfText", folder.read("a.InfText").replace("text<", "text!<"));
  await using changed = await openNote(storage);
  assert.equal(changed.authored(), "u1:back |u5:text!");
  assert.equal(changed.buffer.segments()[0].author, 401);
});

Deno.test("a note with the longest name has a log, which shares its permissions", async () => {
  const name = "n".repeat(247);
  using folder = serverFolder({ [`${name}.InfText`]: noteXml("a") });
  Deno.chmodSync(`${folder.root}/${name}.InfText`, 0o600);
  await using storage = await folderStorage(folder, { days: 0 });
  const note = await openNote(storage, name);
  await note.insert(0, "b").push();
  await note.compact();
  await note.insert(0, "c").push();
  await note.close();
  await assertOpensAs(storage, note.summary(), name);
  assert.deepEqual(folder.names().map((it) => Deno.statSync(`${folder.root}/${it}`).mode & 0o777), [
    0o600,
    0o600,
  ]);
});
