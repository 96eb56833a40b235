import assert from "node:assert/strict";
import { testOnEachServer } from "../support/each_server.ts";
import { assertConverged, authored, openNote, settle } from "../support/notes.ts";
import { PlaceModel } from "../support/place_model.ts";
import { startProxy } from "../support/proxy.ts";
import { seeded } from "../support/random.ts";

/** Runs `fn` with a person and a bot on a note that the person has written. */
function testPair(name, text, fn) {
  testOnEachServer(name, async ({ url }) => {
    await using ann = await openNote(url, "ann");
    await using bot = await openNote(url, "bot");
    ann.insert(0, text);
    await settle(ann, bot);
    await fn(ann, bot, url);
    await assertConverged(url, [ann, bot]);
  });
}

testPair("replace is one step, and takes a caret behind it along", "-", async (ann, bot) => {
  for (const old of ["{date}", "😀"]) {
    ann.setText(`Due ${old}`);
    ann.select(ann.length);
    await settle(ann, bot);
    bot.replace(4, [...old].length, "today");
    await settle(ann, bot);
    assert.deepEqual([ann.text, ann.user.caret], ["Due today", 9]);
    bot.undo();
    await settle(ann, bot);
    assert.equal(ann.text, `Due ${old}`);
  }
  assert.throws(() => bot.replace(0, 2, "\ud83d"), { code: "lone-surrogate" });
  assert.throws(() => bot.replace(4, 2, "x"), { code: "out-of-range" });
  assert.equal(bot.text, "Due 😀");
});

testPair("what is typed at either end of a replacement stays there", "-", async (ann, bot) => {
  for (const [first, second] of [[ann, bot], [bot, ann]]) {
    ann.setText("wo{x}");
    await settle(ann, bot);
    const edits = new Map([
      [ann, () => (ann.insert(5, "!"), ann.insert(2, "rd"))],
      [bot, () => bot.replace(2, 3, "NEW")],
    ]);
    edits.get(first)();
    await undefined;
    edits.get(second)();
    await settle(ann, bot);
    assert.equal(ann.text, "wordNEW!");
  }
});

testPair(
  "setText with a base keeps what changed since",
  "teh cat on Monday\n",
  async (ann, bot) => {
    const base = bot.text;
    ann.insert(4, "black ");
    ann.insert(ann.length, "More 😀\n");
    await settle(ann, bot);
    const answer = "the cat on Tuesday\n";
    bot.setText(answer, { base });
    bot.setText(answer, { base });
    assert.equal(bot.text, "the black cat on Tuesday\nMore 😀\n");
    assert.deepEqual(authored(bot).filter(([name]) => name === "bot").at(-1), ["bot", "Tuesday"]);
    bot.undo();
    assert.equal(bot.text, "teh black cat on Monday\nMore 😀\n");
  },
);

testPair("setText knows what was typed since, however alike", "<17><2>", async (ann, bot) => {
  const base = bot.text;
  ann.erase(0, 4);
  ann.insert(0, "<18>");
  await settle(ann, bot);
  bot.setText("<2>", { base });
  assert.equal(bot.text, "<18><2>");
});

testPair("an anchor goes back into text that anyone restores", "say hello", async (ann, bot) => {
  const anchors = [4, 7, 8].flatMap((offset) =>
    ["before", "after"].map((side) => bot.anchor(offset, { side }))
  );
  const offsets = () => anchors.map(({ offset }) => offset);
  for (const doc of [ann, bot]) {
    for (let offset = 8; offset >= 4; offset--) doc.erase(offset, 1);
    await settle(ann, bot);
    assert.deepEqual(offsets(), [4, 4, 4, 4, 4, 4]);
    doc.undo();
    await settle(ann, bot);
    assert.deepEqual(offsets(), [4, 4, 7, 7, 8, 8]);
  }
  ann.insert(4, "😀 ");
  await settle(ann, bot);
  assert.deepEqual(offsets(), [4, 6, 9, 9, 10, 10]);
  anchors[5][Symbol.dispose]();
  bot.insert(0, ">");
  assert.deepEqual(offsets(), [5, 7, 10, 10, 11, 10]);
  assert.throws(() => bot.anchor(99), { code: "out-of-range" });
  assert.throws(() => bot.anchor(0, { side: "left" }), /"before" or "after"/);
});

