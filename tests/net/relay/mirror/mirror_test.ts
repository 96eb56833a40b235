import assert from "node:assert/strict";
import { mirror, serve } from "../../../../mod.ts";
import { workspace } from "../../../support/command_line.ts";
import { authored } from "../../../support/notes.ts";
import { converged, startTwoServers } from "../../../support/two_servers.ts";
import { until } from "../../../support/wait.ts";

const userIn = (note, name) => note.users.find((user) => user.name === name);

Deno.test("each author is a user of their own on the other side, and nothing echoes", async () => {
  await using world = await startTwoServers();
  const [ann, bob, namesake] = [
    await world.open(0, "ann"),
    await world.open(0, "bob"),
    await world.open(1, "ann"),
  ];
  await using link = await mirror(await world.open(0), await world.open(1));
  const heard = [];
  ann.on("change", ({ text, local }) => local || heard.push(text));
  for (const [note, text] of [[ann, "a😀"], [bob, "b"], [namesake, "c"]]) {
    note.insert(note.length, text);
    await note.flush();
    await link.flush();
    await Promise.all([ann, bob, namesake].map((note) => note.flush()));
  }
  assert.deepEqual(authored(ann), [["ann", "a😀"], ["bob", "b"], ["ann (mirror)", "c"]]);
  assert.deepEqual(authored(namesake), [
    ["ann (mirror)", "a😀"],
    ["bob (mirror)", "b"],
    ["ann", "c"],
  ]);
  assert.deepEqual(heard, ["b", "c"]);
  assert.equal(userIn(namesake, "bob (mirror)").hue, bob.user.hue);
});

Deno.test("a mirror user follows its author's caret, leaves with them and comes back", async () => {
  await using world = await startTwoServers();
  const [ann, watcher] = [await world.open(0, "ann"), await world.open(1)];
  await using _link = mirror(await world.open(0), await world.open(1));
  ann.insert(0, "hello");
  ann.select(1, 3);
  const user = () => userIn(watcher, "ann (mirror)");
  await until(() => user()?.caret === 1 && user().selection === 3);
  await ann.close();
  await until(() => user().status === "unavailable");

  await world.open(1, "ann (mirror)");
  const again = await world.open(0, "ann");
  again.insert(5, "!");
  await converged(again, watcher);
  assert.deepEqual(authored(watcher).at(-1), ["ann (mirror) (2)", "!"]);
});

Deno.test("the script's own edits are mirrored, from inside a listener too", async () => {
  await using world = await startTwoServers();
  const [from, to] = [await world.open(0, "bot"), await world.open(1, "bot")];
  from.on("change", ({ text }) => text === "ping" && to.insert(0, "pong"));
  await using link = mirror(from, to, { name: (author, side) => `${author} in ${side}` });
  from.insert(0, "one");
  to.insert(3, " two");
  assert.equal(from.text, "one two");
  from.insert(7, "ping");
  await link.flush();
  assert.deepEqual([from.text, to.text], ["pongone twoping", "pongone twoping"]);
  assert.deepEqual(authored(to)[1], ["bot in to", "one"]);
  to.undo();
  await link.flush();
  assert.equal((await world.open(0)).text, to.text);
  assert(!to.text.includes("pong"));
});

Deno.test("notes that differ at the start follow the rule", async () => {
  await using world = await startTwoServers();
  const clients = await Promise.all(world.servers.map(({ url }) => world.client(url)));
  const cases = [
    [undefined, "same", "same", "same"],
    [undefined, "only", "", "only"],
    [undefined, "", "only😀", "only😀"],
    [undefined, "left", "right", "left\nright\n"],
    [undefined, "a\nb\nend", "a\n😀\nend", "a\nb\n😀\nend"],
    [undefined, "a\n", "a\nb", "a\nb\n"],
    ["from", "a cat", "a dog", "a cat"],
    ["to", "a cat", "a dog", "a dog"],
    ["from", "", "a dog", ""],
    ["refuse", "", "a dog", "a dog"],
    ["refuse", "a cat", "a dog", undefined],
  ];
  for (const [index, [initial, ...texts]] of cases.entries()) {
    const notes = await Promise.all(clients.map(async (client, side) => {
      const note = await client.open(`/${index}`, { user: "ann", create: true });
      note.setText(texts[side]);
      return note;
    }));
    if (texts[2] === undefined) {
      assert.throws(() => mirror(...notes, { initial }), { code: "notes-differ" });
      assert.deepEqual(notes.map(({ text }) => text), texts.slice(0, 2));
    } else {
      await mirror(...notes, { initial }).close();
      assert.deepEqual(notes.map(({ text }) => text), [texts[2], texts[2]]);
    }
  }
});

