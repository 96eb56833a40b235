// The long form: SOAK_CLIENTS=1000 SOAK_SECONDS=600 deno test -A --no-check soak_test.ts
import assert from "node:assert/strict";
import { connectBare, envelope } from "../../support/bare_client.ts";
import { damaged } from "../../support/damage.ts";
import { authored, openNote, settle } from "../../support/notes.ts";
import { startProxy } from "../../support/proxy.ts";
import { seeded } from "../../support/random.ts";
import { noteXml, readNote, serverFolder } from "../../support/server_folder.ts";
import { startServerProcess } from "../../support/server_process.ts";
import { sleep, until } from "../../support/wait.ts";

const CLIENTS = Number(Deno.env.get("SOAK_CLIENTS") ?? 200);
const SECONDS = Number(Deno.env.get("SOAK_SECONDS") ?? 4);
const WRITERS_PER_NOTE = 20;
const READERS_PER_NOTE = 80;
const NOTES = CLIENTS / (WRITERS_PER_NOTE + READERS_PER_NOTE);
const EDITS_PER_SECOND = 140;
const PROXIES = 50;
const SAMPLES = 10;
const MB = 1e6;

/**
 * Adds a word to the writer's own line, or takes back its oldest. The text stays small, and since
 * no two writers meet at one offset, there is only one right result.
 */
function write({ doc, name, words }, word) {
  const start = doc.text.indexOf(`${name}:`) + name.length + 1;
  if (words.length >= 3) doc.erase(start, words.shift().length);
  else {
    doc.insert(start + words.join("").length, word);
    words.push(word);
  }
}

function textOf(writers) {
  return writers.map(({ name, words }) => `${name}:${words.join("")}\n`).join("");
}

/** Subscribes to a note and takes what comes, which costs the test far less than a whole client. */
async function startReader(port, note) {
  const client = await connectBare(port);
  await client.subscribe(note);
  const reader = { note, dropped: false, [Symbol.dispose]: () => client[Symbol.dispose]() };
  (async () => {
    const bytes = new Uint8Array(16384);
    while (await client.conn.read(bytes) !== null);
    reader.dropped = true;
  })().catch(() => {});
  return reader;
}

/** Joins a note of its own, sends damaged messages, and leaves without a word. */
async function misbehave(port, random, name) {
  using client = await connectBare(port);
  const { id, group, insert, request } = await client.join("junk", name);
  const messages = [
    envelope(group, insert(0, "x") + request('<delete pos="0" len="1"/>') + request("<undo/>")),
    envelope(group, request('<move caret="0" selection="0"/>') + '<user-join seq="1"/>'),
    envelope("InfDirectory", `<save-session seq="1" id="${id}"/><subscribe-chat/><subscribe-ack/>`),
  ];
  const insertions = ["<", "&#0;", "-1", "4294967296", "<a>".repeat(70), "</stream:stream>"];
  for (let count = 0; count < 3; count++) {
    const bytes = damaged(new TextEncoder().encode(random.pick(messages)), random, insertions);
    await client.write(bytes).catch(() => {});
  }
}

Deno.test(`${CLIENTS} clients for ${SECONDS} s, with cuts and bad input`, async () => {
  using folder = serverFolder({ "junk.InfText": noteXml("") });
  await using server = await startServerProcess({ root: folder.root, idleMs: 100 });
  await using opened = new AsyncDisposableStack();
  const random = seeded(1);
  const proxies = Array.from({ length: PROXIES }, () => opened.use(startProxy(server.port)));
  const notes = await Promise.all(Array.from({ length: NOTES }, openGroup));
  async function openGroup(_, index) {
    const docs = [];
    const options = { path: `/note ${index}`, silenceMs: 60_000 };
    while (docs.length < WRITERS_PER_NOTE) {
      docs.push(opened.use(await openNote(random.pick(proxies).url, `u${docs.length}`, options)));
    }
    const writers = docs.map((doc) => ({ doc, name: doc.user.name, words: [] }));
    docs[0].insert(0, textOf(writers));
    await settle(...docs);
    return writers;
  }

  const readers = [];
  opened.defer(() => readers.forEach((reader) => reader[Symbol.dispose]()));
  while (readers.length < NOTES * READERS_PER_NOTE) {
    readers.push(await startReader(server.port, `note ${readers.length % NOTES}`));
  }

  const end = Date.now() + SECONDS * 1000;
  async function repeat(pauseMs, action) {
    let count = 0;
    for (; Date.now() < end; count++) await Promise.all([action(count), sleep(pauseMs)]);
    return count;
  }
  const heaps = [];
  const [rounds, cuts, visits] = await Promise.all([
    repeat(50, (round) => {
      for (let count = 0; count < EDITS_PER_SECOND / 20; count++) {
        write(random.pick(random.pick(notes)), ` ${round}.${count}`);
      }
    }),
    repeat(Math.min(1000, SECONDS * 25), async () => {
      const proxy = random.pick(proxies);
      if (random.chance(0.5)) proxy.cut();
      else proxy.cutAfter(random.pick(["up", "down"]), random.below(500));
      const index = random.below(readers.length);
      readers[index][Symbol.dispose]();
      readers[index] = await startReader(server.port, readers[index].note);
    }),
    repeat(100, (count) => misbehave(server.port, random, `stranger ${count}`)),
    repeat(SECONDS * 1000 / SAMPLES, async () => heaps.push(await server.memory())),
  ]);
  for (const writers of notes) await settle(...writers.map(({ doc }) => doc));
  assert.deepEqual(readers.filter(({ dropped }) => dropped), []);
  await opened.disposeAsync();
  const megabytes = (kind) => heaps.map((usage) => Math.round(usage[kind] / MB)).join(" ");
  console.log(`${rounds * EDITS_PER_SECOND / 20} edits, ${cuts} cuts, ${visits} bad visitors`);
  console.log(`Heap in MB: ${megabytes("heapUsed")}; resident: ${megabytes("rss")}`);

  // An open note holds more or less as its writers overlap more or less; none of it may stay.
  const idle = await until(async () => {
    await sleep(200);
    const { heapUsed } = await server.memory();
    return heapUsed < heaps[0].heapUsed + 2 * MB && heapUsed;
  }, "the heap to shrink to what it began with");
  console.log(`Heap when all have left: ${Math.round(idle / MB)} MB`);

  assert.equal((await server.stop("SIGKILL")).log, "");
  await using restarted = await folder.serve();
  for (const writers of notes) {
    const stored = await readNote(restarted.url, writers[0].doc.path);
    assert.equal(stored.text, textOf(writers));
    for (const { doc } of writers) assert.deepEqual(authored(doc), stored.authored, doc.path);
  }
});

Deno.test("clients and notes that are gone leave nothing in memory", async () => {
  using folder = serverFolder();
  await using server = await startServerProcess({ root: folder.root, idleMs: 0 });
  const heaps = [];
  for (let round = 0; round < 3; round++) {
    await Promise.all(Array.from({ length: 50 }, async (_, index) => {
      await using doc = await openNote(server.url, "ann", { path: `/${round}/${index}` });
      doc.insert(0, "x".repeat(100_000));
    }));
    const isSaved = (index) => folder.read(`${round}/${index}.InfText`).length > 100_000;
    await until(() => Array.from({ length: 50 }).every((_, index) => isSaved(index)));
    await until(() => folder.names(`${round}`).length === 100);
    heaps.push((await server.memory()).heapUsed);
  }
  // One round's texts alone are 5 MB.
  assert.ok(heaps[2] - heaps[0] < 2 * MB, `${heaps}`);
});
