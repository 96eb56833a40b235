import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { connect } from "../../mod.ts";
import { asFiles, makeCa, makeCertificate } from "../support/certificates.ts";
import { checkoutPath, workspace } from "../support/command_line.ts";
import { startDaemon } from "../support/daemon.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { findProgram, testWith } from "../support/needs.ts";
import { authored, openNote } from "../support/notes.ts";
import {
  builtRepository,
  install,
  onlyNode,
  RUNTIME_NEEDS,
  RUNTIMES,
  succeed,
} from "../support/package.ts";
import { freePort } from "../support/ports.ts";
import { until } from "../support/wait.ts";
import { startWeb } from "../support/web.ts";

const COMMAND = "node_modules/@infinote/infinote/dist/cli.js";
const test = (needs, name, fn) => testWith([...RUNTIME_NEEDS, ...needs], name, fn);

async function startSecureInfinoted({ cert, key }) {
  await using files = await asFiles({ cert, key });
  const args = [`--certificate-file=${files.cert}`, `--key-file=${files.key}`];
  return await startInfinoted({ security: "require-tls", args });
}

/** The result of a process, which must end by itself. */
async function outcome(process) {
  await process.endInput();
  await until(() => "code" in process, "the end of the process", 120_000);
  return { code: process.code, stdout: process.stdout, stderr: process.stderr };
}

/** Asserts that a process ends well, having printed `stdout` and nothing else. */
async function succeeds(process, stdout) {
  const { code, stderr, stdout: printed } = await outcome(process);
  assert.ok(code === 0 && stderr === "", `It ended with ${code}: ${stderr}`);
  assert.equal(printed, stdout);
}

async function checkBot(here, run, infinoted, fingerprint, path) {
  const bot = here.spawn([...run(["--allow-net"]), "bot.js", infinoted.url, fingerprint, path]);
  await succeeds(bot, "true fingerprint-mismatch\n8\n");
  await using doc = await openNote(infinoted.url, "ann", { path, trust: { fingerprint } });
  assert.deepEqual(authored(doc), [["bot", "héllo 😀\n"]]);
}