Deno.test("the first copy keeps its authors apart", async () => {
  await using world = await startTwoServers();
  const from = await world.open(0, "ann");
  from.insert(0, "ac");
  from.as("b&b").insert(1, "b");
  await from.flush();
  await mirror(from, await world.open(1)).close();
  assert.deepEqual(authored(await world.open(1)), [
    ["ann (mirror)", "a"],
    ["b＆b (mirror)", "b"],
    ["ann (mirror)", "c"],
  ]);
});

Deno.test("closing stops at once, delivers what was made, and leaves the notes open", async () => {
  await using world = await startTwoServers();
  const [from, to] = [await world.open(0, "ann"), await world.open(1)];
  const stop = new AbortController();
  const link = mirror(from, to, { signal: stop.signal });
  from.insert(0, "before");
  stop.abort();
  from.insert(6, " after");
  assert.equal(await link.closed, undefined);
  assert.equal((await world.open(1)).text, "before");
  await until(() => to.users.every(({ status }) => status === "unavailable"));
  await mirror(from, to, { initial: "from" }).close();
  assert.equal((await world.open(1)).text, "before after");
});

Deno.test("removing one note ends the mirror with the cause, and spares the other", async () => {
  await using world = await startTwoServers();
  const [from, to] = [await world.open(0, "ann"), await world.open(1)];
  const link = mirror(from, to);
  from.insert(0, "text");
  await link.flush();
  await (await world.client(world.servers[1].url)).remove("/note.txt");
  assert((await link.closed) instanceof Error);
  await assert.rejects(link.flush());
  assert.equal(from.text, "text");
  assert.throws(() => mirror(from, to), { code: "closed" });
});

Deno.test("mirrors form chains, but no rings", async () => {
  await using world = await startTwoServers();
  const [a, b, c] = await Promise.all(["/a", "/b", "/c"].map((path) => world.open(0, "ann", path)));
  await using _first = mirror(a, b);
  await using _second = mirror(b, c);
  for (const [from, to] of [[a, a], [b, a], [c, a]]) {
    assert.throws(() => mirror(from, to), { code: "mirror-cycle" });
  }
  assert.throws(() => mirror(a, c, { initial: "both" }), { code: "invalid-option" });
  a.insert(0, "a");
  c.insert(1, "c");
  assert.equal(await converged(a, b, c), "ac");
});

Deno.test("a mirror goes on across a restart of one server, with typing on both", async () => {
  await using here = await workspace();
  let count = 0;
  const start = (side, port = 0) => serve({ port, root: here.path(`${side}`), security: "no-tls" });
  await using world = await startTwoServers(() => start(count++));
  const [ann, bob] = [await world.open(0, "ann"), await world.open(1, "bob")];
  await using _link = mirror(await world.open(0), await world.open(1));
  ann.insert(0, "one two three");
  await converged(ann, bob);
  await world.servers[1].close();
  ann.erase(0, 4);
  ann.insert(0, "A ");
  bob.insert(13, " B");
  await ann.flush();
  world.servers[1] = await start(1, world.servers[1].port);
  assert.equal(await converged(ann, bob), "A two three B");
});

Deno.test("two mirrors of one pair end, and do not copy a key for ever", async () => {
  await using world = await startTwoServers();
  const [ann, bob] = [await world.open(0, "ann"), await world.open(1, "bob")];
  const first = world.use(mirror(await world.open(0), await world.open(1)));
  const second = world.use(mirror(await world.open(1), await world.open(0)));
  ann.insert(0, "x");
  assert.equal((await Promise.race([first.closed, second.closed])).code, "second-relay");
  await Promise.all([first.flush(), second.flush()].map((done) => done.catch(() => {})));
  await Promise.all([ann.flush(), bob.flush()]);
  assert(ann.length <= 5 && bob.length <= 5, `${ann.text} ${bob.text}`);
});

Deno.test("namesakes who type the same on mirrored servers are no second mirror", async () => {
  for (const name of [undefined, (author) => author, () => "bot"]) {
    await using world = await startTwoServers();
    const open = (path, user) => world.open(0, user, path);
    const anns = [await open("/a", "ann"), await open("/b", "ann"), await open("/c", "ann")];
    for (const path of ["/a", "/c"]) {
      world.use(mirror(await open(path), await open("/b"), { name }));
    }
    for (const ann of [...anns, ...anns]) ann.insert(0, "."), await converged(...anns);
    assert.equal(anns[0].text, "......");
  }
});
