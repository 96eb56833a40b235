import assert from "node:assert/strict";
import { connect, replay } from "../../mod.ts";
import { testOnEachServer } from "../support/each_server.ts";
import { assertConverged, authored, openNote, settle } from "../support/notes.ts";
import { startProxy } from "../support/proxy.ts";
import { readTrace } from "../support/traces.ts";
import { until } from "../support/wait.ts";

for (const name of ["sveltecomponent", "json-crdt-patch"]) {
  testOnEachServer(`a follower and a latecomer end on the trace ${name}`, async ({ url }) => {
    const { startContent, endContent, txns } = readTrace(name);
    await using typist = await openNote(url, "typist");
    await using follower = await openNote(url);
    const followed = [];
    follower.on("change", ({ type, offset, length, text }) => {
      if (type === "erase") assert.equal(followed.splice(offset, length).join(""), text);
      else followed.splice(offset, 0, ...text);
    });
    typist.insert(0, startContent);
    for (const [index, { patches }] of txns.entries()) {
      for (const [offset, erased, inserted] of patches) {
        typist.erase(offset, erased);
        typist.insert(offset, inserted);
      }
      // The first half goes out nearly as typed, the second merged.
      if (index % 50 === 0 && index < txns.length / 2) await typist.flush();
    }
    assert.equal(typist.text, endContent);
    await settle(typist, follower);
    await using latecomer = await openNote(url);
    assert.equal(follower.text, endContent);
    assert.equal(followed.join(""), endContent);
    assert.equal(latecomer.text, endContent);
  }, ["shared"]);
}

testOnEachServer("every kind of character arrives whole", async ({ url }) => {
  const controls = String.fromCodePoint(...Array(32).keys(), 0x7f, 0x85, 0xfffe, 0xffff);
  const pieces = ["\ufeff", "😀e\u0301", "\r\n", "\r", "<&]]>\"'", "\0", " ", controls];
  await using writer = await openNote(url, "writer");
  await using follower = await openNote(url);
  for (const piece of pieces) writer.insert(writer.length, piece);
  await assertConverged(url, [writer, follower]);
  assert.equal(follower.text, pieces.join(""));
});

testOnEachServer("a text far larger than one request arrives whole", async ({ url }) => {
  const text = "né😀\n".repeat(100_000);
  await using writer = await openNote(url, "writer");
  writer.insert(0, text);
  writer.erase(2, 300_000);
  await writer.flush();
  writer.undo();
  await assertConverged(url, [writer]);
  assert.equal(writer.text, text);
});

testOnEachServer("a refused edit names its cause and changes nothing", async ({ url }) => {
  await using doc = await openNote(url, "writer", { limits: { documentBytes: 10 } });
  await using reader = await openNote(url);
  doc.insert(0, "a😀");
  assert.throws(() => doc.insert(3, "x"), { name: "TextError", code: "out-of-range" });
  assert.throws(() => doc.insert(0.5, "x"), { code: "out-of-range" });
  assert.throws(() => doc.erase(1, 2), { code: "out-of-range" });
  assert.throws(() => doc.select(1, -2), { code: "out-of-range" });
  assert.throws(() => doc.insert(0, "\ud83d"), { code: "lone-surrogate" });
  assert.throws(() => doc.setText("a\ude00"), { code: "lone-surrogate" });
  assert.throws(() => doc.insert(0, "ééé"), { code: "limit-exceeded", limit: "documentBytes" });
  assert.throws(() => reader.insert(0, "x"), { code: "read-only" });
  doc.insert(0, "");
  doc.insert(0, "ééx");
  await assertConverged(url, [doc, reader]);
  assert.equal(reader.text, "ééxa😀");
  await doc.close();
  assert.throws(() => doc.insert(0, "x"), { code: "closed" });
  await assert.rejects(doc.flush(), { code: "closed" });
  assert.equal(doc.text, "ééxa😀");
});

testOnEachServer("changes() gives others' edits and ends with the document", async ({ url }) => {
  await using one = await openNote(url, "one");
  await using two = await openNote(url, "two");
  const [remote, all] = [two.changes(), two.changes({ local: true })].map((changes) =>
    Array.fromAsync(
      changes,
      (change) => [change.type, change.offset, change.text, change.user.name],
    )
  );
  one.insert(0, "a😀c");
  await settle(one, two);
  two.insert(3, "!");
  one.erase(1, 1);
  await settle(one, two);
  await two.close();
  assert.deepEqual(await remote, [["insert", 0, "a😀c", "one"], ["erase", 1, "😀", "one"]]);
  assert.deepEqual((await all)[1], ["insert", 3, "!", "two"]);
});

testOnEachServer("a change listener cannot edit its own document", async ({ url }) => {
  await using doc = await openNote(url, "writer");
  const codes = [];
  doc.on("change", () => {
    try {
      doc.insert(0, "echo");
    } catch (error) {
      codes.push(error.code);
    }
  });
  doc.insert(0, "a");
  assert.deepEqual([codes, doc.text], [["edit-in-listener"], "a"]);
});

testOnEachServer("setText keeps the authors of what stays", async ({ url }) => {
  await using one = await openNote(url, "one");
  await using two = await openNote(url, "two");
  one.insert(0, "the cat sat");
  await settle(one, two);
  two.setText("the big cat sit");
  await assertConverged(url, [one, two]);
  assert.deepEqual(authored(one), [
    ["one", "the "],
    ["two", "big "],
    ["one", "cat s"],
    ["two", "i"],
    ["one", "t"],
  ]);
  two.undo();
  await assertConverged(url, [one, two]);
  assert.deepEqual(authored(one), [["one", "the cat sat"]]);
});

