import assert from "node:assert/strict";
import { Outbox } from "../../../net/xmpp/outbox.ts";
import { seeded } from "../../support/random.ts";

Deno.test("what is added in one tick leaves in one write", async () => {
  const writes = [];
  const outbox = new Outbox(
    (bytes) => void writes.push(new TextDecoder().decode(bytes)),
    assert.fail,
  );
  for (const part of ["<a/>", new TextEncoder().encode("é"), "😀"]) outbox.add(part);
  assert.equal(outbox.queuedBytes, 10);
  await outbox.drained();
  assert.deepEqual([writes, outbox.queuedBytes, outbox.sentBytes], [["<a/>é😀"], 0, 10]);
});

Deno.test("bytes keep their order and their value while a slow write holds them", async () => {
  const random = seeded(1);
  const decoder = new TextDecoder();
  let [added, written] = ["", ""];
  const dawdle = async () => {
    while (random.chance(0.7)) await null;
  };
  const outbox = new Outbox(async (bytes) => {
    await dawdle();
    written += decoder.decode(bytes, { stream: true });
  }, assert.fail);
  for (let count = 0; count < 2000; count++) {
    const text = `${count}€`.repeat(random.pick([0, 1, 10, 700, random.chance(0.05) ? 50_000 : 2]));
    added += text;
    outbox.add(random.chance(0.5) ? text : new TextEncoder().encode(text));
    if (random.chance(0.2)) await dawdle();
  }
  await outbox.drained();
  assert.ok(written === added);
});
