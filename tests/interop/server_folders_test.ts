import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { testWith } from "../support/needs.ts";
import { authored, settle } from "../support/notes.ts";
import { readNote, serverFolder } from "../support/server_folder.ts";

const PATH = "/a folder/.inner/notes v1.txt";

/** Adds text by two new users, and gives the note's segments. */
async function write(url, round) {
  await using client = await connect(url, { security: "no-tls" });
  const doc = await client.open(PATH, { user: `Zoë <${round}>`, hue: 0.25, create: true });
  const other = doc.as(`bob ${round}`);
  for (const text of ["héllo 😀\r\n", " ", "a\fb\0c", "\n", "]]><&\ufeff", "\t "]) {
    (doc.length % 2 ? doc : other).insert(doc.length, text);
    await settle(doc);
    (doc.length % 2 ? doc : other).insert(0, `${round}`);
  }
  // infinoted 0.7.2 writes no open note when it is stopped.
  await doc.save();
  await client.openChat({ path: "/talk", create: true });
  return authored(doc);
}

testWith(["infinoted"], "a folder goes back and forth between infinoted and us", async () => {
  using folder = serverFolder();
  const args = ["--plugins=note-text", "--plugins=note-chat"];
  const servers = [
    () => startInfinoted({ root: folder.root, args }),
    () => folder.serve({ security: "prefer-plain" }),
  ];
  let expected;
  for (let round = 0; round < 5; round++) {
    await using server = await servers[round % 2]();
    await using client = await connect(server.url, { security: "no-tls" });
    if (expected) assert.deepEqual(authored(await client.open(PATH)), expected, `round ${round}`);
    expected = await write(server.url, round);
    const listing = (await client.list("/")).map(({ name, type }) => `${name}: ${type}`);
    assert.deepEqual(listing.sort(), ["a folder: folder", "talk: chat"]);
  }
  assert.deepEqual(folder.errors, []);
});

testWith(["infinoted"], "infinoted reads what its own files would spoil", async () => {
  using folder = serverFolder();
  // Only characters that XML forbids, and more in one run than libxml2 takes as one text.
  const texts = { "/uchar": "\f\x01", "/long": "0123456789".repeat(1_100_000) };
  {
    await using server = await folder.serve();
    await using client = await connect(server.url);
    for (const [path, text] of Object.entries(texts)) {
      (await client.open(path, { user: "ann", create: true })).insert(0, text);
    }
  }
  await using server = await startInfinoted(folder);
  for (const [path, text] of Object.entries(texts)) {
    assert.ok((await readNote(server.url, path)).text === text, path);
  }
});
