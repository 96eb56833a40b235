// What the other end refuses for good is delivered in another way, or handed back.
import assert from "node:assert/strict";
import { connect, serve } from "../../mod.ts";
import { testOnEachServer } from "../support/each_server.ts";
import { assertConverged, openNote, settle } from "../support/notes.ts";
import { freePort } from "../support/ports.ts";
import { startProxy } from "../support/proxy.ts";
import { releasedVersion } from "../support/released.ts";

const QUICK = { reconnect: { minDelayMs: 2, maxDelayMs: 20 } };

testOnEachServer("a link that closes on long messages gets shorter ones", async (server) => {
  await using proxy = startProxy(server.port);
  await using doc = await openNote(proxy.url, "one", QUICK);
  proxy.rewrite((xml) => xml.includes("x".repeat(3000)) ? undefined : xml);
  doc.insert(0, "x".repeat(20_000));
  await assertConverged(server.url, [doc]);
  assert.equal(doc.length, 20_000);
});

testOnEachServer("an edit on which each link closes is handed back", async (server) => {
  await using proxy = startProxy(server.port);
  await using doc = await openNote(proxy.url, "one", QUICK);
  proxy.rewrite((xml) => xml.includes("taboo") ? undefined : xml);
  doc.insert(0, "taboo");
  await assert.rejects(doc.flush(), { code: "undelivered", text: "taboo" });
});

Deno.test("a request that is too long for the server is not asked for ever", async () => {
  await using server = await serve({ limits: { messageBytes: 4096 } });
  await using client = await connect(server.url, QUICK);
  await assert.rejects(client.open(`/${"x".repeat(100_000)}`, { create: true }));
  assert.deepEqual(await client.list("/"), []);
});

Deno.test("the released server: limits, restarts and replaced notes", async (test) => {
  using released = releasedVersion();
  const { serve } = await import(released.module);
  const options = { root: `${released.root}/notes`, port: freePort() };
  let server = await serve({ ...options, limits: { messageBytes: 20_000 } });
  await using _ = { [Symbol.asyncDispose]: () => server.close() };
  await using proxy = startProxy(server.port);
  await using doc = await openNote(proxy.url, "one", QUICK);
  await using other = await openNote(server.url, "two", QUICK);
  const conflicts = [];
  doc.on("conflict", (conflict) => conflicts.push(conflict));
  const away = async (action) => {
    proxy.refuse();
    proxy.cut();
    await action();
    proxy.refuse(false);
  };
  const restart = async () => {
    await server.close();
    server = await serve(options);
  };

  await test.step("an edit beyond its message limit arrives in pieces", async () => {
    doc.insert(0, "x".repeat(50_000));
    await doc.flush();
    await restart();
    await settle(doc, other);
    assert.equal(other.length, 50_000);
    doc.setText("one two three");
    await settle(doc, other);
    conflicts.length = 0;
  });

  await test.step("edits far apart merge without a conflict", async () => {
    await away(async () => {
      doc.insert(0, "> ");
      other.erase(7, 6);
      await other.flush();
      await restart();
    });
    await assertConverged(server.url, [doc, other]);
    assert.deepEqual([doc.text, conflicts], ["> one two", []]);
  });

  await test.step("edits that meet are merged, with a conflict", async () => {
    await away(async () => {
      doc.insert(7, "!");
      other.erase(6, 3);
      await other.flush();
      await restart();
    });
    await assertConverged(server.url, [doc, other]);
    assert.deepEqual([doc.text, conflicts], ["> one !", [{
      reason: "unsure",
      text: "> one t!wo",
    }]]);
  });

  await test.step("a note made anew gets nothing of the old", async () => {
    await away(async () => {
      doc.insert(0, "late");
      await other.client.remove("/note");
      await other.client.open("/note", { create: true });
    });
    await assert.rejects(doc.flush(), { code: "undelivered" });
    await assertConverged(server.url, [doc]);
    assert.deepEqual([doc.text, conflicts.at(-1).reason], ["", "replaced"]);
  });
});
