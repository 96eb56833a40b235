import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { checkoutPath, workspace } from "../support/command_line.ts";
import { testOnEachServer } from "../support/each_server.ts";
import { authored, openNote } from "../support/notes.ts";
import { startProxy } from "../support/proxy.ts";
import { sleep, until } from "../support/wait.ts";

const example = (name) => [Deno.execPath(), "run", "--allow-net", checkoutPath(`examples/${name}`)];

testOnEachServer("the append bot appends each line once, across a lost link", async (server) => {
  await using here = await workspace(example("append_bot.ts"));
  await using proxy = startProxy(server.port);
  await using doc = await openNote(server.url, "ann");
  doc.insert(0, "Log");
  await doc.flush();
  const bot = here.start([proxy.url, "/note"]);
  await bot.write("one 😀\n");
  await until(() => doc.text.includes("one"));
  proxy.cut();
  await bot.write("two\r\nthree");
  await bot.endInput();
  assert.deepEqual([(await bot.ended).code, bot.stderr], [0, ""]);
  await doc.flush();
  assert.match(doc.text, /^Log\n\S+Z one 😀\n\S+Z two\n\S+Z three\n$/);
  assert.deepEqual(authored(doc).map(([name]) => name), ["ann", "append bot"]);
});

testOnEachServer("the chat bot greets, keeps a list, and ends at Ctrl-C", async ({ url }) => {
  await using here = await workspace(example("chat_bot.ts"));
  const bot = here.start([url]);
  await bot.printed(/Listening/);
  await using client = await connect(url);
  const chat = await client.openChat({ user: "ann" });
  for (const line of ["just talking", "!todo buy milk", "!todo"]) chat.send(line);
  const answers = () =>
    chat.messages.filter(({ user, type }) => user === "chat bot" && type === "normal");
  await until(() => answers().length === 3);
  const [greeting, ...rest] = answers().map(({ text }) => text);
  assert.match(greeting, /^Hello ann/);
  assert.deepEqual(rest, ["Added to /todo.txt.", "- buy milk (ann)"]);
  assert.equal((await client.open("/todo.txt")).text, "- buy milk (ann)\n");
  assert.deepEqual([(await bot.stop("SIGINT")).code, bot.stderr], [0, ""]);
});

testOnEachServer("the search finds lines in a tree, unseen by one who types", async ({ url }) => {
  await using here = await workspace(example("search.ts"));
  await using typist = await openNote(url, "ann", { path: "/work/live" });
  const texts = { "/work/a/old": "x\rTODO 😀\x1b[2J\r\nnothing", "/other": "TODO elsewhere" };
  for (const [path, text] of Object.entries(texts)) {
    await using doc = await openNote(url, "bob", { path });
    doc.insert(0, text);
  }
  await typist.client.openChat({ path: "/work/chat", create: true });
  typist.insert(0, "TODO type\n");
  await typist.flush();
  let keys = 0;
  const typing = setInterval(() => typist.insert(typist.length, `${keys++ % 10}`), 2);
  const search = await here.run([url, "^TODO", "/work"]).finally(() => clearInterval(typing));
  assert.deepEqual(
    [search.code, search.stderr, search.stdout],
    [0, "", "/work/a/old:2:TODO 😀\ufffd[2J\n/work/live:1:TODO type\n"],
  );
  assert.ok(keys > 0);
  assert.equal(await typist.client.read("/work/live").then(({ length }) => length), 10 + keys);
  assert.deepEqual(typist.users.map(({ name }) => name), ["ann"]);
});

/** Types key by key at the user's own caret, as an editor does. */
async function typeKeys(doc, text, afterKey = () => doc.flush()) {
  for (const key of text) {
    doc.insert(doc.user.caret, key);
    await afterKey();
  }
}

testOnEachServer("the lint bot corrects a typist, and loses none of her keys", async ({ url }) => {
  await using here = await workspace(example("lint_bot.ts"));
  await using doc = await openNote(url, "ann");
  const bot = here.start([url, "/note"]);
  await bot.printed(/Watching/);
  const line = "teh cat will recieve alot of 🐟 in tehran.\n";
  await typeKeys(doc, line.repeat(3), () => sleep(7));
  await until(() => !/teh |recieve|alot/.test(doc.text));
  await doc.flush();
  assert.equal(doc.text, "the cat will receive a lot of 🐟 in tehran.\n".repeat(3));
  assert.equal(doc.user.caret, doc.length);
  assert.equal(bot.stderr, "");
});

testOnEachServer("the stream bot's answer stays whole beside a typist", async ({ url }) => {
  await using here = await workspace(example("stream_bot.ts"));
  await using doc = await openNote(url, "ann");
  doc.insert(0, "\nWhy?\nNotes: ");
  await doc.flush();
  const bot = here.start([url, "/note", "Why?"]);
  await until(() => doc.text.includes("> "));
  const chunks = [..."Because 😀 it moves."];
  const afterKey = () => Promise.all([bot.write(chunks.shift() ?? ""), doc.flush()]);
  doc.select(0);
  await typeKeys(doc, "A title 😀", afterKey);
  doc.select(doc.length);
  await typeKeys(doc, "typed meanwhile", afterKey);
  await bot.endInput();
  assert.deepEqual([(await bot.ended).code, bot.stderr], [0, ""]);
  await doc.flush();
  assert.equal(doc.text, "A title 😀\nWhy?\n> Because 😀 it moves.\nNotes: typed meanwhile");
});
