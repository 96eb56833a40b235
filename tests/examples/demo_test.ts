import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { startChild } from "../support/child.ts";
import { readNote } from "../support/server_folder.ts";

const COMMAND = ["run", "-A", fileURLToPath(new URL("../../examples/demo.ts", import.meta.url))];

Deno.test("the demo shows who wrote what, and ends", async () => {
  const { success, stdout } = await new Deno.Command(Deno.execPath(), { args: COMMAND }).output();
  const output = new TextDecoder().decode(stdout);
  assert.ok(success);
  assert.ok(
    output.includes("[cook-bot: Food: bread, crème brûlée 🍮][waiter-bot: , olives]"),
    output,
  );
  assert.ok(!output.includes("Rain"), output);
});

Deno.test("with --web the demo stays open on its page until Ctrl+C", async () => {
  await using demo = startChild(Deno.execPath(), [...COMMAND, "--web"]);
  let page;
  while (!page) page = /http:\S+/.exec(await demo.nextLine())?.[0];
  await demo.nextLine();
  assert.match(await (await fetch(page)).text(), /<html/i);
  const { text } = await readNote(page.replace("http", "ws"), "/picnic.txt");
  assert.match(text, /olives/);
  assert.equal((await demo.stop("SIGINT")).code, 0);
});
