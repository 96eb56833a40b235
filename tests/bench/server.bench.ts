// Our server beside infinoted, each in a process of its own and with its notes in a folder.
import { connect } from "../../mod.ts";
import { connectBare, envelope } from "../support/bare_client.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { startLibinfinityClient } from "../support/libinfinity_client.ts";
import { missing } from "../support/needs.ts";
import { authoredNoteXml, serverFolder } from "../support/server_folder.ts";
import { cpuSeconds, startServerProcess } from "../support/server_process.ts";
import { sleep } from "../support/wait.ts";
import { printTable } from "./report.ts";

const MARK = "~";
const WARM_UP_MS = 1500;
const MEASURED_MS = 3000;
/** At full speed the writer is at most this many edits ahead of the slowest reader. */
const WINDOW = 100;

const SERVERS = {
  infinoted: (root) => startInfinoted({ root }),
  ours: (root) => startServerProcess({ root }),
};

async function onFreshFolder(start, notes, run) {
  using folder = serverFolder();
  for (const [name, segments] of Object.entries(notes)) {
    folder.write(`${name}.InfText`, authoredNoteXml(2, segments));
  }
  await using server = await start(folder.root);
  return await run(server);
}

/** One writer types single characters, each in an envelope and a write of its own, as Gobby does. */
async function fanOut(server, readerCount, perSecond) {
  using connections = new DisposableStack();
  const writer = connections.use(await connectBare(server.port));
  const { group, insert } = await writer.join("note", "writer");
  const sentAt = [];
  const received = new Array(readerCount).fill(0);
  let delays = [];
  let wake = () => {};

  async function read({ conn }, reader) {
    const bytes = new Uint8Array(65536);
    for (let count; (count = await conn.read(bytes).catch(() => null)) !== null;) {
      const now = performance.now();
      const part = bytes.subarray(0, count);
      for (let at = -1; (at = part.indexOf(MARK.charCodeAt(0), at + 1)) >= 0;) {
        delays.push(now - sentAt[received[reader]++]);
      }
      wake();
    }
  }
  for (let reader = 0; reader < readerCount; reader++) {
    const client = connections.use(await connectBare(server.port));
    await client.subscribe("note");
    read(client, reader);
  }

  async function catchUp(lead) {
    while (received.some((count) => count < sentAt.length - lead)) {
      await new Promise((resolve) => wake = resolve);
    }
  }

  async function type(ms) {
    const start = performance.now();
    let edits = 0;
    for (; performance.now() - start < ms; edits++) {
      const early = perSecond ? start + edits * 1000 / perSecond - performance.now() : 0;
      if (early > 0) await sleep(early);
      await catchUp(WINDOW - 1);
      // Near the start, since libinfinity takes time to find an offset in a long segment.
      const offset = sentAt.push(performance.now()) - 1;
      await writer.write(envelope(group, insert(offset % 1000, MARK)));
    }
    await catchUp(0);
    return { edits, seconds: (performance.now() - start) / 1000 };
  }

  await type(WARM_UP_MS);
  delays = [];
  const before = cpuSeconds(server.pid);
  const { edits, seconds } = await type(MEASURED_MS);
  const cpu = cpuSeconds(server.pid) - before;
  const p99 = Float64Array.from(delays).sort()[Math.floor(delays.length * 0.99)];
  return { perSecond: edits / seconds, perCpuSecond: edits / cpu, p99 };
}

async function compareFanOut() {
  const rows = [];
  for (const [readers, rate] of [[20], [200], [20, 1000], [200, 100]]) {
    const run = (start) => onFreshFolder(start, { note: "" }, (it) => fanOut(it, readers, rate));
    const [theirs, ours] = [await run(SERVERS.infinoted), await run(SERVERS.ours)];
    rows.push({
      "Readers": readers,
      "Writer": rate ? `${rate} edits/s` : "full speed",
      "Edits/s, infinoted": theirs.perSecond,
      "Edits/s, ours": ours.perSecond,
      "Edits per CPU second, infinoted": theirs.perCpuSecond,
      "Edits per CPU second, ours": ours.perCpuSecond,
      "Ratio": ours.perCpuSecond / theirs.perCpuSecond,
      "p99 ms, infinoted": theirs.p99,
      "p99 ms, ours": ours.p99,
    });
  }
  printTable(rows);
}

/**
 * From connecting until the text is there, in a process that has not opened a note before. Neither
 * clock covers loading the code: libinfinity's starts after linking and `inf_init`.
 */
const OPENERS = {
  async libinfinity({ port }) {
    await using client = await startLibinfinityClient(port, "open", "large");
    return client.openedMs;
  },
  async ours({ url }) {
    const args = ["run", "-A", "--no-check", import.meta.url, url];
    const { stdout } = await new Deno.Command(Deno.execPath(), { args, stderr: "inherit" })
      .output();
    return parseFloat(new TextDecoder().decode(stdout));
  },
};

async function compareOpening() {
  const line = "The quick brown fox jumps over the lazy dog, naïvely &amp; twice.\n";
  const segment = (_, index) => `<segment author="${1 + index % 2}">${line.repeat(160)}</segment>`;
  const large = Array.from({ length: 1000 }, segment).join("");
  const rows = [];
  for (const [name, start] of Object.entries(SERVERS)) {
    await onFreshFolder(start, { large }, async (server) => {
      const best = { libinfinity: Infinity, ours: Infinity };
      for (let round = 0; round < 8; round++) {
        for (const client in best) {
          best[client] = Math.min(best[client], await OPENERS[client](server));
        }
      }
      rows.push({
        "Opening 10 MB from": name,
        "libinfinity's client, ms": best.libinfinity,
        "Our client, ms": best.ours,
        "Ratio": best.libinfinity / best.ours,
      });
    });
  }
  printTable(rows);
}

if (Deno.args[0]?.startsWith("infinote:")) {
  // What `connect` would load on first use.
  await import("../../net/client/open_client.ts");
  await import("../../net/xmpp/client_handshake.ts");
  const start = performance.now();
  await using client = await connect(Deno.args[0]);
  await client.open("/large");
  console.log(`${performance.now() - start}`);
} else if (Deno.build.os !== "linux" || missing("infinoted", "libinfinity").length > 0) {
  console.log("Skipped: needs Linux, infinoted and libinfinity.");
} else {
  if (Deno.args[0] !== "opening") await compareFanOut();
  if (Deno.args[0] !== "fan-out") await compareOpening();
}
