import { deepEqual } from "node:assert/strict";
import { chromium } from "npm:playwright-core@1.66.1";
import { buildPage } from "../../editor/build.ts";
import { bundle } from "../../editor/build/bundle.ts";
import { pageHandler } from "../../editor/page.ts";
import { findProgram, testWith } from "./needs.ts";

const LOOPBACK_ONLY = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-domain-reliability",
  "--disable-sync",
  "--no-pings",
  "--no-proxy-server",
  // A page from pad.local is on loopback too, but lacks the APIs of a secure context.
  "--host-resolver-rules=MAP pad.local 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

const VISITOR = {
  viewport: { width: 1180, height: 720 },
  permissions: ["clipboard-read", "clipboard-write"],
};

/** `testWith` for a test that drives Chromium. Playwright keeps timers and pipes of its own. */
export function browserTest(needs, name, fn) {
  testWith(["chromium", ...needs], name, fn, { sanitizeOps: false, sanitizeResources: false });
}

/**
 * Starts Debian's Chromium. Each page is a visitor of its own. `check()` fails if one has thrown,
 * broken its content security policy, or asked another origin for anything.
 */
export async function startBrowser() {
  const executablePath = findProgram("chromium");
  const browser = await chromium.launch({ executablePath, args: LOOPBACK_ONLY });
  const problems = [];
  return {
    problems,
    check: () => deepEqual(problems.splice(0), []),
    /** A profile, whose tabs share their storage: pass it to `open` as `context`. */
    newContext: () => browser.newContext(VISITOR),
    async open(url, { context, ...options } = {}) {
      const page = await (context?.newPage() ?? browser.newPage({ ...VISITOR, ...options }));
      page.setDefaultTimeout(60_000);
      page.on("pageerror", (error) => problems.push(error.stack ?? String(error)));
      page.on("console", (message) => {
        const lostLink = /^WebSocket connection to/.test(message.text());
        if (message.type() === "error" && !lostLink) problems.push(message.text());
      });
      page.on("request", (request) => {
        if (new URL(request.url()).origin !== new URL(url).origin) problems.push(request.url());
      });
      await page.goto(url);
      return page;
    },
    async [Symbol.asyncDispose]() {
      await browser.close();
      // A test that has failed before its `check()` most likely did so for one of these.
      problems.forEach((problem) => console.error(problem));
    },
  };
}

let built;

/** A handler for the page as its sources are now, whatever build is committed. */
export async function freshPage() {
  built ??= await buildPage();
  return pageHandler(built.files);
}

/** A handler for an empty page that runs `entry`. */
export async function barePage(entry = new URL("bare_page.ts", import.meta.url)) {
  const { script } = await bundle(entry);
  const html = `<!DOCTYPE html><link rel="icon" href="data:,">
    <style>.cm-editor { height: 600px }</style><script type="module" src="bare.js"></script>`;
  return pageHandler({
    "/": { type: "text/html", etag: '"html"', body: html },
    "/bare.js": { type: "text/javascript", etag: '"script"', body: script },
  });
}

/** The whole text of a page's editor, of which the DOM holds only what is on the screen. */
export function editorText(page) {
  return page.evaluate(() =>
    document.querySelector(".cm-content")?.cmTile.root.view.state.doc.toString()
  );
}

/** Types through an input method: each of `stages` replaces the last, then `text` is committed. */
export async function compose(page, stages, text, afterStage = () => {}) {
  const devtools = await page.context().newCDPSession(page);
  for (const stage of stages) {
    const caret = { selectionStart: stage.length, selectionEnd: stage.length };
    await devtools.send("Input.imeSetComposition", { text: stage, ...caret });
    await afterStage(stage);
  }
  await devtools.send("Input.insertText", { text });
  await devtools.detach();
}

/** Pastes through the clipboard, with the keyboard. */
export async function paste(page, text) {
  await page.evaluate((text) => navigator.clipboard.writeText(text), text);
  await page.keyboard.press("Control+v");
}

/** The painted stretches in a page's editor, as `[text, author's name]`. */
export function paintedText(page) {
  return page.$$eval(".cm-author", (spans) => spans.map((span) => [span.textContent, span.title]));
}
