// Folders that the real version 0.1 left when it was killed.
import assert from "node:assert/strict";
import { filesIn, watchDisk } from "../../../../support/faulty_disk.ts";
import { releasedVersion } from "../../../../support/released.ts";
import { serverFolder } from "../../../../support/server_folder.ts";
import { ANN, folderStorage, newNote, openNote } from "../../../../support/stored_note.ts";

const JOURNAL = "a.InfText.infinote-journal";

/** Has the released server take confirmed edits to the note `a` in `root`, and kills it. */
async function editAndKill(released, root) {
  const script = `
    import { connect, serve } from ${JSON.stringify(released.module)};
    const { url } = await serve({ root: ${JSON.stringify(root)} });
    const open = async (user) => await (await connect(url)).open("/a", { user, create: true });
    const ann = await open("ann");
    ann.insert(ann.length, "saved 😀\\n");
    await ann.save();
    const bob = await open("bob");
    bob.insert(bob.length, "in the <journal>\\n");
    await bob.flush();
    bob.erase(bob.length - 14, 4);
    await bob.flush();
    Deno.kill(Deno.pid, "SIGKILL");`;
  const { signal, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["eval", script],
    cwd: released.root,
  }).output();
  assert.equal(signal, "SIGKILL", new TextDecoder().decode(stderr));
}

Deno.test("what version 0.1 left when it was killed", async (t) => {
  using released = releasedVersion();
  using left = serverFolder();
  await editAndKill(released, left.root);
  const files = filesIn(left.root);
  assert.deepEqual(Object.keys(files).sort(), ["a.InfText", JOURNAL]);

  async function assertWhole(files) {
    using folder = serverFolder(files);
    await using storage = await folderStorage(folder);
    assert.deepEqual([folder.names(), folder.errors], [["a.InfText"], []]);
    await using note = await openNote(storage);
    assert.equal(note.authored(), "ann:saved 😀\n|bob:in <journal>\n");
    assert.deepEqual([...note.state().receipts.values()], [1, 2]);
  }

  await t.step("opens whole, with its receipts", () => assertWhole(files));

  await t.step("opens whole after another crash at any step of that", async () => {
    using folder = serverFolder({ ...files, [JOURNAL]: `${left.read(JOURNAL)}12ab [[0,"cut` });
    const crashes = [];
    {
      using _disk = watchDisk(folder.root, () => void crashes.push(filesIn(folder.root)));
      await (await folderStorage(folder)).close();
    }
    assert.ok(crashes.length > 5);
    for (const files of crashes) await assertWhole(files);
  });

  await t.step("is reported and left alone if it is damaged", async () => {
    const changes = [
      [JOURNAL, left.read(JOURNAL).replace("in the", "in tha"), /Line \d+ is damaged/],
      ["a.InfText", left.read("a.InfText").replace("saved", "other"), /another version/],
    ];
    for (const [name, content, message] of changes) {
      using folder = serverFolder({ ...files, [name]: content });
      const before = filesIn(folder.root);
      await using storage = await folderStorage(folder);
      assert.match(folder.errors[0].message, message);
      await assert.rejects(openNote(storage), { code: "damaged-file", message });
      assert.deepEqual(filesIn(folder.root), before);
    }
  });

  await t.step("in a folder of ours becomes an entry", async () => {
    using folder = serverFolder();
    let before;
    {
      await using storage = await folderStorage(folder);
      await using note = before = await newNote(storage);
      await note.join(ANN).insert(0, "ours\n", 1).push();
      await note.compact();
    }
    await editAndKill(released, folder.root);
    await using storage = await folderStorage(folder);
    await using note = await openNote(storage);
    assert.equal(note.authored(), "ann:ours\nsaved 😀\n|bob:in <journal>\n");
    assert.equal(note.identity, before.identity);
    assert.equal((await note.store.entries(before.head())).length, 1);
    assert.deepEqual([...note.state().receipts.values()], [1, 2]);
  });
});
