import assert from "node:assert/strict";
import { connect } from "../../../mod.ts";
import { connectBare, envelope } from "../../support/bare_client.ts";
import { openNote } from "../../support/notes.ts";
import { noteXml, readNote, serverFolder } from "../../support/server_folder.ts";
import { startServerProcess } from "../../support/server_process.ts";
import { until } from "../../support/wait.ts";

const PROBE = '<user-join seq="1"/>';
const NOTES = { "a.InfText": noteXml("text"), "b.InfText": noteXml("") };

Deno.test("a bad message ends one subscription, and is never relayed", async () => {
  using folder = serverFolder(NOTES);
  await using server = await folder.serve();
  using watcher = await connectBare(server.port);
  await watcher.subscribe("a");
  using client = await connectBare(server.port);
  const faults = [
    ({ insert }) => insert(99, "x"),
    ({ request }) => request('<delete pos="2" len="3"/>'),
    ({ request }) => request("<undo/>"),
    ({ request }) => request('<insert pos="x">x</insert>'),
    () => '<request user="77" time=""><insert pos="0">x</insert></request>',
    () => "<nonsense/>",
  ];
  for (const fault of faults) {
    const note = await client.join("a", "ann");
    await client.send(fault(note), note.group);
    await client.through("session-close");
    const heard = (await watcher.through("user-status-change")).map(({ tag }) => tag);
    assert.ok(!heard.includes("request"), fault(note));
  }
  await client.write('<stray/><group name="InfDirectory"><x/></group>' + envelope("None", "<x/>"));
  assert.equal((await client.ask('<ping seq="5"/>')).seq.split("/")[1], "5");
  await client.write("<broken</xml>");
  await assert.rejects(client.next(), /closed the connection/);
  assert.deepEqual([(await readNote(server.url, "/a")).text, folder.errors], ["text", []]);
});

Deno.test("a client that stops reading is dropped at the limit, and no other", async () => {
  using folder = serverFolder(NOTES);
  await using server = await folder.serve({ limits: { queuedBytes: 1_000_000 } });
  using deaf = await connectBare(server.port);
  await deaf.join("b", "deaf");
  await using doc = await openNote(server.url, "ann", { path: "/b" });
  await using reader = await openNote(server.url, undefined, { path: "/b" });
  const statuses = [];
  reader.on("status", (status) => statuses.push(status));
  await until(async () => {
    doc.erase(0, doc.length);
    doc.insert(0, "x".repeat(300_000));
    await doc.flush();
    await reader.flush();
    return doc.users.find(({ name }) => name === "deaf").status === "unavailable";
  });
  assert.deepEqual(statuses, []);
});

Deno.test("a note and a folder far larger than that limit still reach a client", async () => {
  const files = Array.from({ length: 2000 }, (_, index) => [`dir/${index}.InfText`, ""]);
  const text = "0123456789".repeat(500_000);
  using folder = serverFolder({ "a.InfText": noteXml(text), ...Object.fromEntries(files) });
  await using server = await folder.serve({ limits: { queuedBytes: 50_000 } });
  await using client = await connect(server.url, { reconnect: false });
  const [doc, listing] = await Promise.all([client.open("/a"), client.list("/dir")]);
  assert.ok(doc.text === text);
  assert.equal(listing.length, 2000);
});

Deno.test("a name is taken from a client that pinged and went silent, and from no other", async () => {
  using folder = serverFolder(NOTES);
  await using server = await folder.serve();
  using vanished = await connectBare(server.port);
  using quiet = await connectBare(server.port);
  using client = await connectBare(server.port);
  await vanished.ask("<ping/>");
  await vanished.join("a", "ann");
  await quiet.join("a", "bob");
  const { group } = await client.subscribe("a");
  const join = (name) => client.ask(`<user-join name="${name}" time="" caret="0"/>`, group);
  assert.equal((await join("ann")).domain, "INF_USER_ERROR");

  const now = performance.now.bind(performance);
  using clock = new DisposableStack();
  performance.now = () => now() + 60_000;
  clock.defer(() => delete performance.now);
  assert.equal((await join("bob")).domain, "INF_USER_ERROR");
  await join("ann");
  await client.through("user-status-change");
  assert.equal((await join("ann")).tag, "user-rejoin");
  await quiet.send("<ping/>");
  await quiet.through("request-failed");
});

for (const form of ["one envelope", "many envelopes"]) {
  Deno.test(`costly merges in ${form} let other notes be served meanwhile`, async () => {
    using folder = serverFolder(NOTES);
    await using server = await startServerProcess({ root: folder.root });
    using ann = await connectBare(server.port);
    using bob = await connectBare(server.port);
    using bystander = await connectBare(server.port);
    const [first, second] = [await ann.join("a", "ann"), await bob.join("a", "bob")];
    const other = await bystander.join("b", "cat");
    const requests = ({ insert }) => [...Array.from({ length: 1500 }, () => insert(0, "x")), PROBE];
    await ann.send(requests(first).join(""), first.group);
    await ann.through("request-failed");
    // Bob has seen none of that, so each of his requests is transformed against all of Ann's.
    const envelopes = form === "one envelope" ? [requests(second).join("")] : requests(second);
    await bob.write(envelopes.map((xml) => envelope(second.group, xml)).join(""));
    let merging = true;
    const merged = bob.through("request-failed").finally(() => merging = false);
    let served = 0;
    for (; merging; served++) {
      await bystander.send(other.insert(0, "y"), other.group);
      await bystander.ask("<ping/>");
    }
    await merged;
    assert.ok(served >= 5, `only ${served} turns`);
    assert.equal((await readNote(server.url, "/a")).text.length, 3004);
  });
}
