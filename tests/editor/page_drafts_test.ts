// What the page does with typing that has not reached the server, in Chromium.
import { deepEqual, equal, match } from "node:assert/strict";
import { connect } from "../../mod.ts";
import { LoggedNote } from "../../net/server/storage/folder/logged_note.ts";
import { browserTest, editorText, freshPage, startBrowser } from "../support/browser.ts";
import { untilStatus } from "../support/page_scenario.ts";
import { startProxy } from "../support/proxy.ts";
import { serverFolder } from "../support/server_folder.ts";
import { until } from "../support/wait.ts";

const SHOTS = Deno.env.get("SCREENSHOTS");

const isGuarded = (page) =>
  page.evaluate(() => !dispatchEvent(new Event("beforeunload", { cancelable: true })));
const keptText = (page) => page.inputValue("#notices textarea");
const shoot = (page, name) => SHOTS && page.screenshot({ path: `${SHOTS}/${name}.png` });

/** The values in the page's store, after `suffix` has been added to each. */
function storedDrafts(page, suffix = "") {
  return page.evaluate((suffix) =>
    new Promise((resolve) => {
      const opening = indexedDB.open("infinote.v1.drafts");
      opening.onsuccess = () => {
        const transaction = opening.result.transaction("drafts", "readwrite");
        const values = [];
        transaction.objectStore("drafts").openCursor().onsuccess = ({ target: { result } }) => {
          if (!result) return;
          values.push(result.value);
          result.update(result.value + suffix);
          result.continue();
        };
        transaction.oncomplete = () => (opening.result.close(), resolve(values));
      };
    }), suffix);
}

browserTest([], "the page's unsaved typing", async (test) => {
  using folder = serverFolder();
  await using server = await folder.serve({ web: { port: 0, handler: await freshPage() } });
  await using proxy = startProxy(Number(new URL(server.webUrl).port));
  await using client = await connect(server.url);
  await using browser = await startBrowser();
  let notes = 0;

  /** `visit` opens a tab of one browser profile on a note of the step's own. */
  const step = (name, run, host = "127.0.0.1") =>
    test.step(name, async () => {
      const path = `/${++notes}.txt`;
      const context = await browser.newContext();
      const visit = (query = "&user=ann") =>
        browser.open(`http://${host}:${proxy.port}/?note=${path}${query}`, { context });
      await run(visit, path).finally(() => (proxy.refuse(false), context.close()));
      browser.check();
    });

  /** Types one text online, and another with the link down. */
  async function typeOffline(page) {
    await untilStatus(page, "Saved");
    await page.keyboard.type("online ");
    await untilStatus(page, "Saved");
    proxy.refuse();
    proxy.cut();
    await untilStatus(page, "Offline");
    await page.keyboard.insertText("<b>offline");
    await until(async () => (await storedDrafts(page)).join().includes("<b>offline"));
    return page;
  }

  async function closeWithTyping(visit) {
    await (await typeOffline(await visit())).close();
    proxy.refuse(false);
  }

  for (const host of ["127.0.0.1", "pad.local"]) {
    await step(`outlives its tab, and belongs to one, on ${host}`, async (visit, path) => {
      await closeWithTyping(visit);
      const page = await visit("");
      equal(await page.evaluate(() => "locks" in navigator), host !== "pad.local");
      await untilStatus(page, "Saved");
      equal(await client.read(path), "online <b>offline");
      for (const other of [await visit(""), await visit("")]) {
        await other.getByText("“ann” is already in this note").waitFor();
      }
      await page.reload();
      await page.waitForSelector(".cm-content:not([aria-readonly])");
      await untilStatus(page, "Saved");
      equal(await editorText(page), "online <b>offline");
      equal(await page.textContent("#notices"), "");
    }, host);
  }

  await step(
    "is shown when its note is gone or another, and can be copied",
    async (visit, path) => {
      await closeWithTyping(visit);
      await client.remove(path);
      const missing = await visit("");
      equal(await keptText(missing), "online <b>offline");
      await shoot(missing, "removed");
      await missing.close();

      const page = await visit();
      await untilStatus(page, "Conflict");
      deepEqual([await editorText(page), await keptText(page)], ["", "online <b>offline"]);
      await shoot(page, "conflict");
      await page.getByRole("button", { name: "Copy" }).click();
      equal(await page.evaluate(() => navigator.clipboard.readText()), "online <b>offline");
      equal(await isGuarded(page), true);
      await page.getByRole("button", { name: "Dismiss" }).click();
      await untilStatus(page, "Saved");
      equal(await isGuarded(page), false);
    },
  );

  await step("guards the tab once its note was deleted", async (visit, path) => {
    const page = await typeOffline(await visit());
    await client.remove(path);
    proxy.refuse(false);
    await untilStatus(page, "Not saved");
    equal(await keptText(page), "online <b>offline");
    equal(await isGuarded(page), true);
  });

  await step("gets through when its name was taken meanwhile", async (visit, path) => {
    const page = await typeOffline(await visit());
    await using phone = await client.open(path, { user: "ann" });
    proxy.refuse(false);
    await page.getByText("“ann” is in this note elsewhere").waitFor();
    await untilStatus(page, "Not saved");
    await shoot(page, "name");
    await page.fill("#name", "laptop");
    await page.keyboard.press("Enter");
    await until(() => phone.text === "online <b>offline");
    await page.locator("#people bdi", { hasText: "laptop" }).waitFor();
    await untilStatus(page, "Saved");
  });

  await step("is left in place when damaged, until it is discarded", async (visit) => {
    const first = await typeOffline(await visit());
    const sound = await storedDrafts(first, "!");
    await first.close();
    proxy.refuse(false);
    const page = await visit();
    await until(async () => await editorText(page) === "online ");
    match(await page.textContent("#notices"), /is damaged, and was left in place/);
    deepEqual(await storedDrafts(page), sound.map((value) => `${value}!`));
    await untilStatus(page, "Conflict");
    await shoot(page, "damaged");
    await page.getByText("Discard the draft").click();
    await page.waitForSelector(".cm-content:not([aria-readonly])");
  });

  await step("goes out though the browser cannot store it", async (visit, path) => {
    const page = await visit();
    await untilStatus(page, "Saved");
    await page.evaluate(() =>
      IDBObjectStore.prototype.put = () => {
        throw new DOMException("No room", "QuotaExceededError");
      }
    );
    await page.keyboard.type("typed");
    await page.getByText(/No draft of .* is kept.*: No room/).waitFor();
    await untilStatus(page, "Saved");
    equal(await client.read(path), "typed");
  });
});

browserTest([], "the page says why the server has not saved", async () => {
  using folder = serverFolder();
  await using server = await folder.serve({ web: { port: 0, handler: await freshPage() } });
  await using browser = await startBrowser();
  const page = await browser.open(`${server.webUrl}?note=/n.txt&user=ann`);
  await untilStatus(page, "Saved");
  const { append } = LoggedNote.prototype;
  LoggedNote.prototype.append = () => Promise.reject(new Error("No space left on device"));
  try {
    await page.keyboard.type("typed");
    await untilStatus(page, "Not saved");
    match(await page.textContent("#notices"), /^The server has not saved \/n.txt: ./);
    await shoot(page, "storage");
  } finally {
    LoggedNote.prototype.append = append;
  }
  await untilStatus(page, "Saved");
  equal(await page.textContent("#notices"), "");
  browser.check();
});
