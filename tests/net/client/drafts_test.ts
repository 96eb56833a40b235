import { deepEqual, equal, match, ok, rejects } from "node:assert/strict";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { SYSTEM_CLOCK } from "../../../core/timers.ts";
import { connect, DraftError, serve } from "../../../mod.ts";
import { revive } from "../../../net/client/drafts/revived_replica.ts";
import { StoredDraft } from "../../../net/client/drafts/stored_draft.ts";
import { startChild } from "../../support/child.ts";
import { testOnEachServer } from "../../support/each_server.ts";
import { startProxy } from "../../support/proxy.ts";
import { seeded } from "../../support/random.ts";
import { releasedVersion } from "../../support/released.ts";
import { readNote, serverFolder } from "../../support/server_folder.ts";
import { sleep, until } from "../../support/wait.ts";

const KILLS = Number(Deno.env.get("KILLS") ?? 5);
const SEED = Number(Deno.env.get("SEED") ?? 1);
const PATH = "/n.txt";
const reconnect = { minDelayMs: 10, maxDelayMs: 50 };
const proxyOf = (server) => startProxy(Number(new URL(server.url).port));
const textOf = async (server) => (await readNote(server.url, PATH)).text;

/** Opens the note as ann, and gathers its conflicts and the errors of its draft. */
async function openAsAnn(url, drafts, { listens = true, ...options } = {}) {
  const client = await connect(url, { drafts, reconnect });
  const [conflicts, draftErrors] = [[], []];
  try {
    const doc = await until(() =>
      client.open(PATH, { user: "ann", create: true, ...options }).catch((error) => {
        // infinoted has yet to notice that the last link has ended.
        if (error.code !== "name-in-use") throw error;
      })
    );
    if (listens) doc.on("conflict", (conflict) => conflicts.push(conflict));
    doc.on("status", ({ draftError }) => draftErrors.push(draftError));
    return { client, doc, conflicts, draftErrors, [Symbol.asyncDispose]: () => client.close() };
  } catch (error) {
    await client.close();
    throw error;
  }
}

/** Has `type` edit a note that holds `text`, and gives the store as a kill then would leave it. */
async function killedAfter(proxy, text, type, fault = () => (proxy.refuse(), proxy.cut())) {
  const drafts = new Map();
  await using ann = await openAsAnn(proxy.url, drafts);
  ann.doc.insert(0, text);
  await ann.doc.flush();
  fault();
  await type(ann.doc);
  // A Map answers at once, so nothing is left to write in the next turn.
  await sleep(0);
  const left = new Map(drafts);
  await ann.doc.close({ flush: false });
  equal(drafts.size, 0);
  proxy.cut();
  proxy.refuse(false);
  return left;
}

function startWriter(url, folder, first) {
  const program = new URL("../../support/drafting_writer.ts", import.meta.url).href;
  return startChild(Deno.execPath(), ["run", "-A", program, url, folder, `${first}`]);
}

async function editAsBob(server, edit) {
  await using client = await connect(server.url);
  const doc = await client.open(PATH, { user: "bob", create: true });
  edit(doc);
}

async function deliver(url, drafts, options) {
  await using ann = await openAsAnn(url, drafts, options);
  await ann.doc.flush();
  return { text: ann.doc.text, conflicts: ann.conflicts };
}

async function checkOfflineTyping(server) {
  await using proxy = proxyOf(server);
  const drafts = await killedAfter(proxy, "one two three. ", async (doc) => {
    await until(() => doc.status === "offline");
    doc.erase(4, 4);
    doc.insert(doc.length, "😀 four");
    doc.as("cleo").insert(doc.length, " five");
  });
  await editAsBob(server, (doc) => doc.insert(0, "zero "));
  const text = "zero one three. 😀 four five";
  deepEqual(await deliver(proxy.url, drafts), { text, conflicts: [] });
  equal(drafts.size, 0);
  deepEqual(await deliver(proxy.url, drafts), { text, conflicts: [] });
  const { authored } = await readNote(server.url, PATH);
  deepEqual(authored, [["bob", "zero "], ["ann", "one three. 😀 four"], ["cleo", " five"]]);
}

