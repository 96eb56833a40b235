import assert from "node:assert/strict";
import { serve } from "../mod.ts";
import { openNote } from "./support/notes.ts";
import { until } from "./support/wait.ts";

const root = new URL("..", import.meta.url);

Deno.test("the README's script edits a note and prints others' changes", async () => {
  await using server = await serve({ password: "secret" });
  const [, script] = (await Deno.readTextFile(new URL("README.md", root))).match(
    /```ts.*\n([^]*?)```/,
  );
  await using other = await openNote(server.url, "other", {
    path: "/notes/todo.txt",
    password: "secret",
  });
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "--allow-net", "-"],
    cwd: root,
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const source = new Blob([script.replace("infinote://pad.example.org", server.url)]);
  await source.stream().pipeTo(child.stdin);
  let printed = "";
  const read = child.stdout.pipeThrough(new TextDecoderStream())
    .pipeTo(new WritableStream({ write: (text) => void (printed += text) }));
  try {
    await until(() => other.text === "héllo 😀\n");
    await until(() => (other.insert(0, "reply"), printed.includes("reply")));
  } finally {
    child.kill();
    await Promise.all([child.status, read]);
  }
  assert.match(printed, /insert/);
});

Deno.test("the manual's links lead somewhere", () => {
  const pages = [
    "README.md",
    ...[...Deno.readDirSync(new URL("docs", root))].map(({ name }) => `docs/${name}`),
  ]
    .filter((path) => path.endsWith(".md"));
  const anchorsOf = (url) =>
    [...Deno.readTextFileSync(url).matchAll(/^#+ (.*)/gm)]
      .map(([, title]) => `#${title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")}`);
  const broken = pages.flatMap((page) =>
    [...Deno.readTextFileSync(new URL(page, root)).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)]
      .map(([, link]) => [page, link])
  ).filter(([page, link]) => {
    const target = new URL(link, new URL(page, root));
    try {
      Deno.statSync(target);
      return target.hash !== "" && !anchorsOf(target).includes(target.hash);
    } catch {
      return true;
    }
  });
  assert.deepEqual(broken, []);
});
