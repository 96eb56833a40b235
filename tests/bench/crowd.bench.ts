// Many people type in one note on a server with a root, over links with a round trip of 100 ms.
import process from "node:process";
import { connect } from "../../mod.ts";
import { connectBare, envelope } from "../support/bare_client.ts";
import { seeded } from "../support/random.ts";
import { noteXml, serverFolder } from "../support/server_folder.ts";
import { cpuSeconds, startServerProcess } from "../support/server_process.ts";
import { sleep } from "../support/wait.ts";
import { printTable } from "./report.ts";

const ROUND_TRIP_MS = 100;
const KEYS_A_SECOND = 4;
const WARM_UP_MS = 3000;
const MEASURED_MS = 10_000;
const START = ".".repeat(10_000);

/** A proxy that holds every byte for half a round trip. */
function slowProxy(port) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  async function carry(from, to) {
    const output = to.writable.getWriter();
    for await (const bytes of from.readable) {
      setTimeout(() => output.write(bytes).catch(() => {}), ROUND_TRIP_MS / 2);
    }
  }
  (async () => {
    for await (const near of listener) {
      const far = await Deno.connect({ hostname: "127.0.0.1", port });
      for (const conn of [near, far]) conn.setNoDelay(true);
      for (const [from, to] of [[near, far], [far, near]]) carry(from, to).catch(() => {});
    }
  })();
  return {
    url: `infinote://127.0.0.1:${listener.addr.port}`,
    [Symbol.dispose]: () => listener.close(),
  };
}

/** Our client. `key` resolves when the server has confirmed it. */
async function realTypist({ proxy }, name, place) {
  const client = await connect(proxy.url, { reconnect: false });
  const doc = await client.open("/a", { user: name });
  doc.select(place);
  return {
    key: () => (doc.insert(doc.user.caret, "x"), doc.flush()),
    leave: () => client.close(),
  };
}

/** Sends what our client sends, one batch at a time, but keeps no text: so many fit one core. */
async function standIn({ server }, name, place) {
  const client = await connectBare(server.port);
  const [{ id }] = await client.explore();
  const { group } = await client.ask(
    `<subscribe-session seq="0" id="${id}" log="1" client="${name}"/>`,
  );
  await client.send(`<subscribe-ack id="${id}"/>`);
  let revision = Number((await client.through("log-end"))[0].revision);
  await client.send(`<user-join seq="1" name="${name}" hue="0"/>`, group);
  const user = (await client.through("user-join")).at(-1).id;
  let [number, flight, waiting] = [0, [], []];
  function send() {
    if (flight.length > 0 || waiting.length === 0) return;
    [flight, waiting] = [waiting, []];
    const batch = `<batch user="${user}" revision="${revision}" number="${++number}">` +
      `[${place},"${"x".repeat(flight.length)}"]</batch>`;
    client.write(envelope(group, batch)).catch(() => {});
  }
  (async () => {
    let unread = "";
    for await (const text of client.conn.readable.pipeThrough(new TextDecoderStream())) {
      const end = (unread += text).lastIndexOf(">") + 1;
      const heard = unread.slice(0, end);
      unread = unread.slice(end);
      if (/<(refused|again|session-close)/.test(heard)) throw new Error(heard);
      const [entries, isConfirmed] = [heard.split("<entry").length - 1, heard.includes("<ack")];
      // The whole round trip is spent on the way down.
      setTimeout(() => {
        revision += entries + Number(isConfirmed);
        if (isConfirmed) flight.splice(0).forEach((confirm) => confirm()), send();
      }, ROUND_TRIP_MS);
    }
  })().catch((error) =>
    error instanceof Deno.errors.Interrupted || error instanceof Deno.errors.BadResource ||
    console.error(error)
  );
  return {
    key: () => new Promise((confirm) => (waiting.push(confirm), send())),
    leave: () => client[Symbol.dispose](),
  };
}

async function measure(kind, join, count) {
  using folder = serverFolder({ "a.InfText": noteXml(START) });
  await using server = await startServerProcess({ root: folder.root });
  using proxy = slowProxy(server.port);
  const places = Array.from(
    { length: count },
    (_, index) => 1 + Math.floor(index * START.length / count),
  );
  const typists = await Promise.all(
    places.map((place, index) => join({ server, proxy }, `t${index}`, place)),
  );
  const random = seeded(1);
  const [delays, confirmations] = [[], []];
  const start = performance.now() + WARM_UP_MS;
  const typing = Promise.all(typists.map(async ({ key }) => {
    await sleep(random.below(1000 / KEYS_A_SECOND));
    for (let now; (now = performance.now()) < start + MEASURED_MS;) {
      const typedAt = now;
      confirmations.push(
        key().then(() => typedAt >= start && delays.push(performance.now() - typedAt)),
      );
      await sleep((500 + random.below(1000)) / KEYS_A_SECOND);
    }
  }));
  await sleep(WARM_UP_MS);
  const before = [cpuSeconds(server.pid), cpuSeconds(process.pid)];
  await typing;
  const [serverSeconds, ownSeconds] = [server.pid, process.pid].map((pid, at) =>
    cpuSeconds(pid) - before[at]
  );
  await Promise.all(confirmations);
  await Promise.all(typists.map(({ leave }) => leave()));
  delays.sort((first, second) => first - second);
  const share = (seconds) => seconds * 1000 / MEASURED_MS * 100;
  return {
    "Typists": `${count} ${kind}`,
    "Keys": delays.length,
    "Keys in flight": count * KEYS_A_SECOND * ROUND_TRIP_MS / 1000,
    "p50, round trips": delays[delays.length >> 1] / ROUND_TRIP_MS,
    "p99, round trips": delays[Math.floor(delays.length * 0.99)] / ROUND_TRIP_MS,
    "Server, % of a core": share(serverSeconds),
    "Server µs a key": serverSeconds * 1e6 / delays.length,
    "Typists, % of a core": share(ownSeconds),
  };
}

if (Deno.build.os === "linux") {
  const rows = [await measure("clients", realTypist, 50)];
  for (const count of [25, 50, 100, 200]) rows.push(await measure("stand-ins", standIn, count));
  printTable(rows);
} else console.log("Skipped: needs Linux.");
Deno.exit();