async function checkFlights(server) {
  await using proxy = proxyOf(server);
  for (const lost of ["up", "down"]) {
    const drafts = await killedAfter(proxy, "abc", async (doc) => {
      doc.insert(3, "sent");
      await (lost === "up" ? sleep(0) : until(async () => await textOf(server) === "abcsent"));
      doc.insert(7, " waiting");
    }, () => proxy.mute(lost));
    deepEqual(await deliver(proxy.url, drafts), { text: "abcsent waiting", conflicts: [] });
    await editAsBob(server, (doc) => doc.setText(""));
  }
}

async function checkRewriteInFlight(server) {
  await using proxy = proxyOf(server);
  const drafts = await killedAfter(proxy, "abc", async (doc) => {
    doc.erase(0, 3);
    await until(async () => await textOf(server) === "");
    doc.insert(0, "xyz");
  }, () => proxy.mute("down"));
  deepEqual(await deliver(proxy.url, drafts), { text: "xyz", conflicts: [] });
}

async function checkStaleCopy(server) {
  await using proxy = proxyOf(server);
  const drafts = await killedAfter(proxy, "abc", async (doc) => {
    await until(() => doc.status === "offline");
    doc.insert(3, "def");
  });
  const copy = new Map(drafts);
  await deliver(proxy.url, drafts);
  const conflicts = [{ reason: "stale", text: "abcdef" }];
  deepEqual(await deliver(proxy.url, copy), { text: "abcdef", conflicts });
  equal(copy.size, 0);
}

testOnEachServer("a draft's offline typing arrives once, with its authors", checkOfflineTyping);
testOnEachServer("a batch in flight arrives once, whether it had got there or not", checkFlights);
testOnEachServer("a note that our own last batch emptied is still ours", checkRewriteInFlight);
testOnEachServer("a copy of a draft that was delivered sends nothing", checkStaleCopy);

Deno.test("drafts work with the server of version 0.1", async () => {
  using released = releasedVersion();
  const { serve } = await import(released.module);
  for (const check of [checkOfflineTyping, checkFlights, checkStaleCopy]) {
    using folder = serverFolder();
    await using server = await serve({ root: folder.root });
    await check(server);
  }
});

testOnEachServer("a draft stays out of another note, and waits for a listener", async (server) => {
  await using proxy = proxyOf(server);
  await using other = await connect(server.url);
  for (const successor of [undefined, "Something else"]) {
    const drafts = await killedAfter(proxy, "abc", (doc) => doc.insert(3, "def"));
    await other.remove(PATH);
    const refusal = { code: "not-found", draftText: "abcdef" };
    await rejects(openAsAnn(proxy.url, drafts, { create: false }), refusal);
    if (successor) await editAsBob(server, (doc) => doc.insert(0, successor));
    const text = successor ?? "";
    deepEqual(await deliver(proxy.url, drafts, { listens: false }), { text, conflicts: [] });
    const conflicts = [{ reason: "replaced", text: "abcdef" }];
    deepEqual(await deliver(proxy.url, drafts), { text, conflicts });
    equal(drafts.size, 0);
  }
});

testOnEachServer("a process that is killed at random loses and doubles nothing", async (server) => {
  using folder = serverFolder();
  await using client = await connect(server.url);
  const watcher = await client.open(PATH, { user: "bob", create: true });
  const random = seeded(SEED);
  const kept = [];
  for (let first = 0; first < KILLS * 1000; first += 1000) {
    await using child = startWriter(server.url, folder.root, first);
    let last = first - 1;
    for (let lines = 1 + random.below(12); lines > 0; lines--) {
      const line = await child.nextLine();
      // Without receipts, others' edits can leave a doubt.
      if (line !== "unsure" || watcher.revision !== undefined) last = Number(line);
      ok(Number.isInteger(last), line);
      watcher.insert(0, "b");
    }
    await sleep(random.below(6));
    await child.stop();
    for (let number = first; number <= last; number++) kept.push(0x20000 + number);
    await until(() => watcher.users.every((user) => user.local || user.status === "unavailable"));
  }
  await watcher.flush();
  const { text } = await deliver(server.url, folder.root);
  const typed = [...text.replaceAll("b", "")].map((character) => character.codePointAt(0));
  ok(kept.length > 0);
  deepEqual(kept.filter((number) => !typed.includes(number)), []);
  equal(new Set(typed).size, typed.length);
  deepEqual(folder.names().filter((name) => !name.includes(".lock")), []);
});

