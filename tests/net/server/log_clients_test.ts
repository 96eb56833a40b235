// Our clients on our server, where the simulation does not reach: users, locks and limits.
import assert from "node:assert/strict";
import { serve } from "../../../mod.ts";
import { MemoryNote } from "../../../net/server/storage/memory_note.ts";
import { assertConverged, authored, openNote, settle } from "../../support/notes.ts";
import { startProxy } from "../../support/proxy.ts";
import { until } from "../../support/wait.ts";

Deno.test("one who is inactive stays so for the others, though it selects or has just edited", async () => {
  await using server = await serve({});
  await using ann = await openNote(server.url, "ann");
  await using bob = await openNote(server.url, "bob");
  const seen = async () => {
    await settle(ann, bob);
    await settle(ann, bob);
    return bob.users[0].status;
  };
  ann.insert(0, "hello");
  ann.setActive(false);
  assert.equal(await seen(), "inactive");
  ann.select(2, 1);
  assert.equal(await seen(), "inactive");
  ann.insert(0, "x");
  ann.setActive(false);
  assert.equal(await seen(), "inactive");
  ann.insert(0, "y");
  assert.equal(await seen(), "active");
});

Deno.test("waiting edits of two writers that cancel out are no batch", async () => {
  await using server = await serve({});
  await using doc = await openNote(server.url, "ann");
  doc.insert(0, "kept");
  await doc.flush();
  doc.insert(4, "!");
  const bob = doc.as("bob");
  await undefined;
  doc.insert(0, "x");
  bob.erase(0, 1);
  await doc.flush();
  await assertConverged(server.url, [doc]);
  assert.equal(doc.text, "kept!");
});

/** Makes each reading of a log in memory wait, with its result, until it is let `go`. */
function slowReading() {
  const { entries } = MemoryNote.prototype;
  const { promise, resolve: go } = Promise.withResolvers();
  const reading = {
    count: 0,
    go,
    [Symbol.dispose]: () => go(MemoryNote.prototype.entries = entries),
  };
  MemoryNote.prototype.entries = function (since) {
    reading.count++;
    const found = entries.call(this, since);
    return promise.then(() => found);
  };
  return reading;
}

/** Makes an entry so large that the server keeps none before it at hand. */
async function flood(doc) {
  doc.insert(0, "x".repeat(2_200_000));
  await doc.flush();
  doc.erase(0, 2_200_000);
  await doc.flush();
}

Deno.test("the others type on while the log is read for one who was long away", async () => {
  await using server = await serve({});
  await using proxy = startProxy(server.port);
  await using ann = await openNote(proxy.url, "ann", { reconnect: { maxDelayMs: 20 } });
  await using bob = await openNote(server.url, "bob");
  proxy.refuse();
  proxy.cut();
  bob.insert(0, "before");
  await flood(bob);
  using reading = slowReading();
  ann.insert(0, "offline ");
  proxy.refuse(false);
  await until(() => reading.count > 0);
  bob.insert(6, " meanwhile");
  await bob.flush({ signal: AbortSignal.timeout(30_000) });
  reading.go();
  await assertConverged(server.url, [ann, bob]);
  assert.equal(ann.text, "offline before meanwhile");
});

Deno.test("edits and undos far longer than the server's messages arrive, with their authors", async () => {
  const limits = { messageBytes: 4000 };
  await using server = await serve({ limits });
  await using ann = await openNote(server.url, "ann", { limits, reconnect: false });
  await using bob = await openNote(server.url, "bob", { limits, reconnect: false });
  for (const piece of ["x", '"\n', "😀&", "\0\uffff"]) ann.insert(0, piece.repeat(2500));
  await settle(ann, bob);
  for (let offset = 3000; offset > 0; offset -= 10) bob.insert(offset, "b");
  await settle(ann, bob);
  const before = authored(ann);
  bob.erase(0, bob.length);
  await settle(ann, bob);
  bob.undo();
  await assertConverged(server.url, [ann, bob]);
  assert.deepEqual([ann.length, authored(ann)], [17_800, before]);
});

Deno.test("text that an undo gives back to several authors is one change", async () => {
  await using server = await serve({});
  await using ann = await openNote(server.url, "ann");
  await using bob = await openNote(server.url, "bob");
  ann.insert(0, "one");
  ann.as("cyd").insert(3, " two");
  await ann.flush();
  ann.erase(0, 7);
  await settle(ann, bob);
  const changes = [];
  bob.on("change", ({ text }) => changes.push(text));
  ann.undo();
  await assertConverged(server.url, [ann, bob]);
  assert.deepEqual(changes, ["one two"]);
});

Deno.test("a reader whose limit the note outgrows gives up, and says why", async () => {
  await using server = await serve({});
  await using ann = await openNote(server.url, "ann");
  const options = { limits: { documentBytes: 5 }, reconnect: { minDelayMs: 1, maxDelayMs: 5 } };
  await using reader = await openNote(server.url, undefined, options);
  ann.insert(0, "too long");
  await until(() => reader.status === "closed");
  await assert.rejects(reader.flush(), { code: "limit-exceeded" });
});
