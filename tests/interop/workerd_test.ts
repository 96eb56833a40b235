import assert from "node:assert/strict";
import workerd from "npm:workerd@1.20261117.1";
import { bundle } from "../../editor/build/bundle.ts";
import { connect } from "../../mod.ts";
import { gateway } from "../../net/relay/mod.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { testWith } from "../support/needs.ts";
import { authored } from "../support/notes.ts";
import { freePort, untilListening } from "../support/ports.ts";
import { startWeb } from "../support/web.ts";

const configuration = (port, server) => `
using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [
    (name = "main", worker = (
      modules = [
        (name = "worker.js", esModule = embed "worker.js"),
        (name = "generated/text.wasm", wasm = embed "text.wasm"),
      ],
      bindings = [(name = "SERVER", text = "${server}")],
      compatibilityDate = "2026-01-01",
    )),
    (name = "internet", network = (allow = ["127.0.0.1/32"])),
  ],
  sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
);`;

async function startWorker(server) {
  const folder = await Deno.makeTempDir({ prefix: "workerd-" });
  const port = freePort();
  const entry = new URL("../support/worker.ts", import.meta.url);
  const { script } = await bundle(entry, { external: ["*.wasm"] });
  await Deno.writeTextFile(`${folder}/worker.js`, script);
  await Deno.writeTextFile(`${folder}/config.capnp`, configuration(port, server));
  const wasm = new URL("../../core/text/generated/text.wasm", import.meta.url);
  await Deno.copyFile(wasm, `${folder}/text.wasm`);
  const args = ["serve", `${folder}/config.capnp`];
  const child = new Deno.Command(workerd.default, { args, stdin: "null" }).spawn();
  await untilListening(port);
  return {
    post: async (body) =>
      (await fetch(`http://127.0.0.1:${port}`, { method: "POST", body })).json(),
    async [Symbol.asyncDispose]() {
      child.kill("SIGKILL");
      await child.status;
      await Deno.remove(folder, { recursive: true });
    },
  };
}

testWith(["infinoted"], "the WebSocket client edits a note from inside workerd", async () => {
  await using server = await startInfinoted();
  await using web = startWeb(gateway(server.url));
  await using worker = await startWorker(web.socketUrl);
  assert.deepEqual(await worker.post("héllo 😀"), {
    text: "héllo 😀",
    runtime: "Cloudflare-Workers",
  });

  await using client = await connect(server.url);
  const note = await client.open("/note.txt", { user: "ann" });
  note.insert(0, "> ");
  await note.flush();
  assert.equal((await worker.post("!")).text, "> héllo 😀!");
  await note.flush();
  assert.deepEqual(authored(note), [["ann", "> "], ["worker", "héllo 😀!"]]);
}, { sanitizeOps: false, sanitizeResources: false });
