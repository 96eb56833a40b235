import assert from "node:assert/strict";
import { connect } from "../../mod.ts";

/** Opens a note on a client of its own, which closes with it. */
export async function openNote(url, user, { path = "/note", ...options } = {}) {
  const client = await connect(url, options);
  try {
    const doc = await client.open(path, { user, create: true });
    return Object.assign(doc, { client, [Symbol.asyncDispose]: () => client.close() });
  } catch (error) {
    await client.close();
    throw error;
  }
}

/** A note's segments as `[author's name, text]`. */
export function authored(doc) {
  const names = new Map(doc.users.map(({ id, name }) => [id, name]));
  return doc.segments().map(({ author, text }) => [names.get(author), text]);
}

/** Flushes until each document has all that the others wrote. */
export async function settle(...docs) {
  for (let round = 0; round < 2; round++) await Promise.all(docs.map((doc) => doc.flush()));
}

/** Asserts that the documents have the text and authors that the server gives a newcomer. */
export async function assertConverged(url, docs, message) {
  await settle(...docs);
  await using newcomer = await openNote(url, undefined, { path: docs[0].path });
  for (const doc of docs) assert.deepEqual(authored(doc), authored(newcomer), message);
}

const PIECES = ["a", "b", " ", "é", "😀", "\r\n", "xyz", "<&>"];

/** Makes one random edit, undo or redo. */
export function editAtRandom(doc, random, { undo = true } = {}) {
  const roll = random.below(undo ? 10 : 7);
  const offset = random.below(doc.length + 1);
  if (roll < 4) doc.insert(offset, random.pick(PIECES));
  else if (roll < 7) doc.erase(offset, Math.min(1 + random.below(4), doc.length - offset));
  else if (roll < 9) doc.undo();
  else doc.redo();
}
