import assert from "node:assert/strict";
import { connect, mirror, serve } from "../../../mod.ts";
import { changeFeed, mirrorFolder, verifyWebhook, webhook } from "../../../net/relay/mod.ts";
import { workspace } from "../../support/command_line.ts";
import { startRelayWorld } from "../../support/relay_world.ts";
import { until } from "../../support/wait.ts";
import { startWeb } from "../../support/web.ts";

const TEXT = 'the "only"\ncopy';

Deno.test("every kind of relay passes on a note's conflict, with its text", async () => {
  await using here = await workspace();
  await using world = await startRelayWorld();
  const [from, to] = world.servers;
  const paths = ["/mirror", "/folder/a", "/relay", "/cli", "/http"];
  const write = async ({ url }, text) => {
    await using client = await connect(url);
    for (const path of paths) {
      (await client.open(path, { user: "ann", create: true })).insert(0, text);
    }
  };
  await write(from, TEXT);
  const heard = {};
  const hear = (kind) => ({ reason, text }) => void (reason && (heard[kind] ??= [reason, text]));

  const notes = [
    await world.open(0, undefined, "/mirror"),
    await world.open(1, undefined, "/mirror"),
  ];
  await world.use(mirror(...notes, { onError: hear("mirror") })).flush();
  const folders = [from, to].map(async ({ url }) => ({
    client: await world.client(url),
    path: "/folder",
  }));
  await world.use(await mirrorFolder(...await Promise.all(folders), { onError: hear("folder") }))
    .flush();
  const relay = world.startInstance({
    notes: [world.pair("/relay")],
    leaseMs: 3_600_000,
    onError: hear("relay"),
  });
  const copy = await world.open(1, undefined, "/relay");
  await until(() => relay.active.length > 0 && copy.text === TEXT);
  const command = here.start(["mirror", `${from.url}/cli`, `${to.url}/cli`, "--json"]);
  await command.printed(/"event":"ready"/);

  const note = await world.open(0, undefined, "/http");
  const receiver = world.use(startWeb(async (request) => {
    (await verifyWebhook(request, "secret")).conflicts?.forEach(hear("webhook"));
    return new Response(null, { status: 204 });
  }));
  world.use(webhook(note, receiver.url, { secret: "secret", batchMs: 0 }));
  const source = new EventSource(world.use(startWeb(changeFeed(note))).url);
  world.use({ [Symbol.dispose]: () => source.close() });
  source.addEventListener("conflict", ({ data }) => hear("feed")(JSON.parse(data)));
  await new Promise((resolve) => source.onmessage = resolve);

  // Other notes of the same names take the place of the first ones.
  const root = here.path("other");
  {
    await using other = await serve({ root, security: "no-tls" });
    await write(other, "new");
  }
  await from.close();
  world.servers[0] = await serve({ root, port: from.port, security: "no-tls" });

  const [line] = await command.printed(/\{"event":"conflict".*\n/);
  hear("cli")(JSON.parse(line));
  const kinds = ["mirror", "folder", "relay", "cli", "webhook", "feed"];
  await until(() => kinds.every((kind) => heard[kind]));
  assert.deepEqual(heard, Object.fromEntries(kinds.map((kind) => [kind, ["replaced", TEXT]])));
  await command.stop();
  // The relay has a checkpoint to tell it that nobody erased the old text.
  await until(() => copy.text.includes("new"));
  assert(copy.text.includes(TEXT), copy.text);
});
