import assert from "node:assert/strict";
import { serve } from "../../../mod.ts";
import { connectBare, envelope } from "../../support/bare_client.ts";
import { testOnEachServer } from "../../support/each_server.ts";
import { noteXml, readNote, serverFolder } from "../../support/server_folder.ts";
import { synchronisation, syncUser } from "../../support/sessions.ts";
import { until } from "../../support/wait.ts";

const PING = '<ping seq="99"/>';

function add(name, type = "InfText", children = "", parent = 0) {
  return `<add-node seq="1" parent="${parent}" type="${type}" name="${name}">${children}</add-node>`;
}

async function explorer(port) {
  const client = await connectBare(port);
  await client.explore();
  return client;
}

async function assertQuiet(client) {
  assert.equal((await client.ask(PING)).code, "24");
}

/** Sends a new note's content, and gives the offer and the verdict. */
async function upload(client, name, content, subscribe = "") {
  const offer = await client.ask(add(name, "InfText", `<sync-in/>${subscribe}`));
  await client.send(`<subscribe-ack id="${offer.id}"/>`);
  return { offer, verdict: await client.ask(content, offer.group) };
}

testOnEachServer("the welcome, and the number of each refusal", async ({ port }) => {
  using client = await explorer(port);
  assert.match(client.welcome.xml, /protocol-version="1.1".*InfText.*can-join-user="yes"/);
  assert.match(client.welcome.xml, /can-set-acl="no"/);
  const note = (await client.ask(add("a.txt"))).id;
  const folder = (await client.ask(add("dir", "InfSubdirectory"))).id;
  const refusals = [
    [add("A.TXT"), "DIRECTORY 2"],
    [add("dir"), "DIRECTORY 2"],
    [add(" "), "DIRECTORY 3"],
    [add("a/b"), "DIRECTORY 3"],
    ['<explore-node seq="1" id="999"/>', "DIRECTORY 4"],
    ['<remove-node seq="1" id="999"/>', "DIRECTORY 4"],
    [`<subscribe-ack id="${note}"/>`, "DIRECTORY 5"],
    [`<explore-node seq="1" id="${note}"/>`, "DIRECTORY 7"],
    [`<subscribe-session seq="1" id="${folder}"/>`, "DIRECTORY 8"],
    ['<remove-node seq="1" id="0"/>', "DIRECTORY 10"],
    ['<explore-node seq="1" id="0"/>', "DIRECTORY 12"],
    [add("b", "InfNothing"), "DIRECTORY 16"],
    [`<save-session seq="1" id="${note}"/>`, "DIRECTORY 18"],
    ['<whatever seq="1"/>', "DIRECTORY 24"],
    ['<explore-node seq="1"/>', "REQUEST 3"],
    ['<explore-node seq="1" id="x"/>', "REQUEST 5"],
    ['<query-acl seq="1" id="0"/>', "REQUEST 6"],
    ['<query-acl-account-list seq="1"/>', "REQUEST 6"],
  ];
  for (const [request, expected] of refusals) {
    const { domain, code, seq } = await client.ask(request);
    assert.equal(`${domain?.split("_")[1]} ${code}`, expected, request);
    assert.equal(seq, request.includes("seq") ? `${client.welcome["sequence-id"]}/1` : undefined);
  }
});

testOnEachServer("only those who explored a folder hear of its changes", async ({ port }) => {
  using maker = await explorer(port);
  using watcher = await explorer(port);
  using stranger = await connectBare(port);
  const made = await maker.ask(add("dir", "InfSubdirectory"));
  assert.deepEqual(await watcher.next(), made);
  await maker.explore(made.id);
  await maker.ask(add("inner", "InfChat", "", made.id));
  const removed = await maker.ask(`<remove-node seq="2" id="${made.id}"/>`);
  assert.deepEqual(await watcher.next(), removed);
  await Promise.all([maker, watcher, stranger].map(assertQuiet));
});