testOnEachServer("undo takes back a word at a time, sent or not", async ({ url }) => {
  await using doc = await openNote(url, "writer");
  assert.equal(doc.undo(), false);
  for (const [index, character] of [..."one two three"].entries()) {
    doc.insert(doc.length, character);
    if (index === 5) await doc.flush();
  }
  const texts = [];
  while (doc.undo()) texts.push(doc.text);
  await assertConverged(url, [doc]);
  while (doc.redo()) texts.push(doc.text);
  await assertConverged(url, [doc]);
  assert.deepEqual(texts, ["one two ", "one ", "", "one ", "one two ", "one two three"]);
  assert.equal(doc.text, "one two three");
});

testOnEachServer("undo spares others' text and restores its authors", async ({ url }) => {
  await using one = await openNote(url, "one");
  await using two = await openNote(url, "two");
  one.insert(0, "abcd");
  await settle(one, two);
  two.insert(2, "XY");
  two.erase(1, 4);
  await settle(one, two);
  await using three = await openNote(url, "three");
  two.undo();
  assert.deepEqual(authored(two), [["one", "ab"], ["two", "XY"], ["one", "cd"]]);
  await assertConverged(url, [one, two, three]);
  assert.deepEqual(authored(three), [["one", "ab"], ["two", "XY"], ["one", "cd"]]);
  one.undo();
  await assertConverged(url, [one, two, three]);
  assert.equal(three.text, "XY");
});

testOnEachServer("undo works beyond the reach of the server's logs", async ({ url }) => {
  await using one = await openNote(url, "one");
  await using two = await openNote(url, "two");
  one.insert(0, "old");
  await settle(one, two);
  for (let count = 1; count <= 2200; count++) {
    two.insert(0, "ab");
    if (count % 500 === 0) await two.flush();
  }
  await settle(one, two);
  one.undo();
  await assertConverged(url, [one, two]);
  assert.equal(two.text, "ab".repeat(2200));
});

testOnEachServer("several local users write under their own names", async ({ url }) => {
  await using doc = await openNote(url);
  await using reader = await openNote(url);
  const [left, right] = [doc.as("left"), doc.as("right", { hue: 0.5 })];
  left.insert(0, "aa");
  right.insert(2, "bb");
  left.insert(4, "cc");
  right.undo();
  right.insert(0, "dd");
  left.leave();
  await assertConverged(url, [doc, reader]);
  assert.deepEqual(authored(reader), [["right", "dd"], ["left", "aacc"]]);
  await until(() => reader.users.find(({ name }) => name === "left").status === "unavailable");
  assert.equal(reader.users.find(({ name }) => name === "right").hue, 0.5);
});

testOnEachServer("selections, colours and status reach the others", async ({ url }) => {
  await using one = await openNote(url, "one");
  await using two = await openNote(url, "two");
  const seen = () => two.users.find(({ name }) => name === "one");
  one.insert(0, "hello world");
  one.select(11, -5);
  one.setHue(0.25);
  await until(() => seen().selection === -5 && seen().hue === 0.25);
  two.insert(0, "😀 ");
  assert.deepEqual([seen().caret, seen().selection], [13, -5]);
  one.setActive(false);
  await until(() => seen().status === "inactive" && one.user.caret === 13);
});

testOnEachServer(
  "a name in use is refused, and free once its holder has closed",
  async ({ url }) => {
    await using holder = await openNote(url, "a&b");
    await using other = await openNote(url, undefined, { path: "/other" });
    await assert.rejects(other.client.open("/note", { user: "a&b" }), { code: "name-in-use" });
    await assert.rejects(holder.client.open("note", { user: "c" }), { code: "already-open" });
    holder.insert(0, "kept");
    await holder.close();
    assert.equal((await other.client.open("/note", { user: "a&b" })).text, "kept");
  },
);

testOnEachServer("edits to a removed note are handed back", async (server) => {
  await using proxy = startProxy(server.port);
  await using doc = await openNote(proxy.url, "writer");
  await using other = await connect(server.url);
  const changes = Array.fromAsync(doc.changes()).catch((error) => error);
  doc.insert(0, "sent ");
  await doc.save();
  proxy.stall();
  doc.insert(5, "lost");
  await other.remove("/note");
  proxy.heal();
  const error = await doc.save().catch((error) => error);
  assert.deepEqual([error.code, error.cause.code], ["undelivered", "not-found"]);
  assert.equal(error.text, "sent lost");
  assert.deepEqual(error.edits, [{ type: "insert", offset: 5, text: "lost" }]);
  assert.deepEqual([doc.status, await doc.closed, await changes], ["closed", error, error]);
  assert.deepEqual(await doc.client.list("/"), []);
});

testOnEachServer("a document's record replays to its text", async ({ url }) => {
  await using one = await openNote(url, "one");
  one.insert(0, "before ");
  await one.flush();
  const recorded = Array.fromAsync(one.record());
  await using two = await openNote(url, "two");
  two.insert(7, "two");
  one.undo();
  await settle(one, two);
  await one.close();
  assert.equal(replay((await recorded).join("")).toString(), "two");
});
