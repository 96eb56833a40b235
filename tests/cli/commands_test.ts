import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { connect, replay, serve } from "../../mod.ts";
import { INFINOTE, workspace } from "../support/command_line.ts";
import { testOnEachServer } from "../support/each_server.ts";
import { sharedPath, testWith } from "../support/needs.ts";
import { authored, openNote } from "../support/notes.ts";
import { startProxy } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

testOnEachServer("put, cat, blame, ls and rm work on a tree of notes", async ({ url }) => {
  await using here = await workspace();
  const note = `${url}/team/a b.txt`;
  const text = "héllo 😀\r\n\x1b[2J\x00<&>\rend";
  here.write("a b.txt", text);
  assert.equal((await here.run(["put", "a b.txt", `${url}/team/`])).code, 0);
  assert.equal((await here.run(["cat", note])).stdout, text);

  await here.run(["put", note, "--user", "bob"], { input: "héllo big 😀\r\n" });
  const appended = await here.run(["put", "-a", "--lf", "--json", note], { input: "bye\r\n" });
  assert.deepEqual(JSON.parse(appended.stdout), { url: note, length: 17, changed: true });
  assert.equal(
    (await here.run(["blame", note])).stdout,
    "ann, bob  1  héllo big 😀\r\nann       2  bye\n",
  );

  assert.equal((await here.run(["ls", "-r", url])).stdout, "team/\nteam/a b.txt\n");
  assert.deepEqual(JSON.parse((await here.run(["ls", "--json", `${url}/team`])).stdout), [
    { name: "a b.txt", type: "text", path: "/team/a b.txt", url: note },
  ]);

  assert.equal((await here.run(["rm", `${url}/team`])).code, 6);
  assert.equal((await here.run(["rm", "-r", `${url}/team`])).code, 0);
  assert.equal((await here.run(["cat", note])).code, 3);
  assert.equal(JSON.parse((await here.run(["rm", "-f", "--json", note])).stdout).removed, false);
});

Deno.test("put reads UTF-16 and Latin-1, and a file that it cannot read leaves no note", async () => {
  await using here = await workspace();
  await using server = await serve();
  await using client = await connect(server.url);
  here.write("old.txt", Buffer.from("café\r\n", "latin1"));
  for (const file of ["old.txt", "missing.txt"]) {
    assert.equal((await here.run(["put", `${server.url}/a`, file])).code, 7);
  }
  assert.deepEqual(await client.list("/"), []);

  await here.run(["put", `${server.url}/a`, "old.txt", "--encoding", "latin1"]);
  await here.run(["put", "-a", `${server.url}/a`], { input: Buffer.from("\ufeff😀", "utf16le") });
  assert.equal((await client.open("/a")).text, "café\r\n😀");
});

Deno.test("the login name gets a number while its owner is in the note", async () => {
  await using here = await workspace();
  await using server = await serve();
  await using doc = await openNote(server.url, "ann");
  await here.run(["put", `${server.url}/note`], { input: "hi" });
  await doc.flush();
  assert.deepEqual(authored(doc), [["ann (2)", "hi"]]);
  const taken = await here.run(["put", "--user", "ann", `${server.url}/note`]);
  assert.equal(taken.code, 6);
  assert.match(taken.stderr, /as "ann" already/);
});

Deno.test("cat needs only --allow-net, and ends quietly when its reader has gone", async () => {
  await using here = await workspace(INFINOTE.map((word) => word === "-A" ? "--allow-net" : word));
  await using server = await serve();
  await using doc = await openNote(server.url, "bob");
  doc.insert(0, "line\n".repeat(100_000));
  await doc.flush();
  const script = `{ "$@"; echo "exit $?" >&2; } | head -1`;
  const words = [...INFINOTE, "cat", `${server.url}/note`];
  const piped = await here.spawn(["sh", "-c", script, "sh", ...words]).ended;
  assert.deepEqual([piped.stdout, piped.stderr], ["line\n", "exit 0\n"]);
  assert.equal((await here.run(["cat", `${server.url}/note`])).stdout, doc.text);
});

Deno.test("cat --follow rides out a lost link, and ends with 3 when the note is removed", async () => {
  await using here = await workspace();
  await using server = await serve();
  await using proxy = startProxy(server.port);
  await using doc = await openNote(server.url, "bob");
  doc.insert(0, "one\n");
  await doc.flush();
  const plain = here.start(["cat", "--follow", `${proxy.url}/note`]);
  const json = here.start(["cat", "--follow", "--json", `${server.url}/note`]);
  await Promise.all([plain.printed(/one/), json.printed(/one/)]);

  proxy.cut();
  doc.insert(4, "two\n");
  await Promise.all([plain.printed(/two/), json.printed(/two/)]);
  assert.equal((await json.stop("SIGINT")).code, 0);
  assert.deepEqual(json.stdout.trim().split("\n").map((line) => JSON.parse(line)), [
    { type: "text", url: `${server.url}/note`, text: "one\n", length: 4 },
    { type: "insert", offset: 4, length: 4, text: "two\n", user: "bob" },
  ]);

  await doc.close();
  await doc.client.remove("/note");
  assert.deepEqual([(await plain.ended).code, plain.stdout], [3, "one\ntwo\n"]);
});

