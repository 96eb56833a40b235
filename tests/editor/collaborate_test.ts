// The extension alone, in Chromium, against a script on the same note.
import { deepEqual, equal, match, ok } from "node:assert/strict";
import { connect, serve } from "../../mod.ts";
import {
  barePage,
  browserTest,
  compose,
  editorText,
  paintedText,
  paste,
  startBrowser,
} from "../support/browser.ts";
import { seeded } from "../support/random.ts";
import { until } from "../support/wait.ts";

browserTest([], "the CodeMirror extension", async (test) => {
  await using stack = new AsyncDisposableStack();
  const web = { port: 0, handler: await barePage() };
  const server = stack.adopt(await serve({ port: 0, security: "no-tls", web }), (it) => it.close());
  const client = stack.use(await connect(server.url));
  const browser = stack.use(await startBrowser());
  const page = await browser.open(server.webUrl);
  let bot;
  let notes = 0;

  /** A step on a new note that "bot" has filled with `text`. */
  const step = (name, text, run, { user } = { user: "editor-1" }) =>
    test.step(name, async () => {
      const path = `/note-${notes++}`;
      bot = await client.open(path, { user: "bot", hue: 0.5, create: true });
      bot.insert(0, text);
      await bot.flush();
      await page.evaluate(([path, user]) => mount(path, user), [path, user]);
      try {
        await run();
        browser.check();
      } finally {
        await page.evaluate(() => (view.destroy(), client.close()));
      }
    });
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  const cursor = () => page.evaluate(() => view.state.selection.main.head);
  async function settle() {
    await bot.flush();
    await page.evaluate(() => doc.flush());
    await bot.flush();
  }
  async function expectText(expected) {
    await settle();
    deepEqual([await editorText(page), bot.text], [expected, expected]);
  }

  await step("CRLF is one line break to the keyboard", "ab\r\ncd\r\n", async () => {
    equal(await page.locator(".cm-specialChar").count(), 0);
    await press("End", "x");
    await expectText("abx\r\ncd\r\n");
    await press("ArrowRight");
    equal(await cursor(), 5);
    await press("ArrowLeft", "Enter", "y");
    await expectText("abx\r\ny\r\ncd\r\n");
    await press("Delete");
    await expectText("abx\r\nycd\r\n");
    await press("Home", "Backspace");
    await expectText("abxycd\r\n");
    for (const _time of ["first", "second"]) {
      await page.locator(".cm-line").first().click({ delay: 300 });
      equal(await cursor(), 6);
    }
    await compose(page, ["k", "か"], "可");
    await press("Control+End");
    await paste(page, "1\n2");
    await expectText("abxycd可\r\n1\r\n2");
  });

  await step("the cursor keeps its column across CRLF lines", "long\r\na\r\n\r\nlong", async () => {
    const visited = [];
    for (const key of ["End", "End", ...Array(3).fill("ArrowDown"), ...Array(3).fill("ArrowUp")]) {
      await press(key);
      visited.push(await cursor());
    }
    deepEqual(visited, [4, 4, 7, 9, 15, 9, 7, 4]);
  });

  await step("a lone CR is a visible character", "a\rb\n", async () => {
    equal(await page.locator(".cm-line").first().textContent(), "a␍b");
    await press("ArrowRight", "ArrowRight", "x");
    bot.insert(4, "\r");
    await expectText("a\rxb\n\r");
    await paste(page, "1\r\n2\r3");
    await expectText("a\rx1\n2\r3b\n\r");
  });

  await step("a CR and an LF from different edits become one break", "a\nb", async () => {
    await press("End");
    bot.insert(1, "\r");
    await expectText("a\r\nb");
    await press("x");
    bot.erase(0, 1);
    await expectText("x\r\nb");
  });

  await step("a composition lives through remote edits, and is one step", "<>", async () => {
    await press("ArrowRight");
    await compose(page, ["n", "に", "にほ", "にほん"], "日本", async () => {
      await settle();
      bot.insert(0, "😀");
      bot.insert(bot.length, ".");
      await settle();
    });
    await expectText("😀😀😀😀<日本>....");
    deepEqual(await paintedText(page), [["😀😀😀😀<", "bot"], ["日本", "editor-1"], [
      ">....",
      "bot",
    ]]);
    await press("Control+z");
    await expectText("😀😀😀😀<>....");
  });

  await step("an input method may swap one emoji for its neighbour", "", async () => {
    await compose(page, ["😀", "😁"], "😂");
    await expectText("😂");
  });

  await step("undo and redo go by steps, and take the cursor along", "one\n", async () => {
    await page.keyboard.type("ab");
    await press("Control+End");
    await paste(page, "cd");
    await settle();
    bot.insert(0, "> ");
    await expectText("> abone\ncd");
    await press("Control+Home", "Control+z");
    await expectText("> abone\n");
    equal(await cursor(), 8);
    await press("Control+z", "Control+z", "Control+z");
    await expectText("> one\n");
    await press("Control+Shift+Z", "Control+y", "Control+y");
    await expectText("> abone\ncd");
  });

  await step("without a user nothing can be changed", "text", async () => {
    await page.keyboard.type("x");
    await press("Delete", "Control+z");
    await paste(page, "y");
    await page.evaluate(() => view.dispatch({ changes: { from: 0, insert: "z" } }));
    bot.insert(4, "!");
    await expectText("text!");
    equal(await page.getAttribute(".cm-content", "aria-readonly"), "true");

    await page.evaluate(() => void (sdk.bindingOf(view).activeUser = doc.as("editor-2")));
    await press("x");
    await expectText("xtext!");
    deepEqual(await paintedText(page), [["x", "editor-2"], ["text!", "bot"]]);
  }, { user: undefined });

  await step("an edit that the note refuses is taken back", "a😀b", async () => {
    await page.evaluate(() => view.dispatch({ changes: { from: 0, to: 2 } }));
    await expectText("a😀b");
    await until(() => browser.problems.length > 0);
    match(browser.problems.pop(), /surrogate/);
    await press("x");
    await settle();
    equal(await editorText(page), bot.text);
  });

  await step("a view that starts with other text gets the note's", "current", async () => {
    await page.evaluate(() => {
      view.destroy();
      globalThis.view = show("cut", sdk.collaborate(doc));
    });
    await expectText("current");
  });

  await step("two views, and edits of the note itself, mix in one tick", "a😀\r\nb", async () => {
    const random = seeded(2);
    const rounds = Array.from(
      { length: 100 },
      () =>
        Array.from({ length: 1 + random.below(4) }, () => ({
          side: random.below(3),
          place: random.next(),
          erase: random.below(3),
          insert: random.pick(["", "x", "😀", "\r", "\r\n", "long text", "yz"]),
        })),
    );
    const differing = await page.evaluate(async (rounds) => {
      const views = [view, show(doc.text, sdk.collaborate(doc))];
      const differing = [];
      doc.as("editor-2").insert(0, "x");
      await doc.flush();
      for (const round of rounds) {
        for (const { side, place, erase, insert } of round) {
          const characters = [...views[side]?.state.doc.toString() ?? doc.text];
          const start = Math.floor(place * characters.length);
          const [from, to] = [start, start + erase]
            .map((offset) => characters.slice(0, offset).join("").length);
          if (views[side]) views[side].dispatch({ changes: { from, to, insert } });
          else doc.as("editor-2").insert(start, insert);
        }
        await new Promise((resolve) => setTimeout(resolve));
        const authored = doc.segments()
          .flatMap(({ text, author }) => text.split(/[\r\n]/).map((line) => [line, author]))
          .flatMap(([line, author]) => [...line].map((character) => character + author)).join();
        for (const { state, contentDOM } of views) {
          const painted = [...contentDOM.querySelectorAll(".cm-author")].flatMap((span) => {
            const { id } = doc.users.find(({ name }) => name === span.title);
            return [...span.textContent.replaceAll("␍", "")].map((character) => character + id);
          }).join();
          if (state.doc.toString() !== doc.text) differing.push([state.doc.toString(), doc.text]);
          if (painted !== authored) differing.push([painted, authored]);
        }
      }
      views[1].destroy();
      return differing;
    }, rounds);
    deepEqual(differing, []);
    await expectText(await editorText(page));
  });

  await step("colours follow the palette, and can be hidden", "0123456789", async () => {
    const background = () =>
      page.$eval(".cm-author", (span) => getComputedStyle(span).backgroundColor);
    equal(await background(), "rgba(77, 255, 255, 0.22)");
    await page.evaluate(() => {
      const { authorship } = sdk.bindingOf(view);
      authorship.setPalette({ saturation: 1, value: 0.4, alpha: 1 });
      authorship.hideColors(2, 8);
    });
    equal(await background(), "rgb(0, 102, 102)");
    deepEqual(await paintedText(page), [["01", "bot"], ["89", "bot"]]);
    await page.evaluate(() => void (sdk.bindingOf(view).authorship.colorsVisible = false));
    deepEqual(await paintedText(page), []);
  });

  await step("only the screen is painted, wherever it is", "😀 line\n".repeat(20_000), async () => {
    await press("Control+End", "x");
    await until(async () => (await paintedText(page)).at(-1)[0] === "x");
    const painted = await paintedText(page);
    ok(painted.length < 300);
    deepEqual(painted.slice(-2), [["😀 line", "bot"], ["x", "editor-1"]]);
  });

  await step("a caret and a selection are drawn at their characters", "😀😀ab\ncd", async () => {
    const misplacement = (selector, edge, position) =>
      page.evaluate(([selector, edge, position]) => {
        const box = document.querySelector(selector)?.getBoundingClientRect();
        const { left, top } = view.coordsAtPos(position);
        return box ? Math.abs(box[edge] - left) + Math.abs(box.top - top) : Infinity;
      }, [selector, edge, position]);
    const drawnAt = (...place) => until(async () => await misplacement(...place) < 3, `${place}`);
    bot.select(3, -2);
    await drawnAt(".cm-remote-caret", "left", 5);
    await drawnAt(".cm-remote-selection", "left", 2);
    await drawnAt(".cm-remote-selection", "right", 5);
    deepEqual(await page.locator(".cm-remote-caret").allTextContents(), ["bot"]);
    await press("Enter", "x");
    await drawnAt(".cm-remote-caret", "left", 7);
    bot.setActive(false);
    await page.waitForSelector(".cm-remote-inactive", { state: "attached" });
    await bot.close();
    await page.waitForSelector(".cm-remote-caret", { state: "detached" });
  });
});
