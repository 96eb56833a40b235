// The web page in Chromium, on our server.
import { deepEqual, equal, match, ok } from "node:assert/strict";
import { pageHandler } from "../../editor/page.ts";
import { connect, serve } from "../../mod.ts";
import { browserTest, editorText, freshPage, startBrowser } from "../support/browser.ts";
import { editTogether, signIn, untilStatus } from "../support/page_scenario.ts";
import { startProxy } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

async function servePage(options = {}) {
  const web = { port: 0, handler: await freshPage() };
  const server = await serve({ port: 0, security: "no-tls", web, ...options });
  const webPort = Number(new URL(server.webUrl).port);
  return { url: server.url, webPort, [Symbol.asyncDispose]: () => server.close() };
}

const untilText = (page, text) => until(async () => await editorText(page) === text, text);
const treeOf = (page) => page.$$eval(".entry", (entries) => entries.map((it) => it.dataset.path));

browserTest([], "two pages and a script share a note on our server", async (test) => {
  await using server = await servePage();
  await editTogether(test, server.url, server.webPort);
});

browserTest([], "the page asks for our server's password until it is right", async () => {
  await using server = await servePage({ password: "sesame" });
  await signIn(server.webPort, "sesame");
});

browserTest([], "the committed build of the page edits a note", async () => {
  await using server = await serve({ port: 0, web: { port: 0, handler: pageHandler() } });
  await using client = await connect(server.url);
  await using browser = await startBrowser();
  const doc = await client.open("/a.txt", { create: true });
  const page = await browser.open(`${server.webUrl}?note=/a.txt&user=editor-1`);
  await untilStatus(page, "Saved");
  await page.keyboard.type("typed");
  await until(() => doc.text === "typed");
  browser.check();
});

