// Our clients on our server, where the simulation does not reach: users, locks and limits.
import assert from "node:assert/strict";
import { serve } from "../../../mod.ts";
import { assertConverged, openNote, settle } from "../../support/notes.ts";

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
