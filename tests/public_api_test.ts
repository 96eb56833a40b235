// What is public stays for good, so every name and member is listed in public_api.txt. After adding
// one on purpose, run this test with UPDATE_API=1. Never take a line out of a released list.
import assert from "node:assert/strict";

const root = new URL("..", import.meta.url);
const pinned = new URL("public_api.txt", import.meta.url);

function isPublic({ accessibility, jsDoc }) {
  return (accessibility ?? "public") === "public" &&
    !jsDoc?.tags?.some(({ kind }) => kind === "internal") && !jsDoc?.doc?.includes("@internal");
}

async function surfaceOf(entry) {
  const url = new URL(entry, root).href;
  const values = await import(url);
  const { stdout } = await new Deno.Command(Deno.execPath(), { args: ["doc", "--json", url] })
    .output();
  const { symbols } = JSON.parse(new TextDecoder().decode(stdout)).nodes[url];
  return symbols.map(({ name, declarations }) => {
    const members = declarations
      .flatMap(({ def }) => [...def?.properties ?? [], ...def?.methods ?? []])
      .filter(isPublic).map((member) => member.name);
    const head = `${entry} ${name in values ? "value" : "type"} ${name}`;
    return [head, ...[...new Set(members)].sort()].join(" ");
  }).sort();
}

Deno.test("the public names are the pinned ones", async () => {
  const { exports } = JSON.parse(await Deno.readTextFile(new URL("deno.json", root)));
  const entries = Object.values(exports).filter((entry) => !entry.startsWith("./cli/"));
  const surface = (await Promise.all(entries.map(surfaceOf))).flat();
  if (Deno.env.get("UPDATE_API")) await Deno.writeTextFile(pinned, `${surface.join("\n")}\n`);
  assert.deepEqual(surface, (await Deno.readTextFile(pinned)).trim().split(/\r?\n/));
});
