import { equal } from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { connect, serve } from "../../mod.ts";
import { barePage, browserTest, compose, startBrowser } from "../support/browser.ts";
import { until } from "../support/wait.ts";

/** A page that runs the manual's example as `bind()`. */
async function examplePage() {
  const manual = await Deno.readTextFile(new URL("../../docs/editor.md", import.meta.url));
  const example = manual.split(/```\w*/).find((block) => block.includes("function bindTextarea"));
  const sdk = JSON.stringify(`${import.meta.dirname}/../../mod.ts`);
  const entry = await Deno.makeTempFile({ suffix: ".ts" });
  await Deno.writeTextFile(
    entry,
    `${example.replaceAll('"../', `"${import.meta.dirname}/../../`)}
    import { connect } from ${sdk};
    const client = await connect("ws://" + location.host);
    const area = document.createElement("textarea");
    bindTextarea(area, await client.open("/note", { user: "editor-1" }));
    document.body.append(area);`,
  );
  return await barePage(pathToFileURL(entry)).finally(() => Deno.remove(entry));
}

browserTest([], "the manual's example binds a textarea", async () => {
  const web = { port: 0, handler: await examplePage() };
  await using server = await serve({ port: 0, security: "no-tls", web });
  await using client = await connect(server.url);
  await using browser = await startBrowser();
  const bot = await client.open("/note", { user: "bot", create: true });
  bot.insert(0, "😀\r\naa");
  await bot.flush();
  const page = await browser.open(server.webUrl);
  const untilBoth = (text) =>
    until(async () => {
      return bot.text === text && await page.inputValue("textarea") === text.replace("\r", "␍");
    }, text);

  await page.press("textarea", "Control+End");
  await compose(page, ["😀", "😁"], "😂");
  await page.keyboard.press("Control+Home");
  await page.keyboard.press("Delete");
  await untilBoth("\r\naa😂");
  bot.insert(bot.length, "!");
  await untilBoth("\r\naa😂!");
  await page.keyboard.press("Control+z");
  await untilBoth("😀\r\naa😂!");
  await page.keyboard.press("Control+a");
  const user = () => bot.users.find(({ name }) => name === "editor-1");
  await until(() => user().selection === -7);
  equal(user().caret, 7);
  browser.check();
});
