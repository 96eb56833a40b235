import assert from "node:assert/strict";
import { WriteBuffer } from "../../../net/xmpp/write_buffer.ts";
import { seeded } from "../../support/random.ts";

Deno.test("what is added in one tick leaves in one write", async () => {
  const writes = [];
  const writeBuffer = new WriteBuffer(
    (bytes) => void writes.push(new TextDecoder().decode(bytes)),
    assert.fail,
  );
  for (const part of ["<a/>", new TextEncoder().encode("é"), "😀"]) writeBuffer.add(part);
  assert.equal(writeBuffer.queuedBytes, 10);
  await writeBuffer.drained();
  assert.deepEqual([writes, writeBuffer.queuedBytes, writeBuffer.sentBytes], [["<a/>é😀"], 0, 10]);
});

Deno.test("bytes keep their order and their value while a slow write holds them", async () => {
  const random = seeded(1);
  const decoder = new TextDecoder();
  let [added, written] = ["", ""];
  const dawdle = async () => {
    while (random.chance(0.7)) await null;
  };
  const writeBuffer = new WriteBuffer(async (bytes) => {
    await dawdle();
    written += decoder.decode(bytes, { stream: true });
  }, assert.fail);
  for (let count = 0; count < 2000; count++) {
    const text = `${count}€`.repeat(random.pick([0, 1, 10, 700, random.chance(0.05) ? 50_000 : 2]));
    added += text;
    writeBuffer.add(random.chance(0.5) ? text : new TextEncoder().encode(text));
    if (random.chance(0.2)) await dawdle();
  }
  await writeBuffer.drained();
  assert.ok(written === added);
});
