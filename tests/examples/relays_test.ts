import assert from "node:assert/strict";
import { serve } from "../../mod.ts";
import { startExample, startRelayProcess } from "../support/relay_process.ts";
import { converged, startTwoServers } from "../support/two_servers.ts";
import { until } from "../support/wait.ts";

Deno.test("mirror.ts mirrors a note with only --allow-net, and ends on Ctrl+C", async () => {
  await using world = await startTwoServers();
  const [ann, bob] = [await world.open(0, "ann"), await world.open(1, "bob")];
  const args = [...world.servers.map(({ url }) => url), "/note.txt"];
  await using example = startExample("mirror.ts", { flags: ["--allow-net"], args });
  await example.printed(/Mirroring/);
  ann.insert(0, "ping");
  await converged(ann, bob);
  bob.insert(4, " pong");
  assert.equal(await converged(ann, bob), "ping pong");
  assert.equal((await example.stop("SIGINT")).code, 0, example.output());
});

Deno.test("deploy_relay.ts spreads notes over processes, and hands them over when it ends", async () => {
  const passwords = ["one", "two"];
  const unused = [...passwords];
  await using world = await startTwoServers(() =>
    serve({ port: 0, security: "no-tls", password: unused.shift() })
  );
  const folder = await Deno.makeTempDir();
  const env = {
    FROM_URL: world.servers[0].url,
    TO_URL: world.servers[1].url,
    FROM_PASSWORD: passwords[0],
    TO_PASSWORD: passwords[1],
    NOTES: "/a,/b,/folder/c,/d",
    KV_PATH: `${folder}/relay.db`,
    LEASE_MS: "3000",
  };
  await using first = await startRelayProcess(env);
  await using second = await startRelayProcess(env);
  await until(async () => await first.notes() === 2 && await second.notes() === 2);
  assert.equal((await first.stop("SIGTERM")).code, 0, first.output());
  await until(async () => await second.notes() === 4);

  const notes = await Promise.all(
    world.servers.map(async ({ url }, side) =>
      (await world.client(url, { password: passwords[side] })).open("/folder/c", { user: "ann" })
    ),
  );
  notes[1].insert(0, "hello");
  assert.equal(await converged(...notes), "hello");
  await second.stop("SIGINT");
  await Deno.remove(folder, { recursive: true });
});

Deno.test("both examples say what they need", async () => {
  for (const name of ["mirror.ts", "deploy_relay.ts"]) {
    const example = startExample(name, { flags: ["-A"], env: { NOTES: "" } });
    assert.equal((await example.ended).code, 2);
    assert.match(example.output(), /FROM_URL/);
  }
});
