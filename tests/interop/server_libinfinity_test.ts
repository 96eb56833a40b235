import assert from "node:assert/strict";
import { startLibinfinityClient } from "../support/libinfinity_client.ts";
import { testWith } from "../support/needs.ts";
import { authored, openNote } from "../support/notes.ts";
import { seeded } from "../support/random.ts";
import { serverFolder } from "../support/server_folder.ts";
import { until } from "../support/wait.ts";

for (const [mode, security] of [["open", "require-tls"], ["create"], ["upload"]]) {
  const name = `a client on libinfinity can ${mode} a note, and type and undo beside ours`;
  testWith(["libinfinity"], name, async () => {
    using folder = serverFolder();
    await using server = await folder.serve({ security });
    const trust = security && { fingerprint: server.fingerprint };
    const open = () => openNote(server.url, "bot", { trust });
    await using early = mode === "open" ? await open() : undefined;
    early?.insert(0, "histøry 😀");
    await early?.flush();
    await using peer = await startLibinfinityClient(server.port, mode, "note");
    await using late = early ? undefined : await open();
    const doc = early ?? late;
    const start = { open: "histøry 😀", create: "", upload: "uploaded" }[mode];
    const both = (text) => until(async () => doc.text === text && await peer.text() === text, text);
    await both(start);

    // Asking for its name makes the server send it a blank, to see whether it is still there.
    await assert.rejects(openNote(server.url, "c", { trust }), { code: "name-in-use" });
    await peer.say("insert 0 héllo");
    await both(`héllo${start}`);
    doc.insert(2, "🎉");
    await both(`hé🎉llo${start}`);
    assert.deepEqual(authored(doc).slice(0, 3), [["c", "hé"], ["bot", "🎉"], ["c", "llo"]]);
    await peer.say("undo");
    await both(`🎉${start}`);
    await peer.say("redo");
    doc.undo();
    await both(`héllo${start}`);

    const random = seeded(1);
    for (let round = 0; round < 40; round++) {
      await peer.say(random.pick(["insert 1 c😀", "insert 2 cc\nerase 0 1", "insert 0 u\nundo"]));
      doc.insert(random.below(doc.length), "b");
      if (random.chance(0.3)) await doc.flush();
    }
    await peer.say("insert 0 END");
    await until(async () => doc.text.includes("END") && await peer.text() === doc.text);
    assert.equal(doc.text.match(/b/g).length > 10, true);
    assert.deepEqual([(await peer.stop()).log, folder.errors], ["", []]);
  });
}
