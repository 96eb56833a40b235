// Mirrors between two real infinoted servers, and two of ours. RELAY_ROUNDS and RELAY_SEED make a
// longer or other run.
import { mirror } from "../../mod.ts";
import { workspace } from "../support/command_line.ts";
import { startProxy } from "../support/proxy.ts";
import { seeded } from "../support/random.ts";
import { startRelayProcess } from "../support/relay_process.ts";
import { startRelayWorld } from "../support/relay_world.ts";
import { startTwoServers, testOnEachPair } from "../support/two_servers.ts";
import { keepTyping } from "../support/typists.ts";
import { sleep, until } from "../support/wait.ts";

const ROUNDS = Number(Deno.env.get("RELAY_ROUNDS") ?? 6);
const SEED = Number(Deno.env.get("RELAY_SEED") ?? 1);

testOnEachPair("a mirror converges under typing on both, across cuts", async (startServer) => {
  const random = seeded(SEED + 1);
  await using world = await startTwoServers(startServer);
  const proxies = world.servers.map(({ port }) => world.use(startProxy(port)));
  const notes = await Promise.all(proxies.map(async ({ url }) => {
    const client = await world.client(url, { reconnect: { maxDelayMs: 50 } });
    return client.open("/note.txt", { create: true });
  }));
  await using _both = mirror(...notes);
  await using typing = await keepTyping(world, SEED);
  for (let round = 0; round < 4 * ROUNDS; round++) {
    await sleep(random.below(300));
    random.pick(proxies).cutAfter(random.pick(["up", "down"]), random.below(400));
  }
  await typing.finish();
});

testOnEachPair("a second process takes over from a killed or paused one", async (startServer) => {
  const random = seeded(SEED + 2);
  await using world = await startTwoServers(startServer);
  await using here = await workspace();
  const start = () =>
    startRelayProcess(here, world.servers, { NOTES: "/note.txt", LEASE_MS: "2400" });
  const processes = new Set([await start(), await start()]);
  const findOwner = () =>
    until(async () => {
      for (const process of processes) if (await process.notes() > 0) return process;
    }, "a process that mirrors the note");

  await findOwner();
  await using typing = await keepTyping(world, SEED);
  for (let round = 0; round < ROUNDS; round++) {
    const owner = await findOwner();
    await sleep(random.below(600));
    if (round % 3 === 2) {
      owner.stop("SIGSTOP");
      await sleep(3400 + random.below(500));
      owner.stop("SIGCONT");
    } else {
      await owner.stop("SIGKILL");
      processes.delete(owner);
      await findOwner();
      processes.add(await start());
    }
  }
  await typing.finish();
});

// A kill seldom strikes while an edit is under way. Here each fault does, and the old instance
// runs on in the belief that its lease holds, as it would with a wrong clock.
testOnEachPair(
  "takeovers in the middle of deliveries lose and double nothing",
  async (startServer) => {
    const random = seeded(SEED + 3);
    await using world = await startRelayWorld(startServer);
    const { proxy, kv } = world;
    // With a checkpoint in place, the rule for notes that differ at the start plays no part.
    const first = world.startInstance();
    await until(() => first.active.length > 0);
    await first.close();
    await using typing = await keepTyping(world, SEED, 8);
    for (let round = 0;; round++) {
      const instance = world.startInstance({
        leaseMs: 3_600_000,
        connect: () => ({ reconnect: { minDelayMs: 5, maxDelayMs: 50 } }),
      });
      await until(() => instance.active.length > 0 || instance.errors.length > 0);
      if (instance.errors.length > 0) throw instance.errors[0];
      await sleep(random.below(50));
      proxy.heal();
      if (round === 4 * ROUNDS) break;
      await sleep(random.below(50));
      const fault = random.pick([proxy.stall, proxy.stall, proxy.cut, proxy.mute, () => {}]);
      await instance.nextCheckpoint(() => fault(random.pick(["up", "down"])));
      await kv.delete(["infinote-relay", "instances", instance.id]);
    }
    await typing.finish();
  },
);
