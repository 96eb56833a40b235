// What infinoted forgets, misplaces or refuses is put right, or told.
import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { testWith } from "../support/needs.ts";
import { assertConverged, authored, openNote, settle } from "../support/notes.ts";
import { startProxy } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

const QUICK = { reconnect: { minDelayMs: 2, maxDelayMs: 20 } };

/** A test with an infinoted that can be restarted, and writers on links of their own. */
function test(name, body) {
  testWith(["infinoted"], `infinoted: ${name}`, async () => {
    await using stack = new AsyncDisposableStack();
    const first = stack.use(await startInfinoted());
    let server = first;
    const { url, root, port } = first;
    await body({
      url,
      root,
      async restart() {
        Deno.kill(server.pid, "SIGKILL");
        await until(() => !server.running());
        server = stack.use(await startInfinoted({ root, port }));
      },
      async writer(user, options = {}) {
        const proxy = stack.use(startProxy(port));
        const doc = await openNote(proxy.url, user, { ...QUICK, ...options });
        stack.defer(() =>
          doc.close({ flush: false }).catch(() => {}).then(() => doc.client.close())
        );
        const conflicts = [];
        doc.on("conflict", (conflict) => conflicts.push(conflict));
        const leave = () => (proxy.refuse(), proxy.cut());
        return Object.assign(doc, { proxy, conflicts, leave, back: () => proxy.refuse(false) });
      },
    });
  });
}

test("an erasure that hits another's word is taken back and made again", async (world) => {
  const docs = [await world.writer("ann"), await world.writer("bob"), await world.writer("cyd")];
  const [ann, bob, cyd] = docs;
  await using watcher = await openNote(world.url);
  const seen = [];
  watcher.on("change", () => seen.push(watcher.text));
  ann.insert(0, "-");
  await settle(...docs);
  for (const doc of [ann, bob]) doc.proxy.stall();
  ann.erase(0, 1);
  bob.insert(0, "KEEP");
  cyd.insert(1, "typo");
  await cyd.flush();
  cyd.proxy.stall();
  cyd.erase(1, 4);
  for (const [doc, text] of [[bob, "KEEP-typo"], [ann, "KEEPtypo"]]) {
    doc.proxy.heal();
    await until(() => watcher.text === text);
  }
  cyd.proxy.heal();
  await cyd.flush();
  await watcher.flush();
  assert.ok(seen.includes("typo"), "infinoted did not misplace it");
  assert.deepEqual(authored(watcher), [["bob", "KEEP"]]);
  bob.undo();
  cyd.undo();
  await assertConverged(world.url, docs);
  assert.deepEqual([authored(ann), docs.flatMap((doc) => doc.conflicts)], [[["cyd", "typo"]], []]);
});

test("one writer restores all that was lost, in order and under its authors", async (world) => {
  await using gone = await openNote(world.url, "gone");
  gone.insert(0, "Pay 1 now, please");
  await gone.flush();
  gone.erase(9, 8);
  await gone.close();
  const docs = [await world.writer("ann"), await world.writer("bob"), await world.writer("cyd")];
  for (const [index, doc] of docs.entries()) {
    doc.insert(5 + index, `${index}`);
    await settle(...docs);
  }
  const before = authored(docs[0]);
  let changes = 0;
  for (const doc of docs) doc.on("change", () => changes++);
  await world.restart();
  await assertConverged(world.url, docs);
  assert.deepEqual([authored(docs[0]), changes], [before, 0]);
  assert.deepEqual(docs.flatMap((doc) => doc.conflicts), [
    { reason: "restored", text: "Pay 1012 now" },
  ]);
  const present = docs[0].users.map(({ name, status }) => `${name} ${status}`).sort();
  assert.deepEqual(present, ["ann active", "bob active", "cyd active", "gone unavailable"]);
});

