import { deepEqual, equal, ok } from "node:assert/strict";
import { connect } from "../../mod.ts";
import { compose, editorText, paintedText, paste, startBrowser } from "./browser.ts";
import { startProxy } from "./proxy.ts";
import { seeded } from "./random.ts";
import { until } from "./wait.ts";

/** Waits until the page's header says `text`. */
export function untilStatus(page, text) {
  return until(async () => await page.textContent("#status") === text, `the status "${text}"`);
}

/** Gets past the password of a page on plain HTTP, as on a local network, and types. */
export async function signIn(webPort, password) {
  await using browser = await startBrowser();
  const page = await browser.open(`http://pad.local:${webPort}/?note=a.txt&user=editor-1`);
  equal(await page.evaluate(() => isSecureContext), false);
  await page.getByLabel("Password", { exact: true }).fill("wrong");
  await page.keyboard.press("Enter");
  await page.getByText("That password is wrong.").waitFor();
  await page.keyboard.type(`${password}\n`);
  await untilStatus(page, "Saved");
  await page.keyboard.type("in");
  await untilStatus(page, "Saved");
  deepEqual(await paintedText(page), [["in", "editor-1"]]);
  browser.check();
}

/** Two pages on `webPort` and a script on `url` edit one note, and must agree at every stage. */
export async function editTogether(test, url, webPort) {
  await using client = await connect(url);
  await using proxy = startProxy(webPort);
  await using browser = await startBrowser();
  const bot = await client.open("/team/note.txt", { user: "bot", hue: 0.5, create: true });
  bot.insert(0, "top 😀\nbottom");
  await bot.flush();
  const visit = (port, user) =>
    browser.open(`http://127.0.0.1:${port}/?note=/team/note.txt&user=${user}`);
  const pages = [await visit(webPort, "editor-1"), await visit(proxy.port, "editor-2")];
  const [first, second] = pages;
  for (const page of pages) await untilStatus(page, "Saved");

  /** Waits until all three hold one text, and that is `expected` if given. */
  async function converge(expected) {
    for (const page of pages) await untilStatus(page, "Saved");
    await bot.flush();
    const texts = async () => [bot.text, ...await Promise.all(pages.map(editorText))];
    const wanted = () => Array(3).fill(expected ?? bot.text);
    await until(async () => String(await texts()) === String(wanted())).catch(() => {});
    deepEqual(await texts(), wanted());
    browser.check();
  }

  await test.step("typing, emoji, composition and paste", async () => {
    await first.keyboard.press("End");
    await second.keyboard.press("Control+End");
    bot.insert(0, "🤖 ");
    await Promise.all([
      first.keyboard.type(" é👩‍💻"),
      compose(second, ["ㅎ", "하", "한"], "한"),
    ]);
    await paste(second, "\npasted 🎉");
    await converge("🤖 top 😀 é👩‍💻\nbottom한\npasted 🎉");
  });

  await test.step("both pages paint each author's text in that author's colour", async () => {
    for (const page of pages) {
      deepEqual(await paintedText(page), [
        ["🤖 top 😀", "bot"],
        [" é👩‍💻", "editor-1"],
        ["bottom", "bot"],
        ["한", "editor-2"],
        ["pasted 🎉", "editor-2"],
      ]);
    }
    await first.locator("#hue").fill("0");
    const background = (name) =>
      second.$eval(`.cm-author[title=${name}]`, (span) => getComputedStyle(span).backgroundColor);
    await until(async () => await background("editor-1") === "rgba(255, 77, 77, 0.22)");
    equal(await background("bot"), "rgba(77, 255, 255, 0.22)");
    await first.focus(".cm-content");
  });

  await test.step("a selection in one page shows in the other, and to the script", async () => {
    for (const key of ["Control+Home", "ArrowDown", "Shift+End"]) await first.keyboard.press(key);
    const user = () => bot.users.find(({ name }) => name === "editor-1");
    await until(() => user().caret === 20 && user().selection === -7);
    const word = await second.locator(".cm-author", { hasText: "한" }).boundingBox();
    await until(async () => {
      const caret = await second.locator(".cm-remote-caret[data-user=editor-1]").boundingBox();
      const middle = caret.y + caret.height / 2;
      return Math.abs(caret.x - word.x - word.width) < 3 && middle > word.y &&
        middle < word.y + word.height;
    }, "the caret at the end of the line");
    equal(await second.locator(".cm-remote-selection[data-user=editor-1]").count(), 1);
    const names = await second.locator(".cm-remote-caret").allTextContents();
    deepEqual(names.sort(), ["bot", "editor-1"]);
  });

  await test.step("undo takes back only one's own edit", async () => {
    bot.insert(bot.length, "!");
    await converge();
    await second.keyboard.press("Control+z");
    await converge("🤖 top 😀 é👩‍💻\nbottom한!");
  });

  await test.step("typing goes on while the link is cut, and nothing is lost", async () => {
    await second.keyboard.press("Control+End");
    proxy.mute("down");
    await second.keyboard.type(" sent");
    proxy.refuse();
    proxy.cut();
    await second.keyboard.type(" offline 🔌");
    await untilStatus(second, "Offline, not saved");
    await first.keyboard.press("Control+Home");
    await first.keyboard.type("meanwhile ");
    bot.erase(bot.length - [...bot.text.slice(bot.text.indexOf("bottom"))].length, 3);
    await bot.flush();
    proxy.refuse(false);
    await converge("meanwhile 🤖 top 😀 é👩‍💻\ntom한! sent offline 🔌");
    await second.keyboard.type(".");
    await converge("meanwhile 🤖 top 😀 é👩‍💻\ntom한! sent offline 🔌.");
    ok((await paintedText(first)).some(([text, name]) => name === "editor-2" && /🔌/.test(text)));
  });

  await test.step("three writers at once in the same few lines converge", async () => {
    const keys = ["a", "b", "Enter", "Backspace", "Delete", "ArrowLeft", "ArrowUp", "Control+z"];
    await Promise.all(pages.map(async (page, seed) => {
      const random = seeded(seed);
      for (let count = 0; count < 80; count++) {
        if (random.chance(0.15)) await page.keyboard.insertText("😀");
        else await page.keyboard.press(random.pick(keys));
        if (random.chance(0.3)) {
          bot.insert(random.below(bot.length + 1), random.pick(["🤖", "\r\n"]));
        }
      }
    }));
    await converge();
    await using latecomer = await connect(url);
    equal((await latecomer.open("/team/note.txt")).text, bot.text);
  });

  await test.step("chat reaches the other page", async () => {
    await first.getByLabel("Message", { exact: true }).fill("hello 👋");
    await first.keyboard.press("Enter");
    await second.getByText("editor-1: hello 👋").waitFor();
    browser.check();
  });
}
