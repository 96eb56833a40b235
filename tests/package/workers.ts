import assert from "node:assert/strict";
import { cpSync, readdirSync } from "node:fs";
import { serve } from "../../mod.ts";
import { asFiles, makeCa, makeCertificate } from "../support/certificates.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { testWith } from "../support/needs.ts";
import { authored, openNote } from "../support/notes.ts";
import { builtRepository, install, onlyNode, RUNTIME_NEEDS, succeed } from "../support/package.ts";
import { freePort, untilListening } from "../support/ports.ts";

/** Has Wrangler make what it would upload from `folder`, and gives the folder with that. */
async function dryRun(here, folder, name, ...words) {
  const env = {
    ...onlyNode(),
    XDG_CONFIG_HOME: here.path("config"),
    WRANGLER_SEND_METRICS: "false",
    WRANGLER_SEND_ERROR_REPORTS: "false",
    // The banner would look for a newer version.
    WRANGLER_HIDE_BANNER: "true",
  };
  const wrangler = [here.path("node_modules/.bin/wrangler"), "deploy", "--dry-run"];
  const { stderr } = await succeed(
    [...wrangler, "--outdir", here.path(name), ...words],
    folder,
    env,
  );
  assert.equal(stderr, "");
  return here.path(name);
}

/** Runs an upload in workerd, which trusts `ca` and reaches only loopback. */
async function startWorker(here, upload, variables, ca) {
  const port = freePort();
  const modules = [[".js", "esModule"], [".wasm", "wasm"]].flatMap(([ending, kind]) =>
    readdirSync(upload).filter((name) => name.endsWith(ending))
      .map((name) => `(name = "${name}", ${kind} = embed "${name}")`)
  );
  const bindings = Object.entries(variables)
    .map(([name, text]) => `(name = "${name}", text = "${text}")`);
  await Deno.writeTextFile(
    `${upload}/config.capnp`,
    `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [
        (name = "main", worker = (
          modules = [${modules}], bindings = [${bindings}], compatibilityDate = "2026-01-01",
        )),
        (name = "internet", network = (
          allow = ["127.0.0.1/32"], tlsOptions = (trustedCertificates = [${JSON.stringify(ca)}]),
        )),
      ],
      sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
    );`,
  );
  const words = [here.path("node_modules/.bin/workerd"), "serve", `${upload}/config.capnp`];
  const process = here.spawn(words, { env: onlyNode() });
  await untilListening(port).catch(() => assert.fail(process.stderr));
  return {
    socketUrl: `ws://127.0.0.1:${port}`,
    async ask(body, token = "token") {
      const headers = { authorization: `Bearer ${token}` };
      const method = body === undefined ? "GET" : "POST";
      const response = await fetch(`http://127.0.0.1:${port}`, { method, body, headers });
      return `${response.status} ${await response.text()}`;
    },
    [Symbol.asyncDispose]: () => process.stop("SIGKILL"),
  };
}

testWith([...RUNTIME_NEEDS, "infinoted"], "the package runs in Cloudflare's workerd", async (t) => {
  await using here = await install("tarball", ["wrangler@4.173.1"]);
  const inCheckout = `${(await builtRepository()).folder}/examples/worker`;
  cpSync(inCheckout, here.path("worker"), { recursive: true });
  const ca = await makeCa();
  await using files = await asFiles(
    await makeCertificate({ issuer: ca }).then(({ cert, key }) => ({ cert, key })),
  );
  const args = [`--certificate-file=${files.cert}`, `--key-file=${files.key}`];
  await using secure = await startInfinoted({ security: "require-tls", args });
  await using plain = await startInfinoted();
  await using ours = await serve({ web: {} });
  const start = (upload, SERVER, trusted = ca) =>
    startWorker(here, upload, { SERVER, TOKEN: "token", NOTE: "/note" }, trusted.cert);

  async function checkExample(upload, url, ownUrl = url) {
    await using worker = await start(upload, url);
    assert.equal(await worker.ask("no", "guess"), "401 Wrong token\n");
    assert.match(await worker.ask(), /^404 /);
    assert.equal(await worker.ask("héllo 😀"), "200 héllo 😀");
    await using doc = await openNote(ownUrl, "ann", { trust: { ca: ca.cert } });
    doc.insert(0, "> ");
    await doc.flush();
    assert.equal(await worker.ask(), "200 > héllo 😀");
    assert.match(authored(doc)[1][0], /^worker-/);
  }

  const asItIs = await dryRun(here, inCheckout, "as-it-is");
  const copied = await dryRun(here, here.path("worker"), "copied");
  await t.step("the example, to infinoted over TCP", () => checkExample(asItIs, plain.url));
  await t.step("the example, to infinoted over TLS", () => checkExample(copied, secure.url));
  await t.step(
    "the example, to our server over a WebSocket",
    () => checkExample(copied, ours.webUrl.replace("http", "ws"), ours.url),
  );
  await t.step("a certificate that workerd's roots do not vouch for is refused", async () => {
    await using worker = await start(copied, secure.url, await makeCa("Another CA"));
    assert.match(await worker.ask(), /^502 .*(TLS|certificate)/);
  });
  await t.step("a gateway", async () => {
    const words = ["gateway_worker.js", "--name", "gateway", "--compatibility-date", "2026-01-01"];
    await using worker = await start(
      await dryRun(here, here.folder, "gateway", ...words),
      secure.url,
    );
    await using doc = await openNote(worker.socketUrl);
    assert.equal(doc.text, "> héllo 😀");
  });
});
