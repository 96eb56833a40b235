// One note with every kind of client, and each released end with the other of today.
import assert from "node:assert/strict";
import { serve } from "../../mod.ts";
import { startGobby } from "../support/gobby.ts";
import { startLibinfinityClient } from "../support/libinfinity_client.ts";
import { testWith } from "../support/needs.ts";
import { assertConverged, authored, editAtRandom, openNote, settle } from "../support/notes.ts";
import { freePort } from "../support/ports.ts";
import { startProxy } from "../support/proxy.ts";
import { seeded } from "../support/random.ts";
import { releasedVersion } from "../support/released.ts";
import { serverFolder } from "../support/server_folder.ts";
import { sleep, until } from "../support/wait.ts";

const QUICK = { reconnect: { minDelayMs: 2, maxDelayMs: 20 } };

/** The released module, all of it loaded, so that its checkout can go. */
async function loadReleased() {
  using checkout = releasedVersion();
  const released = await import(checkout.module);
  using folder = serverFolder();
  await using server = await released.serve({ root: folder.root, security: "require-tls" });
  await (await released.connect(server.url, { trust: { ca: server.certificate } })).close();
  return released;
}

let loading;
const released = () => loading ??= loadReleased();

async function openReleased(url, user, options = {}) {
  const client = await (await released()).connect(url, options);
  const doc = await client.open("/note", { user, create: true });
  return Object.assign(doc, { [Symbol.asyncDispose]: () => client.close() });
}

const authorIds = (doc) =>
  doc.segments().flatMap(({ author, length }) => Array(length).fill(author));

/** Waits until the C client and all documents have one text, and compares their authors. */
async function assertAllAgree(peer, docs) {
  await until(async () => {
    const text = await peer.text();
    await settle(...docs);
    return docs.every((doc) => doc.text === text) && await peer.text() === text;
  }, "one text for all");
  const authors = await peer.authors();
  for (const doc of docs) assert.deepEqual(authorIds(doc), authors);
}

testWith(
  ["gobby", "Xvfb", "xdotool", "libinfinity", "git"],
  "Gobby, the C client, a released client and two of today edit and undo in one note",
  async () => {
    using folder = serverFolder();
    await using server = await folder.serve({ security: "require-tls" });
    const { certificate } = server;
    const options = { trust: { ca: certificate } };
    await using ann = await openNote(server.url, "ann", options);
    await using bob = await openNote(server.url, "bob", options);
    await using old = await openReleased(server.url, "old", options);
    await using peer = await startLibinfinityClient(server.port, "open", "note");
    const url = `infinote://localhost:${server.port}/note`;
    await using gobby = await startGobby(url, { user: "gabi", certificate });
    const docs = [ann, bob, old];
    const shows = async (text) => {
      await until(() => ann.text === text, JSON.stringify(text));
      await assertAllAgree(peer, docs);
    };
    await until(() => ann.users.some(({ name }) => name === "gabi"), "Gobby's user");
    await gobby.focus();
    await gobby.type("gobby ");
    await shows("gobby ");
    await peer.say("insert 6 lib-");
    await shows("gobby lib-");
    old.insert(10, "old ");
    await shows("gobby lib-old ");
    ann.insert(14, "new");
    await shows("gobby lib-old new");
    const whole = [["gabi", "gobby "], ["c", "lib-"], ["old", "old "], ["ann", "new"]];

    // Each erases the text of all the others, and gives it back to them.
    const erasers = [
      [() => bob.erase(2, 14), () => bob.undo()],
      [() => old.erase(2, 14), () => old.undo()],
      [() => peer.say("erase 2 14"), () => peer.say("undo")],
      [
        () => gobby.press("ctrl+Home", "Right", "Right", "shift+End", "shift+Left", "Delete"),
        () => gobby.press("ctrl+z"),
      ],
    ];
    for (const [erase, undo] of erasers) {
      await erase();
      await shows("gow");
      await undo();
      await shows("gobby lib-old new");
      assert.deepEqual(authored(bob), whole);
    }

    const random = seeded(1);
    await gobby.press("ctrl+End");
    const typing = gobby.type("typed all the while by gabi").then(() => gobby.press("ctrl+z"));
    for (let round = 0; round < 60; round++) {
      for (const doc of docs) editAtRandom(doc, random);
      await peer.say(random.pick(["insert 0 c😀", "insert 0 cc\nerase 0 1", "insert 0 u\nundo"]));
      await sleep(random.below(20));
    }
    await typing;
    await gobby.type("Z");
    await until(() => ann.text.includes("Z"));
    await assertAllAgree(peer, docs);

    // Gobby pastes a copy of all that it holds, which shows that it holds the same.
    const { text } = ann;
    if (Deno.env.get("GOBBY_SCREENSHOT")) {
      await gobby.screenshot(Deno.env.get("GOBBY_SCREENSHOT"));
      console.log(authored(ann));
    }
    await gobby.press("ctrl+a", "ctrl+c", "ctrl+End", "ctrl+v");
    await shows(text + text);
    assert.deepEqual([(await peer.stop()).log, folder.errors], ["", []]);
  },
);

