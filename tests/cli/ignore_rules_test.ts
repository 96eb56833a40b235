import assert from "node:assert/strict";
import fs from "node:fs";
import { dirname } from "node:path";
import { IgnoreRules } from "../../cli/folder/ignore_rules.ts";
import { workspace } from "../support/command_line.ts";

/** Those of `paths`, all below `top`, that get through the rules in `files`. */
async function kept(files, top, paths) {
  await using here = await workspace();
  for (const [name, text] of Object.entries({ ".git/HEAD": "", ...files })) {
    fs.mkdirSync(dirname(here.path(name)), { recursive: true });
    here.write(name, text);
  }
  return paths.filter((path) => {
    let [rules, prefix] = [IgnoreRules.above(here.path(top), []), ""];
    return path.split(/(?<=\/)/).every((name) => {
      rules = rules.within(here.path(`${top}/${prefix}`), prefix);
      return !rules.sourceFor(prefix += name);
    });
  });
}

Deno.test("an ignored folder that is named keeps the other rules of its repository", async () => {
  const paths = ["a.txt", ".env", "in/b.key", "in/b.txt", "tmp/c"];
  for (const rule of ["/out/", "out", "o*/"]) {
    const files = { ".gitignore": `${rule}\n.env\n*.key\ntmp/\n` };
    assert.deepEqual(await kept(files, "out", paths), ["a.txt", "in/b.txt"]);
    assert.deepEqual(await kept(files, "out/deep", paths), ["a.txt", "in/b.txt"]);
  }
  assert.deepEqual(await kept({ ".gitignore": "*\n" }, "out", paths), paths);
});

Deno.test("a folder that nearer rules let in comes with what it holds", async () => {
  const files = { ".gitignore": "build/\n*.o\n", "sub/.gitignore": "!build/\n" };
  const paths = ["build/a", "sub/build/a", "sub/build/a.o", "sub/build/in/a", "other/build"];
  assert.deepEqual(await kept(files, ".", paths), ["sub/build/a", "sub/build/in/a", "other/build"]);
});

Deno.test("rules for folders, files and depths mean what they mean to Git", async () => {
  const paths = ["a", "a.md", "d/a", "d/a.md", "d/e/a.md", "e/d/a"];
  const cases = {
    "*\n!*/\n!*.md": ["a.md", "d/a.md", "d/e/a.md"],
    "*/": ["a", "a.md"],
    "**/": ["a", "a.md"],
    "a/": paths,
    "/": paths,
    "/d/ ": ["a", "a.md", "e/d/a"],
    "d/\n!d/a": ["a", "a.md"],
    "d/*\n!d/e/": ["a", "a.md", "d/e/a.md", "e/d/a"],
    "d/**\n!d/a": ["a", "a.md", "d/a", "e/d/a"],
    "d/**/": ["a", "a.md", "d/a", "d/a.md", "e/d/a"],
    "**/d/a": ["a", "a.md", "d/a.md", "d/e/a.md"],
  };
  for (const [rules, expected] of Object.entries(cases)) {
    assert.deepEqual(await kept({ ".gitignore": rules }, ".", paths), expected, rules);
  }
});
