// A keystroke in a 1 MB note with 10,000 authored segments, in Chromium: plain CodeMirror against
// CodeMirror with the extension, connected to a server, with two other users' carets on the screen.
import { connect, serve } from "../../mod.ts";
import { barePage, startBrowser } from "../support/browser.ts";
import { missing } from "../support/needs.ts";
import { printTable } from "./report.ts";

const SEGMENTS = 10_000;
const KEYSTROKES = 200;
const ROUNDS = Number(Deno.env.get("ROUNDS") ?? 5);
const SEGMENT = "The quick brown fox jumps over the lazy dog, and then it naïvely does so again.\n"
  .padStart(100, "word ");
const MIDDLE = SEGMENTS / 2 * SEGMENT.length + 30;

if (missing("chromium").length > 0) {
  console.log("Skipped: needs chromium");
  Deno.exit();
}

const web = { port: 0, handler: await barePage() };
const server = await serve({ port: 0, security: "no-tls", web });
const client = await connect(server.url);
const note = await client.open("/large.txt", { create: true });
const writers = ["bot-1", "bot-2"].map((name) => note.as(name));
for (let index = 0; index < SEGMENTS; index++) writers[index % 2].insert(note.length, SEGMENT);
writers.forEach((writer, index) => writer.select(MIDDLE + 350 * (2 * index - 1), 10 * index));
await note.flush();
console.log(`${note.length} characters in ${note.segments().length} segments\n`);

const browser = await startBrowser();
const shared = await browser.open(server.webUrl);
await shared.evaluate(() => mount("/large.txt", "editor-1"));
const plain = await browser.open(server.webUrl);
await plain.evaluate((text) => void (globalThis.view = show(text)), note.text);

/** Runs in the page. With `layout`, each transaction is laid out as the next frame would do. */
async function dispatchKeystrokes({ count, layout }) {
  // Placing the cursor of a focused view forces a layout too.
  if (!layout) view.contentDOM.blur();
  for (let index = 0; index < count; index++) {
    view.dispatch(view.state.replaceSelection(index % 50 === 49 ? "\n" : "x"), {
      userEvent: "input.type",
      scrollIntoView: true,
    });
    if (!layout) continue;
    view.measure();
    await scheduler.yield();
  }
}

const ways = {
  "Key press, a frame each": async (page) => {
    for (let index = 0; index < KEYSTROKES; index++) {
      await page.keyboard.press(index % 50 === 49 ? "Enter" : "x");
      await page.evaluate(() => new Promise(requestAnimationFrame));
    }
  },
  "Transaction and layout": (page) =>
    page.evaluate(dispatchKeystrokes, { count: KEYSTROKES, layout: true }),
  "Transaction alone, without layout": (page) =>
    page.evaluate(dispatchKeystrokes, { count: KEYSTROKES, layout: false }),
};

/** The CPU time of the page's main thread for one keystroke, with its way to the server and back. */
async function costMs(page, type) {
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("Performance.enable", { timeDomain: "threadTicks" });
  const busySeconds = async () => {
    const { metrics } = await devtools.send("Performance.getMetrics");
    return metrics.find(({ name }) => name === "TaskDuration").value;
  };
  await page.evaluate((anchor) => {
    view.dispatch({
      selection: { anchor },
      effects: sdk.EditorView.scrollIntoView(anchor, { y: "center" }),
    });
    view.focus();
    view.measure();
  }, MIDDLE);
  const start = await busySeconds();
  await type(page);
  await page.evaluate(() => globalThis.doc?.flush());
  const seconds = await busySeconds() - start;
  await devtools.detach();
  // Every round starts from the same screen.
  const typed = { from: MIDDLE, to: MIDDLE + KEYSTROKES };
  await page.evaluate((changes) => (view.dispatch({ changes }), globalThis.doc?.flush()), typed);
  return seconds * 1000 / KEYSTROKES;
}

const rows = [];
for (const [name, type] of Object.entries(ways)) {
  const best = [Infinity, Infinity];
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, page] of [plain, shared].entries()) {
      best[index] = Math.min(best[index], await costMs(page, type));
    }
  }
  rows.push({
    Keystroke: name,
    "Plain (ms)": best[0],
    "infinote (ms)": best[1],
    Ratio: best[1] / best[0],
  });
}
printTable(rows);

browser.check();
await browser[Symbol.asyncDispose]();
await client.close();
await server.close();