testOnEachServer("a note made with a subscription exists from the ack on", async ({ port }) => {
  using maker = await explorer(port);
  using watcher = await explorer(port);
  const declined = await maker.ask(add("a", "InfText", "<subscribe/>"));
  assert.equal((await watcher.ask(add("a"))).code, "2");
  await maker.send(`<subscribe-nack id="${declined.id}"/>`);
  const { id } = await maker.ask(add("a", "InfText", "<subscribe/>"));
  await assertQuiet(watcher);
  const join = '<user-join seq="0" name="ann" time="" caret="0"/>';
  const ack = envelope("InfDirectory", `<subscribe-ack id="${id}"/>`);
  await maker.write(ack + envelope(`InfSession_${id}`, join));
  assert.equal((await maker.next()).tag, "user-join");
  const { name, seq } = await watcher.next();
  assert.deepEqual({ name, seq }, { name: "a", seq: undefined });
  await watcher.ask(`<remove-node seq="1" id="${id}"/>`);
  assert.deepEqual([(await maker.next()).tag, (await maker.next()).tag], [
    "session-close",
    "remove-node",
  ]);
});

testOnEachServer("an upload becomes a note, with or without a subscription", async (server) => {
  using maker = await explorer(server.port);
  using watcher = await explorer(server.port);
  const text = '<sync-segment author="5">abc</sync-segment>';
  const plain = await upload(maker, "a", synchronisation(syncUser(5, "", "unavailable"), text));
  assert.equal(plain.offer.group, `InfSession_SyncIn_${plain.offer.id}`);
  assert.equal(plain.verdict.tag, "sync-ack");
  assert.equal((await watcher.next()).name, "a");
  assert.deepEqual((await readNote(server.url, "/a")).authored, [["u5", "abc"]]);

  const live = await upload(maker, "b", synchronisation(syncUser(5), text), "<subscribe/>");
  assert.equal(live.verdict.tag, "sync-ack");
  const edit = '<request user="5" time=""><insert pos="3">d</insert></request><user-join seq="1"/>';
  assert.equal((await maker.ask(edit, live.offer.group)).code, "3");
  assert.deepEqual((await readNote(server.url, "/b")).authored, [["u5", "abcd"]]);
});

testOnEachServer("the server's chat has a backlog", async ({ port }) => {
  async function enter(client) {
    assert.equal((await client.ask('<subscribe-chat seq="1"/>')).group, "InfChat");
    await client.send("<subscribe-ack/>");
    return (await client.through("sync-end")).map(({ xml }) => xml).join("");
  }
  using ann = await connectBare(port);
  using bob = await connectBare(port);
  await enter(ann);
  const { id } = await ann.ask('<sync-ack/><user-join seq="0" name="ann"/>', "InfChat");
  await ann.ask(`<message user="${id}">hi</message><user-join seq="1"/>`, "InfChat");
  assert.match(await enter(bob), />hi<\/message>/);
});

Deno.test("what is given up leaves no file, and frees its name", async () => {
  using folder = serverFolder();
  await using server = await folder.serve();
  using client = await explorer(server.port);
  const short = '<sync-begin num-messages="1"/><sync-end/>';
  assert.equal((await upload(client, "a", short)).verdict.code, "11");
  assert.equal((await upload(client, "a", synchronisation(syncUser(1)))).verdict.tag, "sync-error");
  {
    using quitter = await explorer(server.port);
    await quitter.ask(add("b", "InfText", "<subscribe/>"));
    await quitter.ask(add("c", "InfText", "<sync-in/>"));
    const { id, group } = await quitter.ask(add("d", "InfText", "<sync-in/>"));
    await quitter.send(`<subscribe-ack id="${id}"/>`);
    await quitter.send('<sync-begin num-messages="1"/>', group);
  }
  await until(() => folder.names().length === 0);
  for (const name of "abcd") assert.equal((await client.ask(add(name))).name, name);
  assert.deepEqual(folder.errors, []);
});

