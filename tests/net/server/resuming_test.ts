// A client that comes back to our server: from a revision, or with a conflict if that is gone.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { connect } from "../../../mod.ts";
import { assertConverged, authored, openNote, settle } from "../../support/notes.ts";
import { freePort } from "../../support/ports.ts";
import { startProxy } from "../../support/proxy.ts";
import { readNote, serverFolder } from "../../support/server_folder.ts";
import { until } from "../../support/wait.ts";

const QUICK = { reconnect: { minDelayMs: 2, maxDelayMs: 20 } };

/** A server that can be restarted, and a writer behind a link that can be taken away. */
async function stage(options = {}) {
  await using parts = new AsyncDisposableStack();
  const folder = parts.use(serverFolder());
  const start = () => folder.serve({ port, ...options });
  const port = freePort();
  let server = await start();
  parts.defer(() => server.close());
  const proxy = parts.use(startProxy(port));
  const doc = await openNote(proxy.url, "ann", QUICK);
  parts.defer(() => doc.close({ flush: false }).catch(() => {}).then(() => doc.client.close()));
  const owned = parts.move();
  return {
    doc,
    folder,
    proxy,
    url: server.url,
    listen: (conflicts = []) => (doc.on("conflict", (it) => conflicts.push(it)), conflicts),
    async leave() {
      proxy.refuse();
      proxy.cut();
      await until(() => doc.status === "offline");
    },
    comeBack: () => proxy.refuse(false),
    async restart(meanwhile = () => {}) {
      await server.close();
      meanwhile();
      server = await start();
    },
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

Deno.test("a receipt outlasts restarts, an unloaded note and hundreds of other clients", async () => {
  await using it = await stage({ idleMs: 0 });
  const { doc, proxy, url } = it;
  const conflicts = it.listen();
  proxy.mute("down");
  doc.insert(0, "aaa");
  await until(async () => (await readNote(url, "/note")).text === "aaa");
  await it.leave();
  for (let count = 0; count < 100; count++) {
    await using other = await openNote(url, "other");
    other.erase(0, 3);
    other.insert(0, "aaa");
  }
  await it.restart();
  doc.insert(3, "!");
  it.comeBack();
  await assertConverged(url, [doc]);
  assert.deepEqual([authored(doc), doc.revision, conflicts], [
    [["other", "aaa"], ["ann", "!"]],
    102,
    [],
  ]);
});

Deno.test("a long absence is merged exactly, in slices, also if the link ends among them", async () => {
  await using it = await stage();
  const { doc, url } = it;
  await using other = await openNote(url, "bob");
  doc.insert(0, "..".repeat(3000));
  await settle(doc, other);
  await it.leave();
  for (let index = 2999; index >= 0; index--) {
    doc.insert(2 * index, "a");
    other.insert(2 * index + 1, "b");
  }
  await other.flush();
  let changes = 0;
  doc.on("change", () => {
    if (++changes === 1) setTimeout(() => doc.insert(doc.length, `${changes < 3000}`));
    if (changes === 600) it.proxy.cut();
  });
  it.comeBack();
  await until(() => changes > 3000);
  await assertConverged(url, [doc, other]);
  assert.equal(other.text, `${"a.b.".repeat(3000)}true`);
});

Deno.test("a restored backup is a conflict, though it has reached the same revision", async () => {
  await using it = await stage();
  using backup = serverFolder();
  const { doc, folder, url } = it;
  const conflicts = it.listen();
  doc.insert(0, "kept\n");
  await doc.flush();
  await it.restart(() => cpSync(folder.root, backup.root, { recursive: true }));
  doc.insert(5, "after the backup\n");
  await doc.flush();
  await it.leave();
  await it.restart(() => cpSync(backup.root, folder.root, { recursive: true }));
  await using other = await openNote(url, "bob");
  other.insert(4, " by bob");
  await other.flush();
  assert.equal(other.revision, doc.revision);
  doc.insert(0, "offline\n");
  it.comeBack();
  await assertConverged(url, [doc, other]);
  assert.equal(other.text, "offline\nkept by bob\n");
  assert.deepEqual(conflicts, [{ reason: "restored", text: "offline\nkept\nafter the backup\n" }]);
});

for (const listens of [true, false]) {
  const outcome = listens ? "a listener gets the text" : "without a listener the document fails";
  Deno.test(`a note made anew gets nothing of the old one, and ${outcome}`, async () => {
    await using it = await stage();
    const { doc, url } = it;
    const conflicts = listens ? it.listen() : [];
    doc.insert(0, "old secret");
    doc.erase(0, 1);
    await doc.flush();
    await it.leave();
    doc.insert(0, "unsent ");
    const flushed = doc.flush().catch((error) => error);
    await using client = await connect(url);
    await client.remove("/note");
    const fresh = await client.open("/note", { user: "bob", create: true });
    fresh.insert(0, "agenda");
    await fresh.flush();
    it.comeBack();
    const { code, text } = await flushed;
    assert.deepEqual([code, text], ["undelivered", "unsent ld secret"]);
    if (listens) {
      await assertConverged(url, [doc]);
      assert.deepEqual([conflicts, doc.canUndo], [[{ reason: "replaced", text }], false]);
    } else assert.equal(doc.status, "closed");
    assert.equal((await readNote(url, "/note")).text, "agenda");
  });
}

Deno.test("a conflict waits for its first listener", async () => {
  await using it = await stage();
  const { doc, url } = it;
  doc.insert(0, "old");
  await doc.flush();
  await it.leave();
  await using client = await connect(url);
  await client.remove("/note");
  await client.open("/note", { create: true });
  it.comeBack();
  await until(() => doc.text === "");
  const conflicts = it.listen();
  await until(() => conflicts.length > 0);
  assert.deepEqual(conflicts, [{ reason: "replaced", text: "old" }]);
});

for (const [place, offset, reasons] of [["apart", 0, []], ["at one spot", 7, ["unsure"]]]) {
  Deno.test(`from before the log's start, edits made ${place} are merged by text`, async () => {
    await using it = await stage({ history: { days: 0 } });
    const { doc, url } = it;
    const conflicts = it.listen();
    doc.insert(0, "one two");
    await doc.flush();
    await it.leave();
    doc.insert(offset, "A");
    {
      await using other = await openNote(url, "bob");
      other.insert(7, "B");
    }
    await it.restart();
    it.comeBack();
    await assertConverged(url, [doc]);
    assert.equal(doc.text, offset === 0 ? "Aone twoB" : "one twoAB");
    assert.deepEqual(conflicts.map(({ reason }) => reason), reasons);
  });
}

Deno.test("edits that the server refuses for good are handed back at once", async () => {
  await using it = await stage({ limits: { documentBytes: 5 } });
  it.doc.insert(0, "too long");
  const error = await it.doc.flush().catch((error) => error);
  assert.deepEqual([error.code, error.text], ["undelivered", "too long"]);
  assert.match(error.message, /exceeds the limit of 5/);
});
