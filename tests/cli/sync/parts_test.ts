import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import { findArrival, OWN } from "../../../cli/sync/arrival.ts";
import { keepIn } from "../../../cli/sync/kept_copies.ts";
import { runsOf } from "../../../core/text/runs.ts";
import { fromFile, toFile } from "../../../cli/sync/file_form.ts";
import { SharedFile } from "../../../cli/sync/shared_file.ts";
import { swapIn, swapInTwoSteps } from "../../../cli/sync/swap.ts";
import { findOrigin } from "../../../cli/sync/versions.ts";
import { workspace } from "../../support/command_line.ts";
import { until } from "../../support/wait.ts";

Deno.test("a save is measured against the version that it was made from", () => {
  const old = "shopping list\n";
  const origin = (saved, { read = true, outdated = false } = {}) => {
    const versions = [{ text: old, read: true, outdated }, { text: `${old}remote edit\n`, read }];
    return versions.indexOf(findOrigin(versions, saved).base) === 0 ? "old" : "new";
  };
  assert.equal(origin(`${old}local edit\n`), "old");
  assert.equal(origin(`first\n${old}`), "old");
  assert.equal(origin(`first\n${old}remote edit\n`), "new");
  assert.equal(origin(`${old}remote edits\n`), "new");
  assert.equal(origin(`${old}remote exit\n`), "new");
  assert.equal(origin(`${old}a rather more notable line, and it goes on a bit\n`), "old");
  assert.equal(origin("#"), "new", "a rewrite");
  assert.equal(origin(old), "new", "erasing what was read");
  assert.equal(origin(old, { read: false }), "old", "nobody erases what they have not seen");
  assert.equal(origin(`${old}remote exit\n`, { read: false }), "old");
  assert.equal(origin(`${old}remote edit\nmore`, { read: false }), "new", "appending");
  assert.equal(origin(old, { outdated: true }), "old", "the same outdated buffer again");
});

Deno.test("the authors of a note tell how much of a save has arrived", () => {
  // What stands in brackets is ours.
  const runs = (text) => text.split(/[[\]]/).flatMap((part, n) => runsOf(part, n % 2 && OWN));
  const reached = (before, after, note, counted) =>
    findArrival({ before: runs(before), after }, runs(note), counted).reached;
  assert.equal(reached("top\n", "top\nteh end\n", "top\n[t]h[e end\n]"), "top\nteh end\n");
  assert.equal(reached("top\n", "top\nmy line\n", "top\n[my]\n"), "top\nmy line\n", "shortened");
  assert.equal(reached("top\n", "top\nmine\n", "top\nminers\n"), "top\n", "someone else's");
  assert.equal(reached("[x\n]", "x\nx\n", "[x\n]y\n"), "x\n", "an older line of ours");
  assert.equal(reached("top\n", "top\nmy line\n", "top\n[your list\n]"), "top\n", "a namesake");
  assert.equal(reached("old\n.\n", "new\n.\n", "[new]\n.\n!"), "new\n.\n");
  assert.equal(reached("a\nb\n", "1\na\nb\n2\n", "[1\n]a\n!\nb\n"), "1\na\nb\n", "the first edit");
  const long = Array.from({ length: 2000 }, (_, n) => `line ${n}\n`).join("");
  assert.equal(reached("", long, `![${long.slice(0, 7001)}]`), long.slice(0, 7001));
  assert.equal(reached("top\n", "top\ngone\n", "top\n", "some"), "top\ngone\n");
  assert.equal(reached("top\n", "top\nmine\n", "top\n[mine\n]", "none"), "top\n");
});

Deno.test("a copy is cleared away only when it is old and twenty are newer", async () => {
  await using here = await workspace();
  const keep = (text) => keepIn(here.folder, Buffer.from(text));
  const paths = Array.from({ length: 30 }, (_, n) => keep(`copy ${n}`));
  assert.equal(keep("copy 3"), paths[3]);
  assert.equal([...Deno.readDirSync(here.folder)].length, 30);
  paths.forEach((path, n) => Deno.utimeSync(path, n, n));
  keep("new");
  assert.deepEqual(paths.filter((path) => existsSync(path)), paths.slice(11));
});

Deno.test("CRLF stands for LF, unless the note or the file has both", () => {
  const plain = { encoding: "UTF-8", bom: false, crlf: false };
  const read = (file, text, form = plain) => fromFile(Buffer.from(file), { name: "a", form, text });
  assert.equal(read("a\r\nb\r\n", "").text, "a\nb\n");
  assert.equal(read("a\r\nb\r\n", "a\r\n").text, "a\r\nb\r\n");
  assert.equal(read("a\r\nb\n", "").text, "a\r\nb\n");
  const cr = read("a\rb", "", plain);
  assert.equal(cr.text, "a\nb");
  for (const note of ["a\nb\n", "a", "a\rb", "a\r\nb\nc\r"]) {
    assert.equal(read(toFile(note, cr.form, "a"), note, cr.form).text, note);
  }
  const crlf = { ...plain, crlf: true };
  assert.deepEqual([read("a", "", crlf).form.crlf, read("a\n", "", crlf).form.crlf], [true, false]);
  for (const note of ["a\r\nb\n", "\r", "a\r\r\n"]) {
    assert.equal(read(toFile(note, crlf, "a"), note, crlf).text, note);
  }
});

for (const swap of [swapIn, swapInTwoSteps]) {
  Deno.test(`${swap.name} keeps the file that it replaces, and fills a free name`, async () => {
    await using here = await workspace();
    const paths = ["new", "file", "old"].map(here.path);
    for (const text of ["first", "second"]) {
      here.write("new", text);
      assert.equal(swap(...paths), true);
      assert.equal(here.read("file"), text);
    }
    assert.equal(here.read("old"), "first");
    assert.throws(() => here.read("new"), Deno.errors.NotFound);
  });
}

async function nextSave(file) {
  const { bytes, crossed } = await until(() => {
    const found = file.poll();
    return typeof found === "object" && found;
  });
  return [Buffer.from(bytes).toString(), crossed];
}

Deno.test("a save that crosses our write is not lost, however it is made", async () => {
  await using here = await workspace();
  here.write("a", "start");
  using file = new SharedFile(here.path("a"));
  assert.deepEqual(await nextSave(file), ["start", false]);

  here.write("a.tmp", "renamed");
  Deno.renameSync(here.path("a.tmp"), here.path("a"));
  file.replace(Buffer.from("ours"));
  assert.deepEqual(await nextSave(file), ["renamed", true]);

  assert.equal(file.poll(), "unchanged");
  here.write("a", "OURS");
  file.replace(Buffer.from("again"));
  assert.deepEqual(await nextSave(file), ["OURS", true]);

  assert.equal(file.poll(), "unchanged");
  using log = Deno.openSync(here.path("a"), { append: true });
  file.replace(Buffer.from("last"));
  assert.equal(file.poll(), "unchanged");
  log.writeSync(Buffer.from(", late"));
  assert.deepEqual(await nextSave(file), ["again, late", true]);
  assert.deepEqual([...Deno.readDirSync(here.folder)].map(({ name }) => name), ["a"]);
});

Deno.test("a crossed save survives a crash", async () => {
  await using here = await workspace();
  here.write("a", "start");
  {
    using file = new SharedFile(here.path("a"));
    await nextSave(file);
    here.write("a", "crossed");
    file.replace(Buffer.from("ours"));
  }
  using file = new SharedFile(here.path("a"));
  assert.deepEqual([await nextSave(file), await nextSave(file)], [["crossed", true], [
    "ours",
    false,
  ]]);
});