testWith(["libinfinity"], "an undo leaves libinfinity with the authors that we have", async () => {
  await using server = await serve();
  await using ann = await openNote(server.url, "ann");
  await using bob = await openNote(server.url, "bob");
  ann.insert(0, "one two three");
  await settle(ann, bob);
  bob.erase(0, 4);
  await bob.flush();
  await using peer = await startLibinfinityClient(server.port, "open", "note");

  // A word erased key by key, and under it one typed, come back through the protocol's undo.
  for (let offset = 8; offset >= 4; offset--) bob.erase(offset, 1), await bob.flush();
  bob.insert(4, "four");
  await bob.flush();
  for (const step of ["undo", "undo", "redo", "undo"]) bob[step](), await bob.flush();
  await assertAllAgree(peer, [ann, bob]);
  assert.deepEqual(authored(ann), [["ann", "two three"]]);

  // The C client never had this erasure, so to it, and so to all, the text is its restorer's.
  bob.undo();
  await assertAllAgree(peer, [ann, bob]);
  assert.deepEqual(authored(bob), [["bob", "one "], ["ann", "two three"]]);
});

testWith(["git"], "a released client rides out cuts and restarts of today's server", async () => {
  using folder = serverFolder();
  const port = freePort();
  let server = await folder.serve({ port });
  try {
    await using proxy = startProxy(port);
    await using old = await openReleased(proxy.url, "old", QUICK);
    await using doc = await openNote(proxy.url, "new", QUICK);
    const random = seeded(1);
    const typed = [];
    for (let round = 0; round < 30; round++) {
      proxy.mute(random.pick(["up", "down"]));
      for (const writer of [old, doc, old]) {
        typed.push(String.fromCodePoint(0x4e00 + typed.length));
        writer.insert(random.below(writer.length + 1), typed.at(-1));
        await sleep(random.below(3));
      }
      proxy.cut();
      if (round % 5 === 0) server = (await server.close(), await folder.serve({ port }));
      await settle(old, doc);
    }
    await assertConverged(server.url, [doc, old]);
    assert.deepEqual([...doc.text].sort(), typed);
  } finally {
    await server.close();
  }
});

testWith(
  ["git"],
  "today's client works on the released server, and through its upgrade",
  async () => {
    using folder = serverFolder();
    const options = { root: folder.root, port: freePort() };
    let server = await (await released()).serve(options);
    try {
      await using proxy = startProxy(options.port);
      await using ann = await openNote(proxy.url, "ann", QUICK);
      await using bob = await openNote(server.url, "bob", QUICK);
      const conflicts = [];
      for (const doc of [ann, bob]) doc.on("conflict", (conflict) => conflicts.push(conflict));
      const random = seeded(2);
      for (let round = 0; round < 100; round++) {
        for (const doc of [ann, bob]) editAtRandom(doc, random);
        if (round % 10 === 0) proxy.cut();
        await sleep(random.below(2));
      }
      await assertConverged(server.url, [ann, bob]);
      assert.equal(ann.revision, undefined);

      const { text } = ann;
      proxy.refuse();
      proxy.mute("down");
      ann.insert(0, "taken ");
      await until(() => bob.text === `taken ${text}`);
      proxy.cut();
      ann.insert(6, "waiting ");
      await server.close();
      server = await folder.serve(options);
      proxy.refuse(false);
      await assertConverged(server.url, [ann, bob]);
      assert.deepEqual([bob.text, bob.revision, conflicts], [`taken waiting ${text}`, 1, []]);
    } finally {
      await server.close();
    }
  },
);