Deno.test("a draft outlives a restart of our server", async () => {
  using folder = serverFolder();
  let server = await folder.serve();
  const port = Number(new URL(server.url).port);
  await using proxy = startProxy(port);
  const drafts = await killedAfter(proxy, "one two three", (doc) => doc.insert(7, "!"));
  const copy = new Map(drafts);
  await editAsBob(server, (doc) => doc.insert(0, "zero "));
  await server.close();
  await using _ = server = await folder.serve({ port });
  deepEqual(await deliver(proxy.url, drafts), { text: "zero one two! three", conflicts: [] });
  equal((await deliver(proxy.url, copy)).conflicts[0].reason, "stale");
});

Deno.test("a draft from before the log's start is merged by text, and tells of a doubt", async () => {
  using folder = serverFolder();
  const options = { history: { days: 0 } };
  let server = await folder.serve(options);
  const port = Number(new URL(server.url).port);
  await using proxy = startProxy(port);
  const drafts = await killedAfter(proxy, "one two three", (doc) => doc.insert(7, "!"));
  await editAsBob(server, (doc) => doc.erase(4, 4));
  await server.close();
  await using _ = server = await folder.serve({ ...options, port });
  const conflicts = [{ reason: "unsure", text: "one two! three" }];
  deepEqual(await deliver(proxy.url, drafts), { text: "one !three", conflicts });
});

Deno.test("a store that fails at random, before or after a write, has a sound draft", async () => {
  await using server = await serve();
  await using proxy = proxyOf(server);
  const random = seeded(SEED);
  const [values, states, texts] = [new Map(), [], new Set([undefined])];
  const unreliable = (change) => (key, value) => {
    if (random.chance(0.15)) throw new Error("Before");
    change.call(values, key, value);
    states.push(new Map(values));
    if (random.chance(0.15)) throw new Error("After");
  };
  const store = { get() {}, set: unreliable(values.set), delete: unreliable(values.delete) };
  await using ann = await openAsAnn(proxy.url, store);
  const { doc } = ann;
  proxy.refuse();
  proxy.cut();
  await until(() => doc.status === "offline");
  for (let step = 0; step < 150; step++) {
    doc.erase(0, doc.length);
    doc.insert(0, `${step} 😀`.repeat(300 + random.below(900)));
    texts.add(doc.text);
    await sleep(0);
  }
  await doc.close({ flush: false });
  const key = JSON.stringify([proxy.url, PATH, "ann"]);
  const found = new Set();
  for (const state of states) {
    const edits = (await new StoredDraft(state, key, PATH).read())?.edits;
    found.add(edits && revive(edits, SYSTEM_CLOCK).text.buffer.toString());
  }
  ok(found.size > 30 && found.isSubsetOf(texts));
});

Deno.test("a process that holds a folder's draft keeps its name", async () => {
  await using server = await serve();
  using folder = serverFolder();
  await editAsBob(server, () => {});
  await using child = startWriter(server.url, folder.root, 0);
  await child.nextLine();
  await using client = await connect(server.url, { drafts: folder.root });
  await rejects(client.open(PATH, { user: "ann" }), { code: "name-in-use" });
  const doc = await client.open(PATH, { user: "ann", renameIfTaken: true });
  const status = new Promise((resolve) => doc.on("status", (it) => it.draftError && resolve(it)));
  doc.insert(0, "x");
  equal((await status).draftError.code, "draft-in-use");
});

