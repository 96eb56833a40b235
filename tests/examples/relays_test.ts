import assert from "node:assert/strict";
import { serve } from "../../mod.ts";
import { workspace } from "../support/command_line.ts";
import { exampleCommand, startRelayProcess } from "../support/relay_process.ts";
import { converged, startTwoServers } from "../support/two_servers.ts";
import { until } from "../support/wait.ts";

Deno.test("mirror.ts mirrors a note with only --allow-net, and ends on Ctrl+C", async () => {
  await using world = await startTwoServers();
  const [ann, bob] = [await world.open(0, "ann"), await world.open(1, "bob")];
  const args = [...world.servers.map(({ url }) => url), "/note.txt"];
  await using here = await workspace(exampleCommand("mirror.ts", "--allow-net"));
  const example = here.start(args);
  await example.printed(/Mirroring/);
  ann.insert(0, "ping");
  await converged(ann, bob);
  bob.insert(4, " pong");
  assert.equal(await converged(ann, bob), "ping pong");
  assert.equal((await example.stop("SIGINT")).code, 0, example.stderr);
});

Deno.test("deploy_relay.ts spreads notes over processes, and hands them over when it ends", async () => {
  const passwords = ["one", "two"];
  const unused = [...passwords];
  await using world = await startTwoServers(() =>
    serve({ port: 0, security: "no-tls", password: unused.shift() })
  );
  await using here = await workspace();
  const env = {
    FROM_PASSWORD: passwords[0],
    TO_PASSWORD: passwords[1],
    NOTES: "/a,/b,/folder/c,/d",
    LEASE_MS: "3000",
  };
  const first = await startRelayProcess(here, world.servers, env);
  const second = await startRelayProcess(here, world.servers, env);
  await until(async () => await first.notes() === 2 && await second.notes() === 2);
  assert.equal((await first.stop("SIGTERM")).code, 0, first.stderr);
  await until(async () => await second.notes() === 4);

  const notes = await Promise.all(
    world.servers.map(async ({ url }, side) =>
      (await world.client(url, { password: passwords[side] })).open("/folder/c", { user: "ann" })
    ),
  );
  notes[1].insert(0, "hello");
  assert.equal(await converged(...notes), "hello");
});

Deno.test("deploy_relay.ts answers requests in a preview, and joins no note", async () => {
  await using world = await startTwoServers();
  await using here = await workspace();
  const start = (DENO_TIMELINE, NOTES) =>
    startRelayProcess(here, world.servers, { NOTES, DENO_TIMELINE });
  const preview = await start("preview/abc", "/preview");
  const production = await start("production", "/production");
  await until(async () => await production.notes() === 1);
  assert.equal(await preview.notes(), 0);
  const listing = await (await world.client(world.servers[0].url)).list("/");
  assert.deepEqual(listing.map(({ name }) => name), ["production"]);
});

Deno.test("both examples say what they need", async () => {
  for (const name of ["mirror.ts", "deploy_relay.ts"]) {
    await using here = await workspace(exampleCommand(name, "-A"));
    const { code, stderr } = await here.run([], { env: { NOTES: "" } });
    assert.equal(code, 2);
    assert.match(stderr, /FROM_URL/);
  }
});
