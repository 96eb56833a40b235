// What shells, git, backups and kills do to a run of `sync`.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { cpSync, existsSync } from "node:fs";
import { serve } from "../../../mod.ts";
import { INFINOTE, workspace } from "../../support/command_line.ts";
import { testOnEachServer } from "../../support/each_server.ts";
import { testWith } from "../../support/needs.ts";
import { authored } from "../../support/notes.ts";
import { releasedVersion } from "../../support/released.ts";
import { scene } from "../../support/sync_scene.ts";
import { sleep, until } from "../../support/wait.ts";

const TEXT = "one line by bob\nanother line by bob\nand a third\n";
const copiesIn = ({ stderr }) =>
  [...stderr.matchAll(/kept in (\S+)/g)].map(([, path]) => Deno.readTextFileSync(path));

/** Writes the text anew in `pieces`, each after a pause, and expects the note to see only the end. */
async function writeSlowly(pieces, pauseMs, program) {
  await using s = await scene({ note: TEXT, program });
  await s.start();
  const erased = [];
  s.doc.on("change", ({ type, text }) => type === "erase" && erased.push(text));
  {
    using file = Deno.openSync(s.here.path("a.txt"), { write: true, truncate: true });
    s.doc.insert(0, "meanwhile\n");
    await until(() => s.doc.unconfirmed === 0);
    for (const piece of pieces) {
      await sleep(pauseMs);
      file.writeSync(Buffer.from(piece));
    }
  }
  await s.both(`meanwhile\n${TEXT}new\n`);
  assert.deepEqual([erased, authored(s.doc)[0]], [[], ["bob", `meanwhile\n${TEXT}`]]);
}

Deno.test("a file that is written slowly is taken when it is complete", async () => {
  const blind = INFINOTE.flatMap((word) => word === "-A" ? ["-NRWE"] : word);
  await Promise.all([
    writeSlowly([`${TEXT}new\n`], 6500),
    writeSlowly([TEXT.slice(0, 30), `${TEXT.slice(30)}new\n`], 3500),
    writeSlowly([TEXT.slice(0, 30), `${TEXT.slice(30)}new\n`], 1200, blind),
  ]);
});

Deno.test("a file that is emptied for good empties the note, and a copy is kept", async () => {
  await using s = await scene({ note: TEXT });
  const running = await s.start();
  s.here.write("a.txt", "");
  await s.both("");
  await running.printed(/Sent/);
  assert.deepEqual(copiesIn(running), [TEXT]);
});

Deno.test("an editor's backup is not the file, and a file made again keeps its mode", async () => {
  await using s = await scene({ file: TEXT });
  Deno.chmodSync(s.here.path("a.txt"), 0o600);
  await s.start();
  Deno.renameSync(s.here.path("a.txt"), s.here.path("a.txt~"));
  s.here.write("a.txt~", `${TEXT}only in the backup\n`);
  await s.both(TEXT);
  assert.equal(Deno.statSync(s.here.path("a.txt")).mode & 0o777, 0o600);
  s.here.write("a.txt", `${TEXT}saved\n`);
  await s.both(`${TEXT}saved\n`);
});

Deno.test("it waits for a folder that is gone, and for a name that is taken", async () => {
  await using s = await scene({ note: "one\n" });
  const [folder, file] = ["sub", "sub/a.txt"].map(s.here.path);
  const holds = (text) => until(() => existsSync(file) && Deno.readTextFileSync(file) === text);
  Deno.mkdirSync(folder);
  const running = s.here.start(["sync", file, s.words[2]]);
  await holds("one\n");

  Deno.removeSync(folder, { recursive: true });
  s.doc.insert(4, "two\n");
  await running.printed(/The folder .* is gone/);
  Deno.mkdirSync(folder);
  Deno.writeTextFileSync(file, "zero\none\n");
  await holds("zero\none\ntwo\n");

  Deno.removeSync(file);
  Deno.mkdirSync(file);
  await running.printed(/not a regular file/);
  Deno.removeSync(file);
  await holds("zero\none\ntwo\n");
  assert.equal((await running.stop()).code, 0);
  assert.equal(s.doc.text, "zero\none\ntwo\n");
});