async function startServer(here, run, root) {
  const process = here.spawn([...run(), "server.js", root]);
  return Object.assign(process, JSON.parse((await process.printed(/\{"url.*\n/))[0]));
}

async function checkServer(here, run, root) {
  const server = await startServer(here, run, root);
  const html = await (await fetch(server.webUrl)).text();
  const script = await fetch(new URL(/src="([^"]+\.js)"/.exec(html)[1], server.webUrl));
  assert.ok((await script.text()).length > 100_000);
  const trust = { fingerprint: server.fingerprint };
  {
    await using overTls = await openNote(server.url, "ann", { trust });
    await using overWebSocket = await openNote(server.webUrl.replace("http", "ws"), "bob");
    overTls.insert(0, "héllo");
    await until(() => overWebSocket.text === "héllo");
    overWebSocket.insert(5, " 😀");
    await overWebSocket.flush();
  }
  await server.stop("SIGKILL");

  const again = await startServer(here, run, root);
  await using client = await connect(again.url, { trust, reconnect: false });
  assert.deepEqual(authored(await client.open("/note")), [["ann", "héllo"], ["bob", " 😀"]]);
  again.stop("SIGTERM");
  const { code, stderr } = await outcome(again);
  assert.deepEqual([code, stderr], [0, ""]);
}

async function checkCommand(here, run, infinoted, fingerprint, name) {
  const start = (...words) => here.spawn([...run(), COMMAND, ...words]);
  const note = [`${infinoted.url}/${name}`, "--fingerprint", fingerprint];
  const put = start("put", ...note);
  await put.write("piped 😀\n");
  await succeeds(put, "");
  assert.equal((await outcome(start("sync", "--once", name, ...note))).code, 0);
  assert.equal(here.read(name), "piped 😀\n");
  here.write(name, "piped 😀\nsaved\n");
  assert.equal((await outcome(start("sync", "--once", name, ...note))).code, 0);
  await succeeds(start("cat", ...note), "piped 😀\nsaved\n");
  assert.deepEqual(await outcome(start("put", ...note, "absent.txt")), {
    code: 7,
    stdout: "",
    stderr: "infinote: Cannot read absent.txt: No such file or directory\n",
  });

  const server = start("serve", "--port", "0", "--web", "0", "--root", `${name}.root`);
  const [, url, page] = await server.printed(/(infinote:\S+)\n.*(http:\S+)\n/);
  assert.match(await (await fetch(page)).text(), /<script/);
  assert.equal((await outcome(start("serve", "--port", new URL(url).port))).code, 6);
  assert.equal((await server.stop("SIGINT")).code, 0);
}

for (const [way, title] of [["tarball", "npm pack"], ["gitUrl", "a git URL"]]) {
  test(["infinoted"], `the package installs from ${title}, and runs everywhere`, async (t) => {
    const certificate = await makeCertificate();
    await using infinoted = await startSecureInfinoted(certificate);
    await using here = await install(way);
    const packages = readdirSync(here.path("node_modules")).filter((name) => name[0] !== ".");
    assert.deepEqual(packages, ["@infinote"]);
    const { stdout } = await succeed([here.path("node_modules/.bin/infinote"), "-V"], here.folder);
    assert.match(stdout, /^infinote \d+\.\d+\.\d+\n$/);
    for (const [runtime, run] of Object.entries(RUNTIMES)) {
      const name = runtime.replaceAll(" ", "-");
      const pinned = [here, run, infinoted, certificate.fingerprint];
      await t.step(`${runtime}: a bot over pinned TLS`, () => checkBot(...pinned, `/${name}`));
      await t.step(`${runtime}: a server with root and page`, () => checkServer(here, run, name));
      await t.step(`${runtime}: the command`, () => checkCommand(...pinned, `${name}.txt`));
    }
  });
}

test(["infinoted", "dnsmasq"], "SRV, wss://, mirrors and gateways work everywhere", async (t) => {
  const ca = await makeCa();
  const { cert, key } = await makeCertificate({ issuer: ca, names: ["pad.test", "127.0.0.1"] });
  await using infinoted = await startSecureInfinoted({ cert, key });
  const dnsPort = freePort();
  await using _dns = await startDaemon("dnsmasq", [
    ...["--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--local=/test/"],
    ...["--bind-interfaces", "--listen-address=127.0.0.1", `--port=${dnsPort}`],
    `--srv-host=_infinote._tcp.pad.test,main.test,${infinoted.port}`,
    "--srv-host=_infinote._tcp.off.test",
    "--host-record=main.test,127.0.0.1",
  ], dnsPort);
  await using here = await install("tarball");
  const otherCa = (await makeCa("Another CA")).cert;
  const world = {
    infinoted: infinoted.url,
    ca: ca.cert,
    otherCa,
    credentials: { cert, key },
    dnsPort,
  };
  for (const [runtime, run] of Object.entries(RUNTIMES)) {
    await t.step(runtime, async () => {
      const given = JSON.stringify({ ...world, closedPort: freePort(), path: `/${runtime}` });
      const script = here.spawn([...run(), "network.js", given]);
      await succeeds(script, "done\n");
    });
  }
});

test([], "a root passes from runtime to runtime, and never has two servers", async () => {
  await using here = await install("tarball");
  const runs = Object.values(RUNTIMES);
  for (const [turn, run] of runs.entries()) {
    const server = await startServer(here, run, "root");
    const others = runs.map((run) => outcome(here.spawn([...run(), "server.js", "root"])));
    for (const { stdout } of await Promise.all(others)) assert.equal(stdout, "root-in-use\n");
    await using client = await connect(server.webUrl.replace("http", "ws"), { reconnect: false });
    const doc = await client.open("/note", { user: "ann", create: true });
    assert.equal(doc.text, "01234".slice(0, turn));
    doc.insert(turn, `${turn}`);
    await doc.close();
    await server.stop("SIGKILL");
  }
});

test(["script"], "the command asks at a terminal everywhere, also beside a pipe", async (t) => {
  await using installed = await install("tarball");
  for (const [runtime, run] of Object.entries(RUNTIMES)) {
    await t.step(runtime, async () => {
      await using here = await workspace([...run(), installed.path(COMMAND)]);
      const server = here.startInTerminal(["serve", "--port", "0", "--ask-password"]);
      await server.printed(/Password that/);
      await server.write("sécrex\x7ft\r");
      const [url] = await server.printed(/infinote:\/\/\S+/);
      const around = (line) => `echo piped | ${line}`;
      const put = here.startInTerminal(["put", `${url}/note`], { around });
      await put.printed(/Password/);
      await put.write("sécret\r");
      assert.equal((await put.ended).code, 0, put.stdout);
      await using doc = await openNote(url, "bob", { password: "sécret" });
      assert.equal(doc.text, "piped\n");
      assert.doesNotMatch(server.stdout + put.stdout, /sécre/);
      await server.write("\x03");
      assert.equal((await server.ended).code, 0);
    });
  }
});

test(["node-20"], "an older runtime is told the version that is needed", async () => {
  await using here = await install("tarball");
  const sentence = /infinote needs Node\.js 22\.13 or later, and this is 20\.[\d.]+\n/;
  const command = await outcome(here.spawn([findProgram("node-20"), COMMAND, "--help"]));
  assert.deepEqual([command.code, command.stderr.replace(sentence, "…")], [1, "…"]);
  assert.match((await outcome(here.spawn([findProgram("node-20"), "bot.js"]))).stderr, sentence);
});

test([], "Deno finds the types of the built form", async () => {
  const { folder } = await builtRepository();
  await using here = await workspace();
  here.write(
    "typed.ts",
    Deno.readTextFileSync(checkoutPath("tests/package/scripts/typed.ts"))
      .replace(/@infinote\/infinote\/?(\w*)/g, (_, name) => `${folder}/dist/${name || "mod"}.js`),
  );
  const script = here.spawn([Deno.execPath(), "check", "-q", "typed.ts"]);
  await succeeds(script, "");
});

test([], "the types check with neither Deno's, Node's nor CodeMirror's", async () => {
  await using here = await install("tarball", ["typescript@5.9.3"]);
  const flags = "--noEmit --strict --module nodenext --target es2022".split(" ");
  await succeed(
    [here.path("node_modules/.bin/tsc"), ...flags, "typed.ts"],
    here.folder,
    onlyNode(),
  );
});

test(
  ["infinoted"],
  "a cold bot by URL makes at most 6 requests, with only --allow-net",
  async () => {
    const { folder } = await builtRepository();
    await using infinoted = await startInfinoted();
    const asked = [];
    await using site = startWeb(async ({ url }) => {
      asked.push(new URL(url).pathname);
      const headers = { "content-type": "text/plain; charset=utf-8" };
      return new Response(await Deno.readFile(folder + asked.at(-1)), { headers });
    });
    for (const run of Object.values(RUNTIMES).slice(0, 2)) {
      await using here = await workspace();
      here.write(
        "bot.ts",
        `import { connect } from "${site.url}/dist/mod.js";
      await using client = await connect("${infinoted.url}");
      (await client.open("/note", { user: "bot", create: true })).insert(0, "é");`,
      );
      const flags = ["--allow-net", `--allow-import=127.0.0.1:${site.port}`];
      const env = { DENO_DIR: here.path("cache"), DENO_NO_UPDATE_CHECK: "1" };
      await succeeds(here.spawn([...run(flags), "bot.ts"], { env }), "");
      assert.ok(asked.length <= 6, asked.join());
      asked.length = 0;
    }
    await using doc = await openNote(infinoted.url);
    assert.equal(doc.text, "éé");
  },
);

test(["infinoted"], "the Deploy example mirrors over pinned TLS on Deploy's Deno", async () => {
  const [first, second] = [await makeCertificate(), await makeCertificate()];
  await using from = await startSecureInfinoted(first);
  await using to = await startSecureInfinoted(second);
  await using here = await workspace();
  const example = checkoutPath("examples/deploy_relay.ts");
  const relay = here.spawn([findProgram("deno-2.5.0"), "run", "-A", example], {
    env: {
      DENO_DIR: here.path("cache"),
      DENO_NO_UPDATE_CHECK: "1",
      // For a registry behind a proxy, whose CA only the system knows.
      DENO_TLS_CA_STORE: "mozilla,system",
      DENO_SERVE_ADDRESS: "tcp:127.0.0.1:0",
      FROM_URL: from.url,
      FROM_FINGERPRINT: first.fingerprint,
      TO_URL: to.url,
      TO_FINGERPRINT: second.fingerprint,
      NOTES: "/note",
      KV_PATH: here.path("relay.db"),
    },
  });
  await using source = await openNote(from.url, "ann", {
    trust: { fingerprint: first.fingerprint },
  });
  await using there = await openNote(to.url, "bob", { trust: { fingerprint: second.fingerprint } });
  source.insert(0, "héllo");
  await relay.printed(/Listening/);
  await until(() => there.text === "héllo", "the mirrored text", 60_000);
  assert.equal((await relay.stop()).code, 0, relay.stderr);
});
