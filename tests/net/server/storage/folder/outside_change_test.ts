// What infinoted, a person or a backup does to the folder.
import assert from "node:assert/strict";
import { FOLDER_TYPE, TEXT_TYPE } from "../../../../../core/directory/node.ts";
import { Buffer } from "../../../../../core/text/buffer.ts";
import { applyEdit } from "../../../../../core/text/edit.ts";
import { connect } from "../../../../../mod.ts";
import { filesIn } from "../../../../support/faulty_disk.ts";
import { startInfinoted } from "../../../../support/infinoted.ts";
import { seeded } from "../../../../support/random.ts";
import { noteXml, serverFolder } from "../../../../support/server_folder.ts";
import {
  ANN,
  assertOpensAs,
  BOB,
  editAtRandom,
  folderStorage,
  newNote,
  openNote,
} from "../../../../support/stored_note.ts";

const DOCUMENT = "a.InfText";
const LOG = "a.InfText.infinote-log";

/** A closed note in which ann has saved "one\n", and bob, unless saved too, has `more` in the log. */
async function writtenNote(storage, more?) {
  await using note = await newNote(storage);
  await note.join(ANN, BOB).insert(0, "one\n", 1).push({ receipt: { client: "k", batch: 1 } });
  await note.compact();
  if (more) await note.insert(4, more, 2).push({ receipt: { client: "l", batch: 1 } });
  return note;
}

/** Asserts that the entries since `before` turn its text into that of `after`, and gives them. */
async function assertFollows(before, after) {
  assert.equal(after.identity, before.identity);
  const entries = await after.store.entries(before.head());
  const buffer = new Buffer();
  buffer.insertChunk(0, before.buffer);
  for (const edit of entries.flatMap(({ edits }) => edits)) applyEdit(buffer, edit, 0);
  assert.deepEqual(buffer.segments(), after.buffer.segments());
  return entries;
}

function keptFile(folder) {
  const path = /kept as (.*)$/.exec(folder.errors.at(-1).message)[1];
  return Deno.readTextFileSync(path);
}

Deno.test("a document without a log opens without a write, the same each time", async () => {
  using folder = serverFolder({ [DOCUMENT]: noteXml("theirs") });
  const files = filesIn(folder.root);
  await using storage = await folderStorage(folder);
  const note = await openNote(storage);
  const first = note.head();
  assert.deepEqual([first.revision, await note.store.entries(first)], [0, []]);
  await note.compact();
  await note.close();
  assert.deepEqual(filesIn(folder.root), files);
  await assertOpensAs(storage, note.summary());

  const edited = await openNote(storage);
  const entry = await edited.erase(0, 3).push();
  await edited.close();
  await using again = await openNote(storage);
  assert.deepEqual([again.identity, await again.store.entries(first)], [note.identity, [entry]]);
});

Deno.test("real infinoted opens our folder, and what is edited there becomes an entry", async () => {
  for (const more of [undefined, "unsaved\n"]) {
    using folder = serverFolder();
    let before;
    {
      await using storage = await folderStorage(folder);
      before = await writtenNote(storage, more);
    }
    {
      await using infinoted = await startInfinoted({ root: folder.root });
      await using client = await connect(infinoted.url);
      assert.deepEqual((await client.list("/")).map(({ name }) => name), ["a"]);
      const doc = await client.open("/a", { user: "cy" });
      assert.equal(doc.text, "one\n");
      doc.erase(0, 1);
      doc.insert(0, "O");
      doc.insert(4, "there\n");
      await doc.save();
    }
    await using storage = await folderStorage(folder);
    await using after = await openNote(storage);
    assert.equal(after.authored(), `cy:O|ann:ne\n|${more ? `bob:${more}|` : ""}cy:there\n`);
    assert.equal((await assertFollows(before, after)).length, 1);
    assert.deepEqual(after.summary().receipts, before.summary().receipts);
    assert.deepEqual(after.state().users.map(({ id, name }) => id + name), ["1ann", "2bob", "3cy"]);
    assert.deepEqual(folder.errors.map(({ code }) => code), more ? ["changed-outside"] : []);
  }
});