for (const first of [0, 1]) {
  test(`an erasure stands if ${first ? "its writer" : "one who missed it"} is back first`, async (world) => {
    const docs = [await world.writer("ann"), await world.writer("bob")];
    const [ann, bob] = docs;
    ann.insert(0, "keep secret");
    await settle(ann, bob);
    ann.leave();
    bob.erase(4, 7);
    await bob.flush();
    bob.leave();
    await world.restart();
    docs[first].back();
    await docs[first].flush();
    docs[1 - first].back();
    await assertConverged(world.url, docs);
    assert.deepEqual(authored(ann), [["ann", "keep"]]);
  });
}

test("the older text is recognised behind a newcomer's erasures and undos", async (world) => {
  const ann = await world.writer("ann");
  ann.insert(0, "one two ");
  await ann.save();
  ann.insert(8, "three");
  await ann.flush();
  ann.leave();
  await world.restart();
  const bob = await world.writer("bob");
  for (const edit of [() => bob.erase(0, 4), () => bob.insert(0, "xy"), () => bob.undo()]) {
    edit();
    await bob.flush();
  }
  ann.back();
  await assertConverged(world.url, [ann, bob]);
  assert.equal(bob.text, "two three");
});

test("a reader restores nothing, and is given the text that was lost", async (world) => {
  const [ann, reader] = [await world.writer("ann"), await world.writer(undefined)];
  ann.insert(0, "unsaved");
  await ann.close();
  await reader.flush();
  await world.restart();
  await reader.flush();
  assert.deepEqual([reader.text, reader.conflicts], ["", [{
    reason: "restored",
    text: "unsaved",
  }]]);
});

test("a note whose file a kill has destroyed is handed to those who hold it", async (world) => {
  const ann = await world.writer("ann");
  ann.insert(0, "only copy");
  await ann.save();
  Deno.truncateSync(`${world.root}/note.InfText`);
  await world.restart();
  assert.match((await ann.closed).message, /Document is empty/);
  assert.deepEqual(ann.conflicts, [{ reason: "restored", text: "only copy" }]);
});

test("it is asked to save what we write", async (world) => {
  const ann = await world.writer("ann");
  ann.insert(0, "worth keeping");
  await until(() => Deno.readTextFileSync(`${world.root}/note.InfText`).includes("worth keeping"));
});

for (const path of ["/note", "/folder/note"]) {
  test(`${path}, made anew while we are away, gets none of the old text`, async (world) => {
    const ann = await world.writer("ann", { path });
    ann.insert(0, "old");
    await ann.flush();
    ann.leave();
    ann.insert(3, " draft");
    const flushed = assert.rejects(ann.flush(), { code: "undelivered", text: "old draft" });
    await using client = await connect(world.url);
    await client.remove(`/${path.split("/")[1]}`);
    const bob = await world.writer("bob", { path });
    bob.insert(0, "new");
    await bob.flush();
    ann.back();
    await flushed;
    ann.insert(3, "!");
    await assertConverged(world.url, [ann, bob]);
    assert.deepEqual([bob.text, ann.conflicts], ["new!", [{
      reason: "replaced",
      text: "old draft",
    }]]);
  });
}

test("a note that a restart gives a higher id is the same note", async (world) => {
  const ann = await world.writer("ann", { path: "/a/note" });
  ann.insert(0, "kept");
  await ann.flush();
  await ann.client.open("/b/other", { create: true }).then((doc) => doc.close());
  ann.leave();
  await world.restart();
  await using client = await connect(world.url);
  await client.list("/b");
  ann.back();
  await assertConverged(world.url, [ann]);
  assert.deepEqual([ann.text, ann.conflicts.map(({ reason }) => reason)], ["kept", ["restored"]]);
});

test("requests behind a refused one are delivered under another name", async (world) => {
  const ann = await world.writer("ann");
  ann.insert(0, "text");
  await ann.flush();
  // As if the algorithm had carried it past the end.
  ann.proxy.rewrite((xml) => {
    if (xml.includes('pos="1">A')) ann.proxy.rewrite(undefined);
    return xml.replace('pos="1">A', 'pos="9">A');
  });
  ann.insert(1, "A");
  ann.insert(4, "BC");
  await ann.flush();
  ann.insert(0, "> ");
  await assertConverged(world.url, [ann]);
  assert.deepEqual([ann.text, ann.user.name], ["> tAexBCt", "ann (2)"]);
});
