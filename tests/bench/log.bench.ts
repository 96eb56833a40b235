// What a note's past costs: many visitors, a long absence, a peer that never reports its state.
import process from "node:process";
import { connect } from "../../mod.ts";
import { connectBare } from "../support/bare_client.ts";
import { openNote } from "../support/notes.ts";
import { startProxy } from "../support/proxy.ts";
import { seeded } from "../support/random.ts";
import { noteXml, serverFolder } from "../support/server_folder.ts";
import { startServerProcess } from "../support/server_process.ts";
import { until } from "../support/wait.ts";
import { Y } from "./peers.ts";
import { printTable } from "./report.ts";

const QUICK = { reconnect: { minDelayMs: 5, maxDelayMs: 5 }, silenceMs: 60_000 };

function ownCpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** The time on a CPU of all threads of a process, finer than in its `stat`. */
function cpuMsOf(pid) {
  return [...Deno.readDirSync(`/proc/${pid}/task`)].reduce(
    (sum, { name }) =>
      sum + parseInt(Deno.readTextFileSync(`/proc/${pid}/task/${name}/schedstat`)) / 1e6,
    0,
  );
}

async function openingAfter(visitors) {
  await using server = await startServerProcess();
  await using doc = await openNote(server.url, "host", QUICK);
  const yjs = new Y.Doc();
  for (let index = 0; index < visitors; index++) {
    const visitor = doc.as(`visitor ${index}`);
    visitor.insert(0, "v");
    await doc.flush();
    visitor.leave();
    yjs.clientID = 2 ** 31 + index;
    yjs.getText().insert(0, "v");
  }
  for (let index = 0; index < 2100; index++) {
    doc.insert(0, "x");
    yjs.getText().insert(0, "x");
    if (index % 10 === 9) await doc.flush();
  }
  await using proxy = startProxy(server.port);
  await using client = await connect(proxy.url);
  const before = proxy.bytesDown;
  if ((await client.open("/note", { user: "new" })).text !== doc.text) {
    throw new Error("They differ");
  }
  const [ours, theirs] = [proxy.bytesDown - before, Y.encodeStateAsUpdate(yjs).length];
  return {
    "Visitors": visitors,
    "Ours, kB": ours / 1000,
    "Yjs, kB": theirs / 1000,
    "Ours / Yjs": ours / theirs,
  };
}

/** Edits as `[offset, key]`, of which one in seven erases. The caret jumps every `stretch` keys. */
function editsOf(length, stretch, seed) {
  const random = seeded(seed);
  let offset = random.below(length);
  return Array.from({ length: 10_000 }, () => {
    if (random.below(stretch) === 0) offset = random.below(length);
    if (offset > 0 && random.below(7) === 0) return length--, [--offset, ""];
    return length++, [offset++, random.pick([..."ABCDE "])];
  });
}

function yjsMergeMs(start, scripts) {
  const [first, second] = [new Y.Doc(), new Y.Doc()];
  first.getText().insert(0, start);
  Y.applyUpdate(second, Y.encodeStateAsUpdate(first));
  [first, second].forEach((doc, side) =>
    doc.transact(() => {
      for (const [at, key] of scripts[side]) {
        key ? doc.getText().insert(at, key) : doc.getText().delete(at, 1);
      }
    })
  );
  const before = ownCpuMs();
  const updates = [[first, second], [second, first]]
    .map(([from, to]) => Y.encodeStateAsUpdate(from, Y.encodeStateVector(to)));
  Y.applyUpdate(second, updates[0]);
  Y.applyUpdate(first, updates[1]);
  return ownCpuMs() - before;
}

async function ourMerge(server, path, start, [mine, theirs]) {
  await using proxy = startProxy(server.port);
  await using home = await openNote(server.url, "home", { ...QUICK, path });
  home.insert(0, start);
  await home.flush();
  await using away = await openNote(proxy.url, "away", { ...QUICK, path });
  proxy.refuse();
  proxy.cut();
  await until(() => away.status === "offline");
  for (const [at, key] of mine) key ? away.insert(at, key) : away.erase(at, 1);
  for (const [index, [at, key]] of theirs.entries()) {
    key ? home.insert(at, key) : home.erase(at, 1);
    if (index % 8 === 0) await home.flush();
  }
  await home.flush();
  let [tick, blocked] = [performance.now(), 0];
  const timer = setInterval(
    () => blocked = Math.max(blocked, -tick + (tick = performance.now())),
    1,
  );
  const before = ownCpuMs() + cpuMsOf(server.pid);
  proxy.refuse(false);
  await away.flush();
  await home.flush();
  const ms = ownCpuMs() + cpuMsOf(server.pid) - before;
  clearInterval(timer);
  if (home.text !== away.text) throw new Error("They differ");
  return { ms, blocked };
}

async function reconnecting(shape, stretch) {
  await using server = await startServerProcess();
  const start = "lorem ipsum dolor sit amet\n".repeat(3700);
  const scripts = [1, 2].map((seed) => editsOf(start.length, stretch, seed));
  const runs = [];
  for (const path of ["/1", "/2"]) {
    runs.push({ ...await ourMerge(server, path, start, scripts), yjs: yjsMergeMs(start, scripts) });
  }
  return runs.map(({ ms, yjs, blocked }, index) => ({
    "Edits": `${shape}, ${index === 0 ? "first" : "second"} run`,
    "Ours, CPU ms": ms,
    "Yjs, CPU ms": yjs,
    "Ours / Yjs": ms / yjs,
    "Longest block, ms": blocked,
  }));
}

async function besideSilentPeer() {
  using folder = serverFolder({ "a.InfText": noteXml("") });
  await using server = await startServerProcess({ root: folder.root });
  using silent = await connectBare(server.port);
  using writer = await connectBare(server.port);
  await silent.join("a", "silent");
  silent.conn.readable.pipeTo(new WritableStream()).catch(() => {});
  const { group, insert, request } = await writer.join("a", "writer");
  const round = (insert(0, "x") + request('<delete pos="0" len="1"/>')).repeat(250) +
    '<user-join seq="1"/>';
  const rows = [];
  for (let done = 500; done <= 1_000_000; done += 500) {
    if ((await writer.ask(round, group)).code !== "3") throw new Error("The writer was refused");
    if (![10_000, 100_000, 1_000_000].includes(done)) continue;
    rows.push({ "Requests": done, "Server's heap, MB": (await server.memory()).heapUsed / 1e6 });
  }
  return rows;
}

if (Deno.build.os === "linux") {
  printTable([...await reconnecting("Typing", 30), ...await reconnecting("Scattered", 1)]);
  printTable([await openingAfter(100), await openingAfter(3000)]);
  printTable(await besideSilentPeer());
} else console.log("Skipped: needs Linux.");