Deno.test("authors are matched by name, and no id goes to another name", async () => {
  using folder = serverFolder();
  await using storage = await folderStorage(folder);
  const before = await writtenNote(storage);
  folder.write(
    DOCUMENT,
    `<inf-text-session><user id="2" name="cy" hue="0"/><user id="7" name="ann" hue="0.5"/>
    <buffer><segment author="7">on</segment><segment author="2">e\nmore</segment></buffer></inf-text-session>`,
  );
  const changed = folder.read(DOCUMENT);
  const after = await openNote(storage);
  assert.equal(after.authored(), "ann:on|cy:e\nmore");
  assert.deepEqual(after.state().users, [ANN, BOB, { id: 3, name: "cy", hue: 0 }]);
  await assertFollows(before, after);
  await after.insert(0, "x", 3).push();
  await after.close();
  assert.equal(folder.read(DOCUMENT), changed);
  await assertOpensAs(storage, after.summary());
});

Deno.test("a document that is only written differently adds no entry", async () => {
  using folder = serverFolder();
  await using storage = await folderStorage(folder);
  const before = await writtenNote(storage, "two\n");
  folder.write(DOCUMENT, `${folder.read(DOCUMENT)}\n`);
  await assertOpensAs(storage, before.summary());
  assert.deepEqual(folder.errors, []);
});

Deno.test("edits in the log and in the document are both kept, whatever they are", async () => {
  const random = seeded(3);
  using folder = serverFolder();
  await using storage = await folderStorage(folder);
  for (let round = 0; round < 25; round++) {
    const note = await newNote(storage, `${round}`);
    note.join(ANN).insert(0, "0123456789", 1);
    await note.push();
    await note.compact();
    const at = random.below(11);
    const erased = random.below(10);
    await note.insert(at, "[log]", 1).push();
    await note.erase(note.buffer.toString().indexOf(`${erased}`), 1).push();
    await note.close();
    const theirs = [..."0123456789"];
    const [gone] = theirs.splice(random.below(10), 1);
    theirs.splice(random.below(10), 0, "(file)");
    const name = `${round}.InfText`;
    folder.write(name, folder.read(name).replace(">0123456789<", `>${theirs.join("")}<`));
    await using after = await openNote(storage, `${round}`);
    const text = after.buffer.toString();
    const digits = "0123456789".replace(gone, "").replace(`${erased}`, "");
    assert.equal(text.replace("[log]", "").replace("(file)", ""), digits);
    assert.equal(text.length, digits.length + 11);
    await assertFollows(note, after);
  }
});

Deno.test("a backup that copied the document and the log at different times doubles nothing", async () => {
  const random = seeded(4);
  using folder = serverFolder();
  const moments = [];
  {
    await using storage = await folderStorage(folder);
    let note = (await newNote(storage)).join(ANN);
    for (let step = 0; step < 9; step++) {
      editAtRandom(note.insert(0, `${step}`, 1), random);
      await note.push();
      if (step % 3 === 2) {
        await note.compact();
        await note.close();
        note = await openNote(storage);
      }
      moments.push({ files: filesIn(folder.root), text: note.authored() });
    }
    await note.close();
  }
  for (const [index, { files }] of moments.entries()) {
    for (const later of moments.filter((_, at) => at >= index && at % 3 === 2)) {
      using copy = serverFolder({ ...files, [DOCUMENT]: later.files[DOCUMENT] });
      await using storage = await folderStorage(copy);
      await using note = await openNote(storage);
      assert.equal(note.authored(), later.text);
      assert.deepEqual(copy.errors, []);
    }
  }
});

Deno.test("an older document that is put back is a new entry", async () => {
  using folder = serverFolder();
  await using storage = await folderStorage(folder);
  await writtenNote(storage);
  const older = folder.read(DOCUMENT);
  const before = await openNote(storage);
  await before.insert(0, "regretted ", 2).push();
  await before.compact();
  await before.close();
  folder.write(DOCUMENT, older);
  await using after = await openNote(storage);
  assert.equal(after.authored(), "ann:one\n");
  await assertFollows(before, after);
});