browserTest([], "the page", async (test) => {
  await using server = await servePage();
  await using client = await connect(server.url);
  await using browser = await startBrowser();

  async function write(path, text, user = "bot") {
    const doc = await client.open(path, { user, create: true });
    doc.insert(0, text);
    await doc.flush();
    return doc;
  }
  const step = (name, run) =>
    test.step(name, async () => {
      const pages = [];
      await run(async (query, { port = server.webPort, ...options } = {}) => {
        const address = `http://127.0.0.1:${port}/?${new URLSearchParams(query)}`;
        pages.push(await browser.open(address, options));
        return pages.at(-1);
      }).finally(() => Promise.all(pages.map((page) => page.context().close())));
      browser.check();
    });

  await step("lets a visitor read, asks for a free name, and remembers it", async (visit) => {
    const bot = await write("/names.txt", "text");
    const page = await visit({ note: "/names.txt" });
    await untilText(page, "text");
    equal(await page.getAttribute(".cm-content", "aria-readonly"), "true");
    ok(await page.getByLabel("Message", { exact: true }).isDisabled());
    await page.keyboard.type("bot\n");
    await page.getByText("“bot” is already in this note").waitFor();
    await page.fill("#name", "editor-1");
    await page.keyboard.press("Enter");
    await page.waitForSelector(".cm-content:focus:not([aria-readonly])");
    await page.keyboard.type("1");
    await until(() => bot.text === "1text");
    deepEqual(await page.locator("#people bdi").allTextContents(), ["bot", "editor-1"]);
    await untilStatus(page, "Saved");
    await page.reload();
    await page.waitForSelector(".cm-content:focus:not([aria-readonly])");
  });

  await step("shows markup in notes, names, paths and chat as text", async (visit) => {
    const markup = `"'><img src=x onerror=alert(1)>&amp;`;
    await write(`/${markup}`, markup, markup);
    const chat = await client.openChat({ user: markup });
    chat.send(markup);
    await chat.flush();
    const page = await visit({ note: `/${markup}`, user: `${markup}2` });
    await untilStatus(page, "Saved");
    const places = ["#title", ".cm-line", ".cm-remote-caret", "#people bdi", "[aria-current]"];
    for (const place of places) equal(await page.locator(place).first().textContent(), markup);
    equal(await page.getAttribute(".cm-author", "title"), markup);
    await page.getByText(`${markup}: ${markup}`).waitFor();
    equal(await page.locator("img:not(.brand img, .cm-widgetBuffer)").count(), 0);
    await chat.close();
    await client.remove(`/${markup}`);
  });

  await step("makes, opens and deletes notes by keyboard alone", async (visit) => {
    const page = await visit({ user: "editor-1" });
    await page.waitForSelector(".entry");
    await page.keyboard.press("Tab");
    await page.keyboard.press("Tab");
    await page.keyboard.type("a/b & c.txt\n");
    await page.waitForSelector(".cm-content:focus");
    await page.keyboard.type("new");
    equal(new URL(page.url()).search, "?note=/a/b%20%26%20c.txt");
    await write("/a/z.txt", "other");
    await until(async () => (await treeOf(page)).length === 4);
    deepEqual(await treeOf(page), ["/a", "/a/b & c.txt", "/a/z.txt", "/names.txt"]);

    const toTree = async () => {
      while (!await page.$(".entry:focus")) await page.keyboard.press("Shift+Tab");
    };
    await toTree();
    await page.keyboard.press("ArrowDown");
    await page.keyboard.press("Enter");
    await untilText(page, "other");
    await page.goBack();
    await untilText(page, "new");

    await toTree();
    await page.keyboard.press("Home");
    await page.keyboard.press("ArrowLeft");
    deepEqual(await treeOf(page), ["/a", "/names.txt"]);
    await page.keyboard.press("End");
    page.once("dialog", (dialog) => dialog.accept());
    await page.keyboard.press("Delete");
    await until(async () => (await treeOf(page)).length === 1);
    deepEqual((await client.list("/")).map(({ name }) => name), ["a"]);
  });

  await step("says so when a note does not exist", async (visit) => {
    const page = await visit({ note: "/missing.txt" });
    match(await page.textContent("#notices .bar"), /missing\.txt/);
    await untilStatus(page, "Connected");
  });

  await step("guards unsaved text, and hands it back if its note is deleted", async (visit) => {
    await using proxy = startProxy(server.webPort);
    const page = await visit({ note: "/doomed.txt", user: "editor-1" }, { port: proxy.port });
    await untilStatus(page, "Saved");
    const guarded = () =>
      page.evaluate(() => !dispatchEvent(new Event("beforeunload", { cancelable: true })));
    equal(await guarded(), false);
    proxy.refuse();
    proxy.cut();
    await page.keyboard.type("precious");
    await untilStatus(page, "Offline, not saved");
    equal(await guarded(), true);
    await client.remove("/doomed.txt");
    proxy.refuse(false);
    const download = page.waitForEvent("download");
    await page.getByText("Download the text").click();
    equal(await Deno.readTextFile(await (await download).path()), "precious");
    equal(await page.getAttribute(".cm-content", "aria-readonly"), "true");
    await untilStatus(page, "Not saved");
  });

  await step("follows dark mode, and can turn the colours off", async (visit) => {
    const bot = await write("/modes.txt", "text");
    bot.setHue(0);
    await bot.flush();
    const page = await visit({ note: "/modes.txt" }, { colorScheme: "light" });
    const background = (selector) =>
      page.locator(selector).evaluate((it) => getComputedStyle(it).backgroundColor);
    equal(await background(".cm-author"), "rgba(255, 77, 77, 0.22)");
    equal(await background("body"), "rgb(255, 255, 255)");
    await page.emulateMedia({ colorScheme: "dark" });
    await until(async () => await background(".cm-author") === "rgba(217, 65, 65, 0.26)");
    equal(await background("body"), "rgb(23, 25, 29)");
    await page.getByLabel("Colour by author").uncheck();
    equal(await page.locator(".cm-author").count(), 0);
  });

  await step("folds its panels away in a narrow window", async (visit) => {
    const viewport = { width: 360, height: 640 };
    const page = await visit({ note: "/modes.txt", user: "editor-1" }, { viewport });
    await untilText(page, "text");
    const visible = () => Promise.all(["#notes", "#side"].map((it) => page.isVisible(it)));
    deepEqual(await visible(), [false, false]);
    await page.click("#toggle-side");
    deepEqual(await visible(), [false, true]);
    await page.click("#toggle-notes");
    deepEqual(await visible(), [true, false]);
    await page.keyboard.press("Escape");
    deepEqual(await visible(), [false, false]);
    equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  });
});
