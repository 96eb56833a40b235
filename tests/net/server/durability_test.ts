import assert from "node:assert/strict";
import { connect } from "../../../mod.ts";
import { connectBare } from "../../support/bare_client.ts";
import { testWith } from "../../support/needs.ts";
import { authored, openNote } from "../../support/notes.ts";
import { seeded } from "../../support/random.ts";
import { noteXml, readNote, serverFolder } from "../../support/server_folder.ts";
import { startServerProcess } from "../../support/server_process.ts";
import { sleep, until } from "../../support/wait.ts";

const KILLS = Number(Deno.env.get("KILLS") ?? 10);
const PROBE = '<user-join seq="1"/>';

/**
 * Writes pairs of tokens, each pair in one envelope, until the server dies. `safe` gets those that
 * were confirmed, or that another writer was told of.
 */
async function writeUntilKilled(client, note, name, safe, random) {
  for (let count = 0;; count++) {
    const token = `${name}.${count}`;
    const pair = note.insert(0, `(${token})`) + note.insert(0, `[${token}]`);
    await client.send(pair + PROBE, note.group);
    if (random.chance(0.1)) await client.send(`<save-session id="${note.id}"/>`);
    for (let message; (message = await client.next()).tag !== "request-failed";) {
      const relayed = /\((.*)\)/.exec(message.xml)?.[1];
      if (relayed) safe.add(relayed);
    }
    safe.add(token);
  }
}

Deno.test(`${KILLS} kills under load lose nothing that was flushed or relayed`, async () => {
  using folder = serverFolder({ "0.InfText": noteXml(""), "1.InfText": noteXml("") });
  const random = seeded(1);
  const safe = new Set();
  for (let round = 0; round <= KILLS; round++) {
    await using server = await startServerProcess({ root: folder.root });
    const notes = await Promise.all(["/0", "/1"].map((path) => readNote(server.url, path)));
    const found = (pattern) =>
      notes.flatMap(({ text }) => [...text.matchAll(pattern)].map(([, token]) => token)).sort();
    const tokens = found(/\((.*?)\)/g);
    assert.deepEqual([...safe.difference(new Set(tokens))], [], `lost in round ${round}`);
    assert.deepEqual(
      found(/\[(.*?)\]/g),
      [...new Set(tokens)],
      `torn or doubled in round ${round}`,
    );
    for (const [author, text] of notes.flatMap((note) => note.authored)) {
      assert.equal(text.replace(new RegExp(`[[(]${author}\\.\\d+\\.\\d+[\\])]`, "g"), ""), "");
    }
    if (round === KILLS) break;

    using clients = new DisposableStack();
    const writers = [];
    for (let index = 0; index < 4; index++) {
      const client = clients.use(await connectBare(server.port));
      writers.push([client, await client.join(`${index % 2}`, `w${index}`), `w${index}.${round}`]);
    }
    const before = safe.size;
    const writing = Promise.allSettled(writers.map((it) => writeUntilKilled(...it, safe, random)));
    await until(() => safe.size > before);
    await sleep(random.below(100));
    assert.equal((await server.stop("SIGKILL")).log, "");
    await writing;
  }
  console.log(`${safe.size} envelopes survived`);
});

Deno.test("a client types on through kills, and each of its edits is there once", async () => {
  using folder = serverFolder();
  let server = await startServerProcess({ root: folder.root });
  try {
    await using doc = await openNote(server.url, "ann");
    let typed = "";
    for (let round = 0; round < 3; round++) {
      for (let count = 0; count < 40; count++) {
        typed += `${round}.${count} `;
        doc.insert(doc.length, `${round}.${count} `);
        if (count % 4 === 0) await sleep(1);
      }
      await server.stop("SIGKILL");
      server = await startServerProcess({ root: folder.root, port: server.port });
      await doc.flush();
    }
    assert.deepEqual((await readNote(server.url, "/note")).authored, [["ann", typed]]);
    assert.deepEqual(authored(doc), [["ann", typed]]);
  } finally {
    await server.stop();
  }
});

Deno.test("after an orderly stop the documents alone are complete", async () => {
  using folder = serverFolder({ "a.InfText": noteXml("") });
  await using server = await startServerProcess({ root: folder.root });
  await assert.rejects(folder.serve(), { code: "root-in-use" });
  using client = await connectBare(server.port);
  const { group, insert } = await client.join("a", "ann");
  await client.send(insert(0, "never flushed"), group);
  await client.ask("<ping/>");
  assert.equal((await server.stop("SIGTERM")).code, 0);
  assert.deepEqual(folder.names(), ["a.InfText", "a.InfText.infinote-log"]);
  assert.match(folder.read("a.InfText"), /<segment author="1">never flushed</);
});

Deno.test("the receipt keeps its place among the edits of others", async () => {
  using folder = serverFolder({ "a.InfText": noteXml("") });
  await using server = await folder.serve();
  using ann = await connectBare(server.port);
  using bob = await connectBare(server.port);
  using watcher = await connectBare(server.port);
  const notes = [await ann.join("a", "ann"), await bob.join("a", "bob")];
  await watcher.subscribe("a");
  async function order(client, own) {
    const users = [];
    while (users.length < 60) {
      const { tag, user = own } = await client.next();
      if (tag !== "user-join") users.push(user);
    }
    return users.join("");
  }
  for (let count = 0; count < 30; count++) {
    await ann.send(notes[0].insert(0, "a") + PROBE, notes[0].group);
    await bob.send(notes[1].insert(0, "b") + PROBE, notes[1].group);
    await sleep(count % 3);
  }
  const seen = await order(watcher);
  assert.deepEqual([await order(ann, "1"), await order(bob, "2")], [seen, seen]);
});