Deno.test("a batch goes out only when the draft knows of it", async () => {
  await using server = await serve();
  const drafts = new Map();
  let written = Promise.resolve();
  const store = {
    get: (key) => drafts.get(key),
    set: (key, value) => written.then(() => drafts.set(key, value)),
    delete: (key) => drafts.delete(key),
  };
  await using ann = await openAsAnn(server.url, store);
  const slow = Promise.withResolvers();
  written = slow.promise;
  ann.doc.insert(0, "text");
  await ann.client.list("/");
  equal(await textOf(server), "");
  slow.resolve();
  await ann.doc.flush();
  equal(await textOf(server), "text");
});

testOnEachServer("a store that fails is reported, and doubles nothing later", async (server) => {
  await using proxy = proxyOf(server);
  const drafts = await killedAfter(proxy, "abc", (doc) => doc.insert(3, "def"));
  let isFull = true;
  const store = {
    get: (key) => drafts.get(key),
    set: (key, value) => isFull ? Promise.reject(new Error("Disk full")) : drafts.set(key, value),
    delete: (key) => drafts.delete(key),
  };
  await using ann = await openAsAnn(proxy.url, store);
  ann.doc.insert(6, "ghi");
  await ann.doc.flush();
  equal(await textOf(server), "abcdefghi");
  const error = ann.draftErrors.at(-1);
  ok(error instanceof DraftError);
  match(error.message, /^The draft of "\/n.txt", at .* cannot be written: Disk full$/);
  await until(() => drafts.size === 0);
  isFull = false;
  ann.doc.insert(9, "!");
  await ann.doc.flush();
  equal(ann.draftErrors.at(-1), undefined);
});

Deno.test("a store that hangs holds up typing only for a while", async () => {
  await using server = await serve();
  const slow = Promise.withResolvers();
  const store = { get() {}, set: () => slow.promise, delete() {} };
  await using ann = await openAsAnn(server.url, store);
  ann.doc.insert(0, "text");
  await ann.doc.flush();
  match(ann.draftErrors.at(-1).message, /not written within 5000 ms/);
  slow.resolve();
});

Deno.test("a draft is held by one document, and takes the name from a dead link", async () => {
  await using server = await serve();
  await using proxy = proxyOf(server);
  using folder = serverFolder();
  for (const drafts of [new Map(), folder.root]) {
    await using ann = await openAsAnn(proxy.url, drafts);
    await using second = await connect(proxy.url, { drafts });
    await rejects(second.open(PATH, { user: "ann" }), { code: "name-in-use" });
    ann.doc.insert(0, "a");
    await ann.doc.flush();
  }

  const drafts = new Map();
  await using dead = await openAsAnn(proxy.url, drafts);
  await until(() => drafts.size > 0);
  const left = new Map(drafts);
  proxy.stall();
  dead.doc.close({ flush: false });
  await using next = await connect(proxy.url, { drafts: left });
  equal((await next.open(PATH, { user: "ann" })).status, "online");
  proxy.heal();
});

Deno.test("a name that is in use leaves the draft, and gives its text", async () => {
  await using server = await serve();
  await using proxy = proxyOf(server);
  const drafts = await killedAfter(proxy, "abc", (doc) => doc.insert(3, "def"));
  {
    await using _phone = await openAsAnn(server.url, undefined);
    await using client = await connect(proxy.url, { drafts });
    await rejects(client.open(PATH, { user: "ann" }), { code: "name-in-use", draftText: "abcdef" });
  }
  deepEqual(await deliver(proxy.url, drafts), { text: "abcdef", conflicts: [] });
});

Deno.test("edits that the server refuses do not come back at each opening", async () => {
  await using server = await serve({ limits: { documentBytes: 100 } });
  const drafts = new Map();
  const text = "x".repeat(101);
  await using ann = await openAsAnn(server.url, drafts);
  ann.doc.insert(0, text);
  await rejects(ann.doc.close(), { code: "undelivered" });
  const conflicts = [{ reason: "refused", text }];
  deepEqual(await deliver(server.url, drafts), { text: "", conflicts });
});

