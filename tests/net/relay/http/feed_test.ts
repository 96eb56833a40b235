import assert from "node:assert/strict";
import { changeFeed } from "../../../../net/relay/http/feed.ts";
import { startTwoServers } from "../../../support/two_servers.ts";
import { until } from "../../../support/wait.ts";
import { startWeb } from "../../../support/web.ts";

const get = (feed, headers) => feed(new Request("http://127.0.0.1/", { headers }));

/** The events in the next chunk of a new stream. */
async function firstEvents(feed, id) {
  const reader = get(feed, id ? { "last-event-id": id } : {}).body.getReader();
  const text = new TextDecoder().decode((await reader.read()).value);
  await reader.cancel();
  return [...text.matchAll(/^id: (.*)\ndata: (.*)$/gm)]
    .map(([, id, data]) => ({ id, ...JSON.parse(data) }));
}

Deno.test("an EventSource gets a snapshot, each edit and the end; text stays text", async () => {
  await using world = await startTwoServers();
  const ann = await world.open(0, "ann");
  ann.insert(0, "hé😀");
  await ann.flush();
  await using web = startWeb(changeFeed(await world.open(0)));
  const source = new EventSource(web.url);
  const events = [];
  source.onmessage = ({ data }) => events.push(JSON.parse(data));
  const end = new Promise((resolve) => source.addEventListener("end", resolve));
  await until(() => events.length === 1);

  const tricky = "\r\n\nevent: end\ndata: {}\n\n";
  ann.insert(3, tricky);
  await ann.flush();
  ann.erase(1, 2);
  await ann.flush();
  await (await world.client(world.servers[0].url)).remove("/note.txt");
  assert.match(JSON.parse((await end).data).code, /^[a-z-]+$/);
  source.close();
  assert.deepEqual(events, [
    { type: "snapshot", text: "hé😀" },
    { type: "insert", offset: 3, length: tricky.length, text: tricky, user: "ann" },
    { type: "erase", offset: 1, length: 2, text: "é😀", user: "ann" },
  ]);
  const late = await fetch(web.url);
  assert.deepEqual([late.status, await late.text()], [410, "The feed has ended\n"]);
});

Deno.test("a reader that comes back gets what it missed, or a snapshot", async () => {
  await using world = await startTwoServers();
  const note = await world.open(0, "ann");
  const feed = changeFeed(note, { historyBytes: 500 });
  const [{ id }] = await firstEvents(feed);
  assert.deepEqual(await firstEvents(feed, id), []);
  note.insert(0, "a");
  note.insert(1, "b");
  const missed = await firstEvents(feed, id);
  assert.deepEqual(missed.map(({ text }) => text), ["a", "b"]);
  assert.deepEqual(await firstEvents(feed, missed[0].id), missed.slice(1));

  const snapshotFor = async (feed, id) =>
    assert.deepEqual(
      (await firstEvents(feed, id)).map(({ type, text }) => [type, text]),
      [["snapshot", note.text]],
    );
  for (const wrong of ["rubbish", `${id}99`, "00000000-0"]) await snapshotFor(feed, wrong);
  await snapshotFor(changeFeed(note), id);
  note.insert(2, "c".repeat(500));
  await snapshotFor(feed, id);
});

Deno.test("a reader that falls behind is cut off, and the others go on", async () => {
  await using world = await startTwoServers();
  const note = await world.open(0, "ann");
  const stop = new AbortController();
  const feed = changeFeed(note, { limits: { queuedBytes: 1000 }, signal: stop.signal });
  const [slow, quick] = [get(feed), get(feed).text()];
  for (let count = 0; count < 30; count++) {
    note.insert(0, "x");
    await note.flush();
  }
  assert.equal(await slow.text(), "");
  stop.abort();
  assert.equal((await quick).match(/"insert"/g).length, 30);
});

Deno.test("an idle stream has a heartbeat, and other methods are refused", async () => {
  await using world = await startTwoServers();
  const note = await world.open(0);
  const feed = changeFeed(note, { heartbeatMs: 5 });
  const reader = get(feed).body.getReader();
  await reader.read();
  assert.match(new TextDecoder().decode((await reader.read()).value), /^(:\n\n)+$/);
  await reader.cancel();
  assert.equal(feed(new Request("http://127.0.0.1/", { method: "POST" })).status, 405);
  assert.equal(feed(new Request("http://127.0.0.1/", { method: "HEAD" })).body, null);
  assert.throws(() => changeFeed(note, { heartbeatMs: 0 }), { code: "invalid-option" });
});