Deno.test("a document that is changed while its note is open is kept and reported", async () => {
  using folder = serverFolder({ [DOCUMENT]: noteXml("one") });
  await using storage = await folderStorage(folder);
  const note = await openNote(storage);
  folder.write(DOCUMENT, noteXml("by hand"));
  await note.insert(3, " two").push();
  await note.compact();
  await note.close();
  assert.deepEqual(folder.errors.map(({ code }) => code), ["changed-outside"]);
  assert.equal(keptFile(folder), noteXml("by hand"));
  assert.deepEqual((await storage.list([])).map(({ name }) => name), ["a"]);
  await assertOpensAs(storage, note.summary());
});

Deno.test("a log that is removed or replaced while its note is open is begun anew", async () => {
  for (const isSaved of [true, false]) {
    for (const replacement of [undefined, "another"]) {
      using folder = serverFolder();
      await using storage = await folderStorage(folder);
      await writtenNote(storage, isSaved ? undefined : "two\n");
      const note = await openNote(storage);
      Deno.removeSync(`${folder.root}/${LOG}`);
      if (replacement) folder.write(LOG, replacement);
      await note.insert(0, "more ", 1).push();
      if (!isSaved) await note.compact();
      await note.insert(0, "yet ", 1).push();
      await note.close();
      await assertOpensAs(storage, note.summary());
      assert.equal(folder.errors.length > 0 ? keptFile(folder) : undefined, replacement);
    }
  }
});

Deno.test("a note that is made anew has another identity, though the log was left behind", async () => {
  const fresh = '<inf-text-session><user id="1" name="cy" hue="0"/><buffer>' +
    '<segment author="1">fresh</segment></buffer></inf-text-session>';
  const ways = {
    "by us": (storage) => storage.create(["a"], TEXT_TYPE),
    "by infinoted": (_, folder) => folder.write(DOCUMENT, fresh),
    async "after a start"(storage, folder) {
      await storage.close();
      await (await folderStorage(folder)).close();
      folder.write(DOCUMENT, noteXml("one\n"));
    },
    async "from another note"(storage, folder) {
      await using other = await newNote(storage, "b");
      await other.join(ANN).insert(0, "one\n", 1).push();
      await other.compact();
      folder.write(DOCUMENT, folder.read("b.InfText"));
    },
  };
  for (const [way, remake] of Object.entries(ways)) {
    using folder = serverFolder();
    await using storage = await folderStorage(folder);
    const before = await writtenNote(storage, "never saved");
    Deno.removeSync(`${folder.root}/${DOCUMENT}`);
    await remake(storage, folder);
    await using after = await openNote(storage);
    assert.notEqual(after.identity, before.identity, way);
    assert.doesNotMatch(after.authored(), /never saved/, way);
    assert.match(keptFile(folder), /never saved/, way);
  }
});

Deno.test("a user who is renamed by hand does not make it another note", async () => {
  using folder = serverFolder();
  await using storage = await folderStorage(folder);
  const before = await writtenNote(storage);
  folder.write(
    DOCUMENT,
    folder.read(DOCUMENT).replace('"ann"', '"anna"').replace(/<infinote-rev.*/, ""),
  );
  await using after = await openNote(storage);
  assert.equal(after.authored(), "anna:one\n");
  await assertFollows(before, after);
});

Deno.test("a log's name is reserved, but a folder that has it stays usable", async () => {
  using folder = serverFolder({ [DOCUMENT]: noteXml("a"), [`${LOG}/b.InfText`]: noteXml("b") });
  await using storage = await folderStorage(folder);
  assert.match(storage.nameProblem(["c.InfText.infinote-log"], FOLDER_TYPE), /reserved/);
  assert.equal(storage.nameProblem([LOG, "c"], TEXT_TYPE), undefined);
  const note = await openNote(storage);
  await note.insert(0, "more ").push();
  await note.close();
  await assertOpensAs(storage, note.summary());
  assert.deepEqual((await storage.list([])).map(({ name }) => name).sort(), ["a", LOG]);
  await storage.remove(["a"], TEXT_TYPE);
  assert.deepEqual([folder.names(), folder.names(LOG)], [[LOG], ["b.InfText"]]);
});