testPair("a range tells of edits inside it only", "one two three", async (ann, bot, url) => {
  const range = bot.range(4, 3);
  const seen = () => [range.offset, range.text, range.touched];
  ann.insert(7, "]");
  ann.insert(4, "[");
  await settle(ann, bot);
  assert.deepEqual(seen(), [5, "two", false]);
  ann.insert(6, "x");
  await settle(ann, bot);
  assert.deepEqual(seen(), [5, "txwo", true]);
  range.replace("2😀");
  assert.deepEqual([...seen(), range.length], [5, "2😀", false, 2]);
  assert.equal(bot.text, "one [2😀] three");
  range[Symbol.dispose]();
  assert.throws(() => range.replace(""), { code: "disposed" });
  await using reader = await openNote(url, undefined);
  assert.throws(() => reader.range(0, 3).replace(""), { code: "read-only" });
});

testPair("a stream stays in one piece while someone types", "Q\n\nend", async (ann, bot) => {
  const stream = bot.writable(2).getWriter();
  for (const unit of "a😀b".split("")) {
    await stream.write(unit);
    await settle(ann, bot);
    ann.insert(ann.text.includes("😀") ? ann.length - 4 : 0, ".");
  }
  await stream.close();
  await settle(ann, bot);
  assert.equal(ann.text, "..Q\na😀b..\nend");
  bot.undo();
  assert.equal(bot.text, "..Q\n..\nend");
  const broken = ReadableStream.from(["\ud83d"]).pipeTo(bot.writable(0));
  await assert.rejects(broken, { code: "lone-surrogate" });
});

testPair("a document counts lines", "a\r\n😀b\n", (_, bot) => {
  assert.equal(bot.lineCount, 3);
  assert.deepEqual(bot.toLineColumn(4), { line: 1, column: 1 });
  assert.equal(bot.fromLineColumn({ line: 1, column: 2 }), 5);
  assert.throws(() => bot.fromLineColumn({ line: 3, column: 0 }), { code: "out-of-range" });
});

testOnEachServer("1,000 places follow through edits, undo and cut links", async (server) => {
  await using proxy = startProxy(server.port);
  await using ann = await openNote(server.url, "ann");
  await using bot = await openNote(proxy.url, "bot", { reconnect: { minDelayMs: 5 } });
  const random = seeded(1);
  let typed = 0;
  const fresh = (length) =>
    Array.from({ length }, () => String.fromCodePoint(0x20000 + typed++)).join("");
  ann.insert(0, fresh(300));
  await settle(ann, bot);
  const model = new PlaceModel(bot.text);
  bot.on("change", (change) => model.follow(change));
  while (model.size < 1000) model.addAtRandom(random, bot);
  for (let round = 0; round < 30; round++) {
    if (round % 10 === 5) proxy.cut();
    for (const doc of [ann, bot, ann, bot]) {
      const offset = random.below(doc.length - 5);
      if (random.chance(0.4)) doc.insert(offset, fresh(2));
      else doc.erase(offset, 2 + random.below(3));
      if (random.chance(0.3)) await doc.flush().then(() => doc.undo());
    }
    await settle(ann, bot);
    model.check(`round ${round}`);
  }
  const { restored, missed } = model.counts;
  assert.ok(restored > 100 && missed < restored / 20, JSON.stringify(model.counts));
});

testPair("a base or a side in place of the options is refused", "teh cat", (_ann, bot) => {
  for (const options of ["teh", null]) {
    assert.throws(() => bot.setText("the", options), { code: "invalid-option" });
  }
  assert.throws(() => bot.setText("the", { base: null }), { code: "invalid-text" });
  assert.throws(() => bot.anchor(0, "before"), { code: "invalid-option" });
  assert.equal(bot.text, "teh cat");
});
