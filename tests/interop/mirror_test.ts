// Mirrors between two real infinoted servers. RELAY_KILLS and RELAY_SEED make a longer or other run.
import { mirror } from "../../mod.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { testWith } from "../support/needs.ts";
import { startProxy } from "../support/proxy.ts";
import { seeded } from "../support/random.ts";
import { startRelayProcess } from "../support/relay_process.ts";
import { converged, startTwoServers } from "../support/two_servers.ts";
import { startTypists } from "../support/typists.ts";
import { sleep, until } from "../support/wait.ts";

const KILLS = Number(Deno.env.get("RELAY_KILLS") ?? 6);
const SEED = Number(Deno.env.get("RELAY_SEED") ?? 1);

/** Someone types on each server until `finish()`, which checks what both servers end with. */
async function startTyping(world) {
  const random = seeded(SEED);
  const notes = [await world.open(0, "ann"), await world.open(1, "bob")];
  const typists = startTypists(random);
  let typing = true;
  const done = (async () => {
    for (; typing; await sleep(random.below(20))) typists.type(random.pick(notes));
  })();
  const stop = () => (typing = false, done);
  return {
    async finish() {
      await stop();
      const text = await converged(...notes, await world.open(0), await world.open(1));
      typists.check(text, `seed ${SEED}`);
    },
    [Symbol.asyncDispose]: stop,
  };
}

testWith(
  ["infinoted"],
  "a mirror converges under typing on both, while its links are cut",
  async () => {
    const random = seeded(SEED + 1);
    await using world = await startTwoServers(() => startInfinoted());
    const proxies = world.servers.map(({ port }) => world.use(startProxy(port)));
    const notes = await Promise.all(
      proxies.map(async ({ url }) =>
        (await world.client(url, { reconnect: { maxDelayMs: 50 } })).open("/note.txt", {
          create: true,
        })
      ),
    );
    await using _both = mirror(...notes);
    await using typing = await startTyping(world);
    for (let round = 0; round < 4 * KILLS; round++) {
      await sleep(random.below(300));
      random.pick(proxies).cutAfter(random.pick(["up", "down"]), random.below(400));
    }
    await typing.finish();
  },
);

testWith(
  ["infinoted"],
  "a second process takes over from one that is killed or paused",
  async () => {
    const random = seeded(SEED + 2);
    await using world = await startTwoServers(() => startInfinoted());
    const folder = await Deno.makeTempDir();
    const start = async () =>
      world.use(
        await startRelayProcess({
          FROM_URL: world.servers[0].url,
          TO_URL: world.servers[1].url,
          NOTES: "/note.txt",
          KV_PATH: `${folder}/relay.db`,
          LEASE_MS: "900",
        }),
      );
    const processes = new Set([await start(), await start()]);
    const findOwner = () =>
      until(async () => {
        for (const process of processes) if (await process.notes() > 0) return process;
      }, "a process that mirrors the note");

    await using typing = await startTyping(world);
    for (let round = 0; round < KILLS; round++) {
      const owner = await findOwner();
      await sleep(random.below(600));
      if (round % 3 === 2) {
        owner.signal("SIGSTOP");
        await sleep(1500 + random.below(500));
        owner.signal("SIGCONT");
      } else {
        await owner.stop("SIGKILL");
        processes.delete(owner);
        await findOwner();
        processes.add(await start());
      }
    }
    await typing.finish();
    for (const process of processes) await process.stop("SIGKILL");
    await Deno.remove(folder, { recursive: true });
  },
);
