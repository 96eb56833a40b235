import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { serve } from "../../mod.ts";
import { gateway } from "../../net/relay/mod.ts";
import { browserTest, paintedText, startBrowser } from "../support/browser.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { authored, openNote } from "../support/notes.ts";
import { builtRepository, install, RUNTIME_NEEDS, succeed } from "../support/package.ts";
import { until } from "../support/wait.ts";
import { startWeb } from "../support/web.ts";

// Not the versions that we build with, so that a second copy would show.
const CODEMIRROR = ["@codemirror/state@6.5.2", "@codemirror/view@6.38.1"];
// An error code that only the code for adOPTed has.
const ADOPTED = "invalid-vector";

/** A handler for the files in `folder`, which notes in `sent` the scripts that it has sent. */
function filesIn(folder, sent = []) {
  return ({ url }) => {
    const { pathname } = new URL(url);
    const isScript = pathname.endsWith(".js");
    const body = readFileSync(folder + (isScript ? pathname : "/index.html"));
    if (isScript) sent.push(body);
    return new Response(body, {
      headers: { "content-type": `text/${isScript ? "javascript" : "html"}` },
    });
  };
}

const shownText = (page) =>
  page.locator(".cm-line").evaluate((line) => {
    const copy = line.cloneNode(true);
    for (const widget of copy.querySelectorAll("[contenteditable=false]")) widget.remove();
    return copy.textContent;
  });

/** Two visitors of the application in `folder` write one line, on our server and on infinoted. */
async function checkCoEditing(folder) {
  await using browser = await startBrowser();
  await using ours = await serve({ web: { handler: filesIn(folder) } });
  await using infinoted = await startInfinoted();
  await using front = startWeb(gateway(infinoted.url, { handler: filesIn(folder) }));
  for (const [url, web] of [[ours.url, ours.webUrl], [infinoted.url, `${front.url}/`]]) {
    await using doc = await openNote(url, "bot");
    const visit = async (user) => {
      const page = await browser.open(`${web}?user=${user}&server=${web.replace("http", "ws")}`);
      await page.locator(".cm-content").waitFor();
      return page;
    };
    const [ann, bob] = [await visit("ann"), await visit("bob")];
    await ann.keyboard.type("héllo");
    await until(async () => await shownText(bob) === "héllo");
    await bob.keyboard.press("End");
    await bob.keyboard.type(" 😀");
    await until(async () => await shownText(ann) === "héllo 😀" && doc.text === "héllo 😀");
    assert.deepEqual(authored(doc), [["ann", "héllo"], ["bob", " 😀"]]);
    assert.deepEqual(await paintedText(ann), [["héllo", "ann"], [" 😀", "bob"]]);
    await Promise.all([ann.close(), bob.close()]);
  }
  browser.check();
}

/** Runs a page that edits a note on our server, and gives the scripts that it loaded. */
async function loadedScripts(folder) {
  const sent = [];
  await using browser = await startBrowser();
  await using server = await serve({ web: { handler: filesIn(folder, sent) } });
  await using doc = await openNote(server.url);
  const page = await browser.open(server.webUrl);
  await until(() => doc.text === "héllo 😀" || browser.problems.length > 0);
  await page.close();
  browser.check();
  console.log(`It loaded ${sent.reduce((sum, file) => sum + gzipSync(file).length, 0)} B, gzipped`);
  return sent.join();
}

function minimalClient(from) {
  return `import { connect } from "${from}";
    connect("ws://" + location.host).then((client) => client.open("/note", { user: "bob" }))
      .then((doc) => doc.insert(0, "héllo 😀"));`;
}

const test = (name, fn) => browserTest([...RUNTIME_NEEDS, "infinoted"], name, fn);

const BUNDLERS = {
  "vite@7.3.8": "vite build --logLevel warn --outDir out",
  "vite@8.4.5": "vite build --logLevel warn --outDir out",
  "esbuild@0.28.2": "esbuild app.js --bundle --minify --splitting --format=esm --outdir=out " +
    "--log-level=warning && cp index.html out",
};

for (const [bundler, command] of Object.entries(BUNDLERS)) {
  test(`${bundler} builds an app with its own CodeMirror, with no setting or warning`, async () => {
    await using here = await install("tarball", [bundler, ...CODEMIRROR]);
    async function build() {
      const output = await succeed(["sh", "-c", `node_modules/.bin/${command}`], here.folder);
      assert.deepEqual(output, { stdout: "", stderr: "" });
      return here.path("out");
    }
    await checkCoEditing(await build());
    // esbuild cuts its chunks before it drops what is not used.
    const entry = bundler.startsWith("esbuild")
      ? "@infinote/infinote/client"
      : "@infinote/infinote";
    here.write("app.js", minimalClient(entry));
    assert.ok(!(await loadedScripts(await build())).includes(ADOPTED));
  });
}

test("a page imports the built form as it is", async () => {
  const { folder } = await builtRepository();
  const head = '<!DOCTYPE html><meta charset="utf-8"><link rel="icon" href="data:,">';
  for (const name of ["mod", "client"]) {
    const script = `<script type="module">${minimalClient(`./dist/${name}.js`)}</script>`;
    await Deno.writeTextFile(`${folder}/index.html`, head + script);
    assert.equal((await loadedScripts(folder)).includes(ADOPTED), name === "mod");
  }
});
