import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import { dirname } from "node:path";
import { sharedNameProblem } from "../../cli/folder/local_paths.ts";
import { survey } from "../../cli/folder/survey.ts";
import { Tally } from "../../cli/folder/tally.ts";
import { connect, serve } from "../../mod.ts";
import { workspace } from "../support/command_line.ts";
import { testOnEachServer } from "../support/each_server.ts";
import { openNote } from "../support/notes.ts";
import { startProxy } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

function writeFiles(here, files) {
  for (const [name, data] of Object.entries(files)) {
    fs.mkdirSync(dirname(here.path(name)), { recursive: true });
    here.write(name, data);
  }
}

function filesIn(folder) {
  const names = fs.readdirSync(folder, { recursive: true })
    .filter((name) => fs.lstatSync(`${folder}/${name}`).isFile());
  return Object.fromEntries(
    names.map((name) => [name, fs.readFileSync(`${folder}/${name}`, "utf8")]),
  );
}

async function writeNotes(url, notes) {
  await using client = await connect(url);
  for (const [path, text] of Object.entries(notes)) {
    (await client.open(path, { user: "bob", create: true })).setText(text);
  }
}

async function notesIn(url, folder) {
  await using client = await connect(url);
  const notes = {};
  for await (const { path, type } of client.walk(folder)) {
    if (type === "text") notes[path.slice(folder.length + 1)] = await client.read(path);
  }
  return notes;
}

const pathsOf = ({ stdout }, wanted) =>
  stdout.trim().split("\n").map((line) => JSON.parse(line))
    .filter(({ event }) => event === wanted).map(({ path }) => path).sort();

testOnEachServer("a folder goes up and comes back, less what is named", async ({ url }) => {
  await using here = await workspace();
  const texts = { "a.txt": "é\r\n", "R&D/b c.md": "😀", "R&D/keep.log": "kept", "empty": "" };
  writeFiles(here, { ".git/HEAD": "", ".gitignore": "*.log\r\n/docs/build/\r\n" });
  writeFiles(
    here,
    Object.fromEntries(
      Object.entries({
        ...texts,
        "R&D/.infinoteignore": "!keep.log",
        "a.txt~": "litter",
        "build/out.txt": "built",
        "run.log": "log",
        "secret.key": "key",
        "logo.png": [0x89, 0x50, 0x4e, 0x47, 13, 10, 26, 10, 0, 0, 0, 13],
        "film.bin": Buffer.alloc(100_000),
      }).map(([name, data]) => [`docs/${name}`, data]),
    ),
  );
  fs.mkdirSync(here.path("docs/void"));
  fs.symlinkSync("..", here.path("docs/up"));

  const put = await here.run(["put", `${url}/d`, "docs", "--exclude", "*.key", "--json"]);
  assert.equal(put.code, 0, put.stdout + put.stderr);
  assert.deepEqual(pathsOf(put, "sent"), Object.keys(texts).sort());
  assert.deepEqual(
    pathsOf(put, "skipped").join(" "),
    "R&D/.infinoteignore a.txt~ build/ film.bin logo.png run.log secret.key up",
  );
  const again = await here.run(["put", `${url}/d`, "docs", "--exclude", "*.key"]);
  assert.match(again.stderr, /Left out logo.png: binary[^]*\n4 in step, 8 left out\n$/);

  await using there = await workspace();
  assert.equal((await there.run(["cat", `${url}/d`, "copy"])).code, 0);
  assert.deepEqual(filesIn(there.path("copy")), texts);
  assert.ok(fs.statSync(there.path("copy/void")).isDirectory());
  const printed = await there.run(["cat", "-r", `${url}/d`, "--exclude", "R*/"]);
  assert.equal(printed.stdout, "==> /d/a.txt <==\né\r\n\n==> /d/empty <==\n");
});