Deno.test("a folder is private, keeps a failed close, and leaves damage in place", async () => {
  await using server = await serve();
  await using proxy = proxyOf(server);
  using parent = serverFolder();
  const drafts = `${parent.root}/drafts`;
  const options = { user: "../../ann" };
  await using ann = await openAsAnn(proxy.url, drafts, options);
  proxy.refuse();
  proxy.cut();
  ann.doc.insert(0, "precious");
  await rejects(ann.doc.close({ signal: AbortSignal.abort() }), { code: "undelivered" });
  proxy.refuse(false);

  deepEqual(parent.names(), ["drafts"]);
  equal(statSync(drafts).mode & 0o777, 0o700);
  const files = readdirSync(drafts).filter((name) => name.endsWith(".draft"));
  equal(files.length, 2);
  for (const file of files.map((name) => `${drafts}/${name}`)) {
    equal(statSync(file).mode & 0o777, 0o600);
    const sound = readFileSync(file, "utf8");
    const damages = [
      ["", /does not begin like a draft/],
      [sound.slice(0, -3), /checksum is wrong/],
      [sound.replace('":', '";'), /checksum is wrong/],
      [sound.replace("draft 1", "draft 2"), /its format is "infinote-draft 2"/],
    ];
    for (const [damaged, message] of damages) {
      writeFileSync(file, damaged);
      await rejects(openAsAnn(proxy.url, drafts, options), (error) => {
        match(error.message, message);
        return error.code === "damaged-draft" && error.message.includes(drafts);
      });
      equal(readFileSync(file, "utf8"), damaged);
    }
    writeFileSync(file, sound);
  }
  deepEqual(await deliver(proxy.url, drafts, options), { text: "precious", conflicts: [] });
});

Deno.test("a key costs the store neither the note's size, nor that of an unsent paste", async () => {
  await using server = await serve();
  await using proxy = proxyOf(server);
  let written = 0;
  const store = { get() {}, set: (_, value) => written += value.length, delete() {} };
  await using ann = await openAsAnn(proxy.url, store);
  const { doc } = ann;
  async function costOfKeys(settle) {
    const type = () => (doc.insert(doc.length, "k"), settle());
    for (let key = 0; key < 20; key++) await type();
    const before = written;
    for (let key = 0; key < 200; key++) await type();
    return (written - before) / 200;
  }
  doc.insert(0, "x".repeat(300_000));
  ok(await costOfKeys(() => doc.flush()) < 2000);
  proxy.refuse();
  proxy.cut();
  doc.insert(0, "y".repeat(300_000));
  await sleep(0);
  ok(await costOfKeys(() => sleep(0)) < 2000);
  await doc.close({ flush: false });
});

Deno.test("drafts that are neither a folder nor a store are refused", async () => {
  await using server = await serve();
  for (const drafts of ["", null, true, {}, new Set()]) {
    await rejects(connect(server.url, { drafts }), { code: "invalid-option" });
  }
  using folder = serverFolder({ file: "" });
  await rejects(openAsAnn(server.url, `${folder.root}/file`), { code: "draft-store-failed" });
});

Deno.test("a draft is found under either Unicode form of its note's name", async () => {
  await using server = await serve();
  await using proxy = proxyOf(server);
  const drafts = new Map();
  await using first = await connect(proxy.url, { drafts });
  const doc = await first.open("/e\u0301", { user: "ann", create: true });
  proxy.refuse();
  proxy.cut();
  doc.insert(0, "typed");
  await sleep(0);
  const left = new Map(drafts);
  await doc.close({ flush: false });
  proxy.refuse(false);
  await using second = await connect(proxy.url, { drafts: left });
  equal((await second.open("/\u00e9", { user: "ann" })).text, "typed");
});
