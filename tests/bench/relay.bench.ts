// What a mirror and the KV relay add to the way from one typist to another, on real infinoteds.
import { mirror } from "../../mod.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { missing } from "../support/needs.ts";
import { startRelayWorld } from "../support/relay_world.ts";
import { converged } from "../support/two_servers.ts";
import { sleep, until } from "../support/wait.ts";
import { printTable } from "./report.ts";

const KEYSTROKES = 100;
const NOTES = 500;

/** The median time that a keystroke takes from `writer` to `reader`, in a note of a megabyte. */
async function latency(writer, reader, ready = () => {}) {
  writer.insert(0, "x".repeat(1_000_000));
  await converged(writer, reader);
  const times = [];
  for (let count = -5; count < KEYSTROKES; count++) {
    if (count === 0) ready();
    await sleep(20);
    const start = performance.now();
    await new Promise((resolve) => {
      const stop = reader.on("change", () => resolve(stop()));
      writer.insert(writer.length, "a");
    });
    if (count >= 0) times.push(performance.now() - start);
  }
  return times.sort((first, second) => first - second)[KEYSTROKES / 2];
}

const ways = {
  "Same server": async (world) => [await latency(await world.open(0, "ann"), await world.open(0))],
  async "mirror()"(world) {
    world.use(mirror(await world.open(0), await world.open(1)));
    return [await latency(await world.open(0, "ann"), await world.open(1))];
  },
  async "relay(), batchMs 0"(world) {
    const instance = world.startInstance({ leaseMs: 15_000 });
    let before;
    const ready = () => before = instance.written();
    const ms = await latency(await world.open(0, "ann"), await world.open(1), ready);
    return [ms, (instance.written() - before) / KEYSTROKES];
  },
};

async function keystrokes() {
  const rows = [];
  for (const [way, measure] of Object.entries(ways)) {
    await using world = await startRelayWorld(startInfinoted);
    const [ms, bytes = 0] = await measure(world);
    const ratio = ms / (rows[0]?.["Keystroke, ms"] ?? ms);
    rows.push({ "Way": way, "Keystroke, ms": ms, "Ratio": ratio, "Bytes stored for it": bytes });
  }
  return rows;
}

async function manyNotes() {
  await using world = await startRelayWorld(startInfinoted);
  const notes = Array.from({ length: NOTES }, (_, index) => world.pair(`/${index}`));
  const heap = () => (globalThis.gc?.(), Deno.memoryUsage().heapUsed);
  const [start, before] = [performance.now(), heap()];
  const instance = world.startInstance({ notes, leaseMs: 15_000 });
  await until(() => instance.active.length === NOTES, "all notes", 120_000);
  return [{
    "Empty pairs on one instance": NOTES,
    "Seconds to start": (performance.now() - start) / 1000,
    "Heap for each, KiB": (heap() - before) / NOTES / 1024,
  }];
}

if (missing("infinoted").length > 0) console.log("Skipped: needs infinoted");
else for (const measure of [keystrokes, manyNotes]) printTable(await measure());
