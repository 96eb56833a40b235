import assert from "node:assert/strict";
import { DEFAULT_LIMITS } from "../../../../../core/limits.ts";
import { applyEdit } from "../../../../../core/text/edit.ts";
import { runsOf } from "../../../../../core/text/runs.ts";
import { lineOf } from "../../../../../net/server/storage/folder/journal_format.ts";
import { JournaledNote } from "../../../../../net/server/storage/folder/journaled_note.ts";
import { damaged } from "../../../../support/damage.ts";
import { seeded } from "../../../../support/random.ts";
import { noteXml, readNote, serverFolder } from "../../../../support/server_folder.ts";

const ROUNDS = Number(Deno.env.get("FUZZ_ROUNDS") ?? 500);
const DOCUMENT = "a.InfText";
const JOURNAL = "a.InfText.infinote-journal";
const ANN = { id: 1, name: "ann", hue: 0.5 };

async function open(folder, name = DOCUMENT) {
  const { content, store } = await JournaledNote.open(`${folder.root}/${name}`, DEFAULT_LIMITS);
  const { buffer } = content;
  function edit(type, offset, runs) {
    const edit = { type, offset, runs, length: runs.reduce((sum, run) => sum + run.length, 0) };
    applyEdit(buffer, edit, 0);
    store.addEdit(edit);
  }
  return {
    store,
    users: content.users,
    state: () => buffer.segments().map(({ author, text }) => `${author}:${text}`).join("|"),
    insert: (offset, ...pieces) => edit("insert", offset, pieces.flatMap((it) => runsOf(...it))),
    erase: (offset, length) => edit("erase", offset, buffer.segments(offset, length)),
    commit: () => (store.endEntry(), store.commit()),
    save: () => store.save({ users: [ANN], buffer }),
    [Symbol.asyncDispose]: () => store.close(),
  };
}

/** Leaves a journal of several entries; gives it, and the state with the length after each. */
async function writeHistory(folder) {
  await using note = await open(folder);
  const steps = [{ length: 0, state: note.state() }];
  const commit = () => {
    note.commit();
    steps.push({ length: Deno.statSync(`${folder.root}/${JOURNAL}`).size, state: note.state() });
  };
  note.store.addUser(ANN);
  note.insert(0, ['é"\n😀\0', 1]);
  commit();
  note.erase(3, 4);
  note.insert(1, ["x", 0], ["😀", 1], ["y", 0]);
  commit();
  note.erase(0, 1);
  commit();
  return { journal: Deno.readFileSync(`${folder.root}/${JOURNAL}`), steps };
}

Deno.test("a journal cut at any byte opens with its whole entries, and goes on", async () => {
  using folder = serverFolder({ [DOCUMENT]: noteXml("start") });
  const { journal, steps } = await writeHistory(folder);
  for (let cut = 0; cut <= journal.length; cut++) {
    // After a loss of power the file may keep its size, with zeros for what was not written.
    for (const bytes of [journal.slice(0, cut), journal.slice().fill(0, cut)]) {
      folder.write(JOURNAL, bytes);
      await using note = await open(folder);
      assert.equal(note.state(), steps.findLast(({ length }) => length <= cut).state, `at ${cut}`);
      note.insert(0, ["more", 0]);
      note.commit();
      await using again = await open(folder);
      assert.equal(again.state(), note.state(), `after ${cut}`);
    }
  }
});

Deno.test("a crash at any step of a save applies each edit once", async () => {
  using folder = serverFolder({ [DOCUMENT]: noteXml("start") });
  const { steps } = await writeHistory(folder);
  // A second name keeps the journal as it was at the moment of its removal.
  Deno.linkSync(`${folder.root}/${JOURNAL}`, `${folder.root}/kept`);
  {
    await using note = await open(folder);
    await note.save();
  }
  assert.deepEqual(folder.names(), [DOCUMENT, "kept"]);
  for (const document of [noteXml("start"), folder.read(DOCUMENT)]) {
    folder.write(DOCUMENT, document);
    folder.write(JOURNAL, folder.read("kept"));
    folder.write(`${DOCUMENT}.infinote-draft`, "<inf-text-ses");
    await (await folder.serve()).close();
    assert.deepEqual([folder.names(), folder.errors], [[DOCUMENT, "kept"], []]);
    await using note = await open(folder);
    assert.deepEqual([note.state(), note.users], [steps.at(-1).state, [ANN]]);
  }
});

Deno.test("a journal that cannot be applied is reported, and nothing is changed", async () => {
  using folder = serverFolder({ [DOCUMENT]: noteXml("start") });
  await writeHistory(folder);
  const journal = folder.read(JOURNAL);
  const cases = [
    [noteXml("changed by another program"), journal, /another version of the document/],
    [noteXml("start"), journal.replace("ann", "bob"), /Line 3 is damaged/],
    [noteXml("start"), journal.replace("journal 1", "journal 2"), /version 1/],
  ];
  for (const [document, journal, message] of cases) {
    folder.write(DOCUMENT, document);
    folder.write(JOURNAL, journal);
    {
      await using server = await folder.serve();
      assert.match(folder.errors.pop().message, message);
      await assert.rejects(readNote(server.url, "/a"), /damaged/);
    }
    assert.deepEqual([folder.read(DOCUMENT), folder.read(JOURNAL)], [document, journal]);
  }
});

Deno.test("a damaged journal gives a typed error, or a state that there was", async () => {
  using folder = serverFolder({ [DOCUMENT]: noteXml("start") });
  const { journal, steps } = await writeHistory(folder);
  const states = steps.map(({ state }) => state);
  for (let seed = 0; seed < ROUNDS; seed++) {
    folder.write(JOURNAL, damaged(journal, seeded(seed), ["\n", "\0", "[]"]));
    const outcome = await open(folder).then((note) => note.state(), (error) => error.code);
    assert.ok([...states, "damaged-file"].includes(outcome), `seed ${seed}: ${outcome}`);
  }
  const senseless = ["null", "[99,1]", '[0,"a",7]', '[0,"\\ud800",0]', '{"id":0}', "[0.5,1]", "{"];
  senseless.push('{"id":1e12,"name":"a","hue":0}', '{"id":2,"name":"\\u0000","hue":0}');
  for (const change of senseless) {
    folder.write(
      JOURNAL,
      new TextDecoder().decode(journal) + lineOf(`[${change}]`, journal.length),
    );
    await assert.rejects(open(folder), { code: "damaged-file" }, change);
  }
});

Deno.test("a whole entry that has gone missing is noticed", async () => {
  using folder = serverFolder({ [DOCUMENT]: noteXml("start") });
  await writeHistory(folder);
  folder.write(JOURNAL, folder.read(JOURNAL).split("\n").toSpliced(3, 1).join("\n"));
  await assert.rejects(open(folder), /Line 4 is damaged/);
});

Deno.test("a note with the longest name has a journal, and keeps its permissions", async () => {
  const name = `${"n".repeat(247)}.InfText`;
  using folder = serverFolder({ [name]: noteXml("") });
  Deno.chmodSync(`${folder.root}/${name}`, 0o600);
  const modes = () =>
    folder.names().map((it) => Deno.statSync(`${folder.root}/${it}`).mode & 0o777);
  {
    await using note = await open(folder, name);
    note.insert(0, ["kept", 0]);
    note.commit();
    await note.store.sync();
  }
  assert.deepEqual(modes(), [0o600, 0o600]);
  await (await folder.serve()).close();
  assert.deepEqual(modes(), [0o600]);
  assert.match(folder.read(name), />kept</);
});