testOnEachServer("replay gives the text at which record was stopped", async ({ url }) => {
  await using here = await workspace();
  await using doc = await openNote(url, "bob");
  doc.insert(0, "before ");
  await doc.flush();
  const recorder = here.start(["record", `${url}/note`, "a.xml"]);
  await recorder.printed(/Recording/);
  doc.insert(7, "café\r\n");
  await until(() => here.read("a.xml").includes("café"));
  assert.equal((await recorder.stop("SIGINT")).code, 0);

  const played = await here.run(["replay", "a.xml"]);
  assert.deepEqual([played.stdout, played.stderr], ["before café\r\n", ""]);
  assert.equal((await here.run(["record", `${url}/note`, "a.xml"])).code, 6);
});

Deno.test("a lost link ends a record in good order, with exit code 4", async () => {
  await using here = await workspace();
  await using server = await serve();
  await using proxy = startProxy(server.port);
  await using doc = await openNote(server.url, "bob");
  const recorder = here.start(["record", `${proxy.url}/note`]);
  await recorder.printed(/<\/initial>/);
  doc.insert(0, "kept");
  await recorder.printed(/kept/);
  proxy.cut();
  assert.equal((await recorder.ended).code, 4);
  assert.match(recorder.stdout, /<\/infinote-adopted-session-record>\n$/);
  assert.equal(replay(recorder.stdout).toString(), "kept");
});

Deno.test("replay reads a record in any encoding that it marks, and names what is wrong", async () => {
  await using here = await workspace();
  const record = `<infinote-adopted-session-record>
    <initial><sync-begin num-messages="0"/><sync-end/></initial>
    <user id="1" name="ann" time="" caret="0" hue="0.5"/>
    <request user="1" time=""><insert pos="0">café\nx</insert></request>
  </infinote-adopted-session-record>`;
  for (
    const input of [
      Buffer.from(`\ufeff${record.replaceAll("\n", "\r\n")}`, "utf16le"),
      Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${record}`, "latin1"),
    ]
  ) assert.equal((await here.run(["replay"], { input })).stdout, "café\nx");

  const cut = await here.run(["replay", "--json"], { input: record.slice(0, -9) });
  assert.deepEqual([JSON.parse(cut.stdout).complete, /breaks off/.test(cut.stderr)], [false, true]);
  for (
    const [input, message] of [[Buffer.from(record, "latin1"), /line 4.*0xE9/], ["<a/>", /<a>/]]
  ) {
    const { code, stderr } = await here.run(["replay"], { input });
    assert.equal(code, 7);
    assert.match(stderr, message);
  }
});

testWith(["shared"], "replay prints libinfinity's text for a recorded Gobby session", async () => {
  await using here = await workspace();
  const table = Deno.readTextFileSync(sharedPath("cases/expected.tsv"));
  const [, name, hash] = /^(\S+\.xml)\t\d+\t(\w+)/m.exec(table);
  const { bytes } = await here.run(["replay", sharedPath(`cases/replay/${name}`)]);
  assert.equal(createHash("sha256").update(bytes).digest("hex"), hash);
});

Deno.test("mirror joins two folders, and shows each server only its own password", async () => {
  await using here = await workspace();
  const shown = [];
  await using first = await serve({ password: "one" });
  await using second = await serve({ password: (given) => (shown.push(given), given === "two") });
  await using left = await openNote(first.url, "ann", { path: "/a/x", password: "one" });
  left.insert(0, "left\n");
  await left.flush();
  const words = ["mirror", `${first.url}/a`, `${second.url}/b`];
  const refused = await here.run(words, { env: { INFINOTE_PASSWORD: "one" } });
  assert.deepEqual([refused.code, shown], [5, []]);
  assert.match(refused.stderr, /INFINOTE_TO_PASSWORD/);

  const running = here.start(words, {
    env: { INFINOTE_PASSWORD: "one", INFINOTE_TO_PASSWORD: "two" },
  });
  await running.printed(/Mirroring/);
  await using right = await openNote(second.url, "bob", { path: "/b/x", password: "two" });
  assert.equal(right.text, "left\n");
  right.insert(5, "right\n");
  await until(() => left.text === "left\nright\n");
  assert.equal((await running.stop()).code, 0);
});

Deno.test("mirror joins two notes under the rule given, and never a note with itself", async () => {
  await using here = await workspace();
  await using server = await serve();
  await using left = await openNote(server.url, "ann", { path: "/a" });
  await using right = await openNote(server.url, "bob", { path: "/b" });
  left.insert(0, "left\n");
  right.insert(0, "right\n");
  await Promise.all([left.flush(), right.flush()]);
  const words = ["mirror", `${server.url}/a`, `${server.url}/b`];
  assert.equal((await here.run(["mirror", words[1], words[1]])).code, 2);
  assert.equal((await here.run([...words, "--initial", "refuse"])).code, 6);
  const running = here.start([...words, "--json"]);
  await running.printed(/"event":"ready"/);
  await until(() => left.text === "left\nright\n" && right.text === left.text);
  assert.equal((await running.stop("SIGINT")).code, 0);
});