testWith(["git"], "it follows git, and keeps what git takes from others", async () => {
  await using s = await scene({ file: TEXT });
  async function git(...words) {
    const who = ["-c", "user.name=ann", "-c", "user.email=ann@example.org"];
    const { code, stderr } = await s.here.spawn(["git", ...who, ...words]).ended;
    assert.equal(code, 0, stderr);
  }
  await git("init", "-b", "first");
  await git("add", "a.txt");
  await git("commit", "-m", "first");
  const running = await s.start();
  s.doc.insert(0, "from bob\n");
  await s.both(`from bob\n${TEXT}`);
  const full = `from bob\n${TEXT}from ann\n`;
  s.saveByRename(full);
  await s.both(full);

  await git("stash");
  await s.both(TEXT);
  await git("stash", "pop");
  await s.both(full);
  await git("checkout", "-b", "second");
  await git("commit", "-am", "second");
  await git("checkout", "first");
  await s.both(TEXT);
  await git("checkout", "second");
  await s.both(full);
  assert.equal((await running.stop()).code, 0);
  assert.equal(copiesIn(running)[0], full);
});

for (const isRunning of [true, false]) {
  Deno.test(`a backup that is restored ${isRunning ? "during a run" : "between runs"} costs no work`, async () => {
    await using disk = await workspace();
    const [root, backup] = ["root", "backup"].map(disk.path);
    await using first = await serve({ root });
    await using s = await scene({ file: TEXT, server: first });
    await s.once();
    cpSync(root, backup, { recursive: true });
    s.saveByRename(`${TEXT}work\n`);
    const running = await s.start();
    await s.both(`${TEXT}work\n`);
    if (!isRunning) await running.stop();
    await s.doc.close();
    await first.close();
    await using _ = await serve({ root: backup, port: first.port });
    const told = isRunning ? running : await s.once();
    await told.printed(isRunning ? /gone back to an older text.*kept in \S+\n/ : /lost text/);
    await until(() => s.here.read("a.txt") === TEXT);
    assert.deepEqual([...new Set(copiesIn(told))], [`${TEXT}work\n`]);
  });
}

testOnEachServer("a save that arrived before a kill is not sent again", async (server) => {
  await using s = await scene({ note: "top\n", server });
  for (
    const [saved, mended] of [
      ["top\ncall teh plumber\n", "top\ncall the plumber\n"],
      ["top\ncall the plumber\nspam\n", "top\ncall the plumber\n"],
      ["TOP\ncall the plumber\nend\n", "TOPS\ncall the plumber\nThe end\n"],
    ]
  ) {
    const running = await s.start();
    s.proxy.mute("down");
    s.saveByRename(saved);
    await until(() => s.doc.text === saved);
    await running.stop("SIGKILL");
    s.proxy.heal();
    s.doc.setText(mended);
    assert.equal((await s.once()).code, 0);
    assert.deepEqual([s.doc.text, s.here.read("a.txt")], [mended, mended]);
  }
});

testOnEachServer("a long save that a kill cut short is completed", async (server) => {
  await using s = await scene({ note: "top\n", server });
  const long = Array.from({ length: 30_000 }, (_, n) => `line ${n}\n`).join("");
  const running = await s.start();
  s.proxy.mute("down");
  s.saveByRename(`top\n${long}`);
  await until(() => s.doc.length > 4);
  await running.stop("SIGKILL");
  s.proxy.heal();
  s.doc.insert(0, "bob\n");
  assert.equal((await s.once()).code, 0);
  assert.ok(s.doc.text === `bob\ntop\n${long}`);
});

testWith(["git"], "the state of version 0.1 opens, also with a save under way", async () => {
  using released = releasedVersion();
  await using s = await scene({ file: "one\ntwo\n" });
  const old = s.here.spawn([...INFINOTE.slice(0, -1), `${released.root}/cli/main.ts`, ...s.words]);
  await old.printed(/in step/);
  assert.equal((await s.once()).code, 6, "its lock holds");
  s.proxy.mute("down");
  s.saveByRename("one\ntwo\nthree\n");
  await until(() => s.doc.text === "one\ntwo\nthree\n");
  await old.stop("SIGKILL");
  s.proxy.heal();
  s.doc.erase(0, 4);
  s.saveByRename("one\ntwo\nthree\nfour\n");
  assert.equal((await s.once()).code, 0);
  await s.both("two\nthree\nfour\n");
});
