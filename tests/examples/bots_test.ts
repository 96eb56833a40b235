import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { checkoutPath, workspace } from "../support/command_line.ts";
import { testOnEachServer } from "../support/each_server.ts";
import { authored, openNote } from "../support/notes.ts";
import { startProxy } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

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