Deno.test("a document that lacks more than it holds is written while the note is open", async () => {
  using folder = serverFolder();
  await using server = await folder.serve();
  await using doc = await openNote(server.url, "ann");
  for (let round = 0; round < 5; round++) {
    doc.erase(0, doc.length);
    doc.insert(0, `${round}`.repeat(1_000_000));
    await doc.flush();
  }
  // The log holds erased text too, so it passes 4 MiB in the third round.
  await until(() => />[2-4]{4}/.test(folder.read("note.InfText")));
});

Deno.test("undoing and redoing a long text many times is logged as its net effect", async () => {
  using folder = serverFolder({ "a.InfText": noteXml("") });
  await using server = await folder.serve();
  using client = await connectBare(server.port);
  using watcher = await connectBare(server.port);
  assert.equal(client.welcome.durable, "yes");
  const { group, insert, request } = await client.join("a", "ann");
  await watcher.subscribe("a");
  const toAndFro = (request("<undo/>") + request("<redo/>")).repeat(20);
  await client.send(insert(0, "x".repeat(1_000_000)) + toAndFro + insert(0, "end"), group);
  await watcher.next();
  const log = folder.read("a.InfText.infinote-log");
  assert.ok(log.length < 1_100_000 && log.includes("endxxx"));
  assert.deepEqual(folder.errors, []);
});

Deno.test("a short envelope of a million edits fits a small heap, and so does its file", async () => {
  using folder = serverFolder({ "a.InfText": noteXml("") });
  const start = () => startServerProcess({ root: folder.root }, { heapMegabytes: 150 });
  {
    await using server = await start();
    using client = await connectBare(server.port);
    const { group, insert, request } = await client.join("a", "ann");
    const repeated = (xml) => xml.replace("<request", '<request num="2000"');
    const toAndFro = repeated(insert(0, "x")) + repeated(request('<delete pos="0" len="1"/>'));
    const controls = repeated(insert(0, '<uchar codepoint="1"/>'.repeat(750)));
    assert.equal((await client.ask(toAndFro.repeat(250) + controls + PROBE, group)).code, "3");
  }
  await using server = await start();
  using client = await connectBare(server.port);
  const [{ id }] = await client.explore();
  assert.equal((await client.ask(`<subscribe-session id="${id}"/>`)).tag, "subscribe-session");
  assert.equal(folder.read("a.InfText").split("<uchar").length, 1_500_001);
});

// A bound on the size of files makes writes fail part of the way through, as a full disk does.
testWith(["prlimit"], "a full disk fails flush(), and nothing is lost", async () => {
  using folder = serverFolder();
  const server = await startServerProcess({ root: folder.root }, { prelude: "trap '' XFSZ" });
  await using _ = server;
  const setRoom = (bytes) =>
    new Deno.Command("prlimit", { args: [`--pid=${server.pid}`, `--fsize=${bytes}:`] }).output();
  const client = await connect(server.url);
  const doc = await client.open("/note", { user: "ann", create: true });
  doc.insert(0, "safe ");
  await doc.save();
  const saved = folder.read("note.InfText");

  const statuses = [];
  doc.on("status", (event) => statuses.push(event));
  await setRoom(1000);
  doc.insert(doc.length, "x".repeat(2000));
  const failure = { domain: "INFINOTE_STORAGE_ERROR", message: /too large/ };
  await assert.rejects(doc.flush(), failure);
  doc.insert(doc.length, " more");
  await assert.rejects(doc.flush(), failure);
  await assert.rejects(doc.flush(), failure);
  await assert.rejects(doc.save(), failure);
  assert.equal(folder.read("note.InfText"), saved);
  assert.deepEqual([doc.status, doc.unconfirmed], ["offline", 2005]);
  assert.equal(statuses.at(-1).error.domain, failure.domain);
  assert.equal((await readNote(server.url, "/note")).text, "safe ");

  await setRoom("unlimited");
  await doc.flush();
  assert.deepEqual([doc.status, doc.unconfirmed], ["online", 0]);
  doc.insert(doc.length, " and after");
  await client.close();
  assert.match((await server.stop("SIGKILL")).log, /Cannot write .*note\.InfText/);
  await using next = await folder.serve();
  const { text } = await readNote(next.url, "/note");
  assert.equal(text, `safe ${"x".repeat(2000)} more and after`);
});

Deno.test("a note that cannot be written stays loaded, and makes close() reject", async () => {
  using folder = serverFolder({ "a.InfText": noteXml("") });
  const server = await folder.serve({ idleMs: 0 });
  {
    await using doc = await openNote(server.url, "ann", { path: "/a" });
    folder.write("a.InfText.infinote-draft/obstacle", "");
    doc.insert(0, "kept");
  }
  await until(() => folder.errors.length > 0);
  assert.equal((await readNote(server.url, "/a")).text, "kept");
  await assert.rejects(server.close(), { code: "storage-failed", message: /a\.InfText/ });
  Deno.removeSync(`${folder.root}/a.InfText.infinote-draft`, { recursive: true });
  await (await folder.serve()).close();
  assert.match(folder.read("a.InfText"), />kept</);
});