Deno.test("every event is written before the command ends", async () => {
  await using here = await workspace();
  await using server = await serve();
  const names = Array.from({ length: 500 }, (_, index) => `d/${index}~`);
  writeFiles(here, Object.fromEntries(names.map((name) => [name, ""])));
  const put = await here.run(["put", `${server.url}/d`, "d", "--json"]);
  assert.equal(pathsOf(put, "skipped").length, names.length);
  assert.match(put.stdout, /"done","message":"500 left out"}\n$/);
});

Deno.test("files that fail do not stop the rest, and --encoding spares UTF-8", async () => {
  await using here = await workspace();
  await using server = await serve();
  writeFiles(here, {
    "d/new.txt": "“café”",
    "d/old.txt": [0x93, ...Buffer.from("café", "latin1"), 0x94],
    "d/wide.txt": Buffer.from("\ufeff“café”", "utf16le"),
  });
  const first = await here.run(["put", `${server.url}/d`, "d"]);
  assert.equal(first.code, 7);
  assert.match(first.stderr, /old.txt.*--encoding windows-1252[^]*2 changed, 1 failed/);
  writeFiles(here, { "d/Twin": "1", "d/twin": "2" });
  const second = await here.run(["put", `${server.url}/d`, "d", "--encoding", "windows-1252"]);
  assert.equal(second.code, 6);
  assert.match(second.stderr, /Twin.*clashes with "twin"/);
  assert.deepEqual(await notesIn(server.url, "/d"), {
    "new.txt": "“café”",
    "old.txt": "“café”",
    "wide.txt": "“café”",
  });
});

for (const words of [["cat", "--overwrite"], ["sync", "--once", "--initial=note"]]) {
  Deno.test(`${words[0]} writes nothing outside the folder, nor what rules it`, async () => {
    await using here = await workspace();
    await using server = await serve();
    const names =
      "link/x file-link dangling hard .GIT/hooks/x sub/.gitignore .env readme state/x ok";
    await writeNotes(
      server.url,
      Object.fromEntries(names.split(" ").map((name) => [name, "note"])),
    );
    const own = { ".gitignore": ".env", ".env": "mine", "README": "mine" };
    writeFiles(here, { "out/file": "mine", "out/hard": "mine" });
    for (const [name, text] of Object.entries(own)) writeFiles(here, { [`in/${name}`]: text });
    fs.symlinkSync("../out", here.path("in/link"));
    fs.symlinkSync("../out/file", here.path("in/file-link"));
    fs.symlinkSync("../out/new", here.path("in/dangling"));
    fs.linkSync(here.path("out/hard"), here.path("in/hard"));

    const env = { INFINOTE_HOME: here.path("in/state") };
    const run = await here.run([...words, server.url, "in", "--json"], { env });
    assert.equal(run.code, 6, run.stderr);
    assert.deepEqual(filesIn(here.path("out")), { file: "mine", hard: "mine" });
    assert.ok(!fs.existsSync(here.path("in/state/x")));
    for (const name of ["state", "link"]) {
      fs.rmSync(here.path(`in/${name}`), { recursive: true, force: true });
    }
    assert.deepEqual(filesIn(here.path("in")), { ...own, hard: "note", ok: "note" });
    assert.equal(pathsOf(run, "error").length, 4);
  });
}

Deno.test("no name that a listing gives becomes a path elsewhere", async () => {
  await using here = await workspace();
  const names = ["..", ".", "../x", "/etc", "/", "", "a\0b", "a\nb", ".git.", ".g\u200cit", "ok"];
  const client = { list: () => Promise.resolve(names.map((name) => ({ name, type: "text" }))) };
  const pairs = await survey({
    client,
    root: here.folder,
    address: { server: "", path: "/" },
    from: "remote",
    excludes: [],
    tally: new Tally(() => {}),
  });
  assert.deepEqual(pairs.map(({ path }) => path), [here.path("ok")]);
  for (const name of ["..\\x", "C:x", "a.txt:ads", "nul", "CON.txt", "com1 .a", "a.", "a "]) {
    assert.ok(sharedNameProblem(name, true), name);
  }
  assert.equal(
    sharedNameProblem("console.txt", true) ?? sharedNameProblem("a:b", false),
    undefined,
  );
});