Deno.test("a folder that is removed takes with it what is being made in it", async () => {
  using folder = serverFolder();
  await using server = await folder.serve();
  using client = await explorer(server.port);
  async function makeFolder() {
    const { id } = await client.ask(add("dir", "InfSubdirectory"));
    await client.explore(id);
    return id;
  }
  const first = await makeFolder();
  const acked = await client.ask(add("a", "InfText", "<subscribe/>", first));
  const declined = await client.ask(add("b", "InfText", "<subscribe/>", first));
  const uploaded = await client.ask(add("c", "InfText", "<sync-in/>", first));
  await client.ask(`<remove-node id="${first}"/>`);
  await client.ask(add("b", "InfText", "", await makeFolder()));
  assert.equal((await client.ask(`<subscribe-ack id="${acked.id}"/>`)).tag, "session-close");
  await client.send(`<subscribe-nack id="${declined.id}"/><subscribe-ack id="${uploaded.id}"/>`);
  assert.equal((await client.ask(synchronisation(), uploaded.group)).tag, "sync-error");
  assert.deepEqual(folder.names("dir"), ["b.InfText", "b.InfText.infinote-log"]);
});

Deno.test("what would crash infinoted is refused", async () => {
  await using server = await serve();
  using client = await explorer(server.port);
  const { id } = await client.ask(add("dir", "InfSubdirectory"));
  assert.equal((await client.ask(add("a", "InfText", "<subscribe/>", id))).code, "11");
  assert.equal((await client.ask('<save-session seq="1" id="999"/>')).code, "4");
  client.listing = [await client.ask(add("a"))];
  const note = await client.subscribe("a");
  assert.equal((await client.ask(`<subscribe-session id="${note.id}"/>`)).code, "17");
});

Deno.test("no name reaches outside the root, or one of the server's own files", async () => {
  using outer = serverFolder({ "secret.InfText": noteXml("secret"), "root/keep.txt": "" });
  Deno.symlinkSync(outer.root, `${outer.root}/root/link`);
  Deno.symlinkSync(`${outer.root}/secret.InfText`, `${outer.root}/root/secret.InfText`);
  await using server = await outer.serve({ root: `${outer.root}/root` });
  using client = await connectBare(server.port);
  assert.deepEqual(await client.explore(), []);
  const reserved = [
    "a.xml.acl",
    "Global-ACL.xml",
    "infinote-tls.pem",
    "a.InfText.infinote-journal",
  ];
  for (const name of ["..", ".", "../x", "/x", "a&#10;b", "x".repeat(256), ...reserved]) {
    assert.equal((await client.ask(add(name, "InfSubdirectory"))).code, "3", name);
  }
  for (const request of [add("secret"), add("link", "InfSubdirectory")]) {
    const refusal = await client.ask(request);
    assert.equal(refusal.domain, "INFINOTE_STORAGE_ERROR");
    assert.ok(!refusal.xml.includes(outer.root));
  }
  assert.deepEqual(outer.names(), ["root", "secret.InfText"]);
  assert.equal(outer.read("secret.InfText"), noteXml("secret"));
});

Deno.test("notes of other types are listed, and other files are not", async () => {
  const files = { "a.InfDraw": "", "b.txt": "", "c.InfChat": "<inf-chat-session/>", ".d/e": "" };
  using folder = serverFolder(files);
  await using server = await folder.serve();
  using client = await connectBare(server.port);
  client.listing = await client.explore();
  assert.deepEqual(client.listing.map(({ name, type }) => `${name} ${type}`).sort(), [
    ".d InfSubdirectory",
    "a InfDraw",
    "c InfChat",
  ]);
  const { id } = client.listing.find(({ name }) => name === "a");
  assert.equal((await client.ask(`<subscribe-session id="${id}"/>`)).code, "9");
  assert.equal((await client.subscribe("c")).synchronisation.length, 2);
});
