import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import { authored } from "../../support/notes.ts";
import { scene } from "../../support/sync_scene.ts";
import { until } from "../../support/wait.ts";

Deno.test("edits go both ways, and the file keeps its mode and its link", async () => {
  await using s = await scene({ note: "one\n" });
  s.here.write("real.txt", "");
  Deno.chmodSync(s.here.path("real.txt"), 0o640);
  Deno.symlinkSync("real.txt", s.here.path("a.txt"));
  const running = await s.start();
  await s.both("one\n");
  s.here.write("a.txt", "one\ntwo 😀\n");
  await s.both("one\ntwo 😀\n");
  s.doc.erase(0, 1);
  await s.both("ne\ntwo 😀\n");
  assert.deepEqual(authored(s.doc), [["bob", "ne\n"], ["ann", "two 😀\n"]]);

  s.here.write("a.txt", "ne\ntwo 😀\nsaved just before the end\n");
  assert.equal((await running.stop()).code, 0);
  await s.both("ne\ntwo 😀\nsaved just before the end\n");
  assert.ok(Deno.lstatSync(s.here.path("a.txt")).isSymlink);
  assert.equal(Deno.statSync(s.here.path("a.txt")).mode & 0o777, 0o640);
  const names = [...Deno.readDirSync(s.here.folder)].map(({ name }) => name);
  assert.deepEqual(names.sort(), [".state", "a.txt", "real.txt"]);
});

Deno.test("an editor that has not reloaded erases nothing, and one that has can", async () => {
  await using s = await scene({ file: "title\nbody\n" });
  const running = await s.start();
  await s.both("title\nbody\n");
  s.doc.insert(s.doc.length, "from bob\n");
  await s.both("title\nbody\nfrom bob\n");
  for (const buffer of ["my title\nbody\n", "my title\nbody\n", "my title\nmy body\n"]) {
    s.saveByRename(buffer);
    await s.both(`${buffer}from bob\n`);
  }
  assert.match(running.stderr, /saved without the latest edits/);

  s.saveByRename("our title\nmy body\nfrom bob\n");
  await s.both("our title\nmy body\nfrom bob\n");
  s.doc.insert(0, "spam\n");
  await s.both("spam\nour title\nmy body\nfrom bob\n");
  s.saveByRename("our title\nmy body\nfrom bob\n");
  await s.both("our title\nmy body\nfrom bob\n");
  const [, copy] = await running.printed(/kept in (\S+)/);
  assert.match(Deno.readTextFileSync(copy), /^spam/);
});

Deno.test("what changed on both sides between runs is merged, for an outdated editor too", async () => {
  await using s = await scene({ file: "one\ntwo\nthree\n" });
  await s.once();
  s.here.write("a.txt", "ONE\ntwo\nthree\n");
  s.doc.erase(8, 6);
  assert.equal((await s.once()).code, 0);
  await s.both("ONE\ntwo\n");
  await s.once();
  s.saveByRename("ONE!\ntwo\nthree\n");
  await s.once();
  await s.both("ONE!\ntwo\n");
});

Deno.test("a save whose receipt was lost is neither lost nor doubled by a restart", async () => {
  await using s = await scene({ file: "start\n" });
  const running = await s.start();
  s.proxy.mute("down");
  s.saveByRename("start\nfirst\n");
  await until(() => s.doc.text === "start\nfirst\n");
  await running.stop("SIGKILL");
  s.proxy.heal();
  s.saveByRename("start\nfirst\nsecond\n");
  s.doc.insert(0, "bob\n");
  await s.once();
  await s.both("bob\nstart\nfirst\nsecond\n");
});

Deno.test("sync gets ready, and ends, while someone types without a pause", async () => {
  await using s = await scene({ note: "x" });
  const typing = setInterval(() => s.doc.insert(0, "x"), 1);
  try {
    assert.equal((await s.once()).code, 0);
    assert.equal((await (await s.start()).stop()).code, 0);
  } finally {
    clearInterval(typing);
  }
  await s.once();
  await s.both(s.doc.text);
});

Deno.test("a stop while the server is away says so, and the next run delivers", async () => {
  await using s = await scene({ file: "start\n" });
  const running = await s.start();
  s.proxy.refuse();
  s.proxy.cut();
  await running.printed(/Waiting for/);
  s.saveByRename("start\noffline\n");
  assert.equal((await running.stop()).code, 4);
  s.proxy.refuse(false);
  await s.once();
  await s.both("start\noffline\n");
});

Deno.test("two sides that differ at first are left alone, unless told which wins", async () => {
  for (
    const [rule, winner, loser] of [["file", "mine\n", "theirs\n"], ["note", "theirs\n", "mine\n"]]
  ) {
    await using s = await scene({ file: "mine\n", note: "theirs\n" });
    assert.equal((await s.once()).code, 6);
    assert.deepEqual([s.here.read("a.txt"), s.doc.text], ["mine\n", "theirs\n"]);
    const { stderr } = await s.once("--initial", rule);
    await s.both(winner);
    assert.equal(Deno.readTextFileSync(/kept in (\S+)/.exec(stderr)[1]), loser);
  }
});

Deno.test("removing one side never empties the other, and a file has one run at a time", async () => {
  await using s = await scene({ file: "precious\n" });
  const running = await s.start();
  assert.equal((await s.once()).code, 6);
  Deno.removeSync(s.here.path("a.txt"));
  await until(() => existsSync(s.here.path("a.txt")));
  await s.both("precious\n");

  await s.doc.close();
  await s.doc.client.remove("/note");
  assert.equal((await running.ended).code, 3);
  assert.equal((await s.once()).code, 0);
  assert.equal(s.here.read("a.txt"), "precious\n");
  assert.equal((await s.doc.client.open("/note")).text, "precious\n");
});

Deno.test("a file keeps its mark, its encoding and its line ends", async () => {
  const crlf = (text) => text.replaceAll("\n", "\r\n");
  for (
    const [bytesOf, ...options] of [
      [(text) => Buffer.from(`\ufeff${crlf(text)}`)],
      [(text) => Buffer.from(`\ufeff${crlf(text)}`, "utf16le").swap16()],
      [(text) => Buffer.from(text, "latin1"), "--encoding", "latin1"],
    ]
  ) {
    await using s = await scene({ file: bytesOf("café\n") });
    await s.once(...options);
    assert.equal(s.doc.text, "café\n");
    s.doc.insert(5, "thé\n");
    await s.once();
    assert.deepEqual(Buffer.from(Deno.readFileSync(s.here.path("a.txt"))), bytesOf("café\nthé\n"));
  }
});

Deno.test("what cannot be encoded or decoded pauses the work, and loses nothing", async () => {
  await using s = await scene({ file: "one\n" });
  const running = await s.start("--encoding", "ascii");
  s.doc.insert(4, "😀\n");
  await running.printed(/U\+1F600 in line 2/);
  s.saveByRename("zero\none\n");
  await until(() => s.doc.text === "zero\none\n😀\n");
  s.doc.setText("zero\none\n:)\n");
  await s.both("zero\none\n:)\n");

  s.saveByRename("zéro\none\n:)\n");
  await running.printed(/line 1 has the byte 0xC3/);
  s.doc.insert(s.doc.length, "more\n");
  await s.doc.flush();
  s.saveByRename("zero!\none\n:)\n");
  await s.both("zero!\none\n:)\nmore\n");
});