Deno.test("cat leaves a file that differs, in either Unicode form of its name", async () => {
  await using here = await workspace();
  await using server = await serve();
  const name = "café".normalize("NFD");
  await writeNotes(server.url, { "/d/café": "note" });
  writeFiles(here, { [`d/${name}`]: "mine" });
  const refused = await here.run(["cat", `${server.url}/d`, "d"]);
  assert.deepEqual([refused.code, filesIn(here.path("d"))], [6, { [name]: "mine" }]);
  assert.equal((await here.run(["cat", `${server.url}/d`, "d", "--overwrite"])).code, 0);
  assert.deepEqual(filesIn(here.path("d")), { [name]: "note" });
  assert.match((await here.run(["cat", `${server.url}/d`])).stderr, /is a folder.*--recursive/);
});

testOnEachServer("sync follows a folder both ways, and across runs", async (server) => {
  await using here = await workspace();
  await using proxy = startProxy(server.port);
  const holds = (name, text) =>
    until(() => fs.existsSync(here.path(name)) && here.read(name) === text, name, 60_000);
  writeFiles(here, { "d/mine": "one\rtwo\r", "d/gone": "x", "d/zero.bin": [0, 0, 0] });
  await writeNotes(server.url, { "/d/sub/theirs": "three\n" });
  const sync = here.start(["sync", "d", `${proxy.url}/d`]);
  await sync.printed(/Following .*3 in step, 1 left out/);
  assert.equal(here.read("d/sub/theirs"), "three\n");

  await using doc = await openNote(server.url, "bob", { path: "/d/mine" });
  assert.equal(doc.text, "one\ntwo\n");
  proxy.cut();
  doc.insert(0, "zero\n");
  await doc.client.remove("/d/gone");
  await writeNotes(server.url, { "/d/later/note": "four" });
  writeFiles(here, { "d/fresh/file": "five" });
  await holds("d/mine", "zero\rone\rtwo\r");
  await holds("d/later/note", "four");
  await sync.printed(/Sent the changes of .*fresh\/file/);
  await sync.printed(/Left out gone: it was removed on the server/);
  fs.rmSync(here.path("d/gone"));

  // A folder that becomes a link is not followed.
  fs.renameSync(here.path("d/sub"), here.path("moved"));
  fs.symlinkSync("../moved", here.path("d/sub"));
  await writeNotes(server.url, { "/d/sub/theirs": "three\nmore\n" });
  await sync.printed(/sub is a symbolic link, which is not followed/);
  assert.deepEqual([(await sync.stop()).code, here.read("moved/theirs")], [0, "three\n"]);

  fs.unlinkSync(here.path("d/sub"));
  here.write("d/mine", "zero\rone\rtwo\rend\r");
  doc.insert(0, "start\n");
  await doc.flush();
  const once = await here.run(["sync", "d", `${proxy.url}/d`, "--once"]);
  assert.equal(once.code, 0, once.stderr);
  assert.deepEqual(await notesIn(server.url, "/d"), {
    "mine": "start\nzero\none\ntwo\nend\n",
    "fresh/file": "five",
    "later/note": "four",
    "sub/theirs": "three\nmore\n",
  });
  assert.equal(here.read("d/sub/theirs"), "three\nmore\n");
});

Deno.test("sync of a folder reads a file that was converted to UTF-8 as that", async () => {
  await using here = await workspace();
  await using server = await serve();
  const sync = (...more) => here.run(["sync", "--once", "d", `${server.url}/d`, ...more]);
  writeFiles(here, { "d/a": Buffer.from("café", "latin1"), "d/b": Buffer.from("né", "latin1") });
  assert.equal((await sync("--encoding", "latin1")).code, 0);
  writeFiles(here, { "d/a": "café, thé", "d/b": Buffer.from("né, été", "latin1") });
  assert.equal((await sync()).code, 0);
  assert.deepEqual(await notesIn(server.url, "/d"), { a: "café, thé", b: "né, été" });
});
