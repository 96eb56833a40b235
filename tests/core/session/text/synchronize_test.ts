import assert from "node:assert/strict";
import { Session } from "../../../../core/session/text/session.ts";
import { Buffer } from "../../../../core/text/buffer.ts";
import {
  authored,
  collect,
  erase,
  insert,
  link,
  microtasks,
  redo,
  scriptedPeer,
  settle,
  settled,
  stateOf,
  subscribe,
  synchronisation,
  syncUser,
  undo,
} from "../../../support/sessions.ts";

const SMALL = { messageBytes: 4096, queuedBytes: 4096 };
const segment = (text, author = 0) => `<sync-segment author="${author}">${text}</sync-segment>`;
const logged = (time, operation, user = 1) =>
  `<sync-request user="${user}" time="${time}">${operation}</sync-request>`;

function sessionWith(text, options) {
  const buffer = new Buffer();
  buffer.insertText(0, text, 0);
  return new Session({ buffer, ...options });
}

/** What a new session answers to a synchronisation, and how its promise ends. */
async function offer(xml, { limits, ...options } = {}) {
  const session = new Session({ limits });
  const peer = scriptedPeer(session);
  const outcome = session.synchronizeFrom(peer, options).catch((error) => error);
  peer.say(xml);
  return { session, peer, answer: peer.heard(), error: await outcome };
}

Deno.test("a history with undos travels, so that a newcomer can follow a redo", async () => {
  using host = sessionWith("one\0two");
  const ann = await host.join({ name: "ann" });
  await host.submit([insert(ann, 3, "😀"), erase(ann, 2, 3), undo(ann, 2), redo(ann)]);
  const site = subscribe(host);
  await settle(site);
  await Promise.all([site.synchronized, site.acknowledged]);
  await settled(host.submit([redo(ann), undo(ann)]), site);
  assert.deepEqual(authored(site.session.buffer), [[0, "one"], [1, "😀"], [0, "\0two"]]);
  assert.deepEqual(stateOf(site.session), stateOf(host));
});

Deno.test("a note far above the limits goes envelope by envelope, with edits behind it", async () => {
  using host = sessionWith("😀&\x01".repeat(5000) + "\x02".repeat(5000), { limits: SMALL });
  const ann = await host.join({ name: "ann" });
  const sent = collect(host, "progress");
  const site = subscribe(host, new Session({ limits: SMALL }));
  const received = collect(site.session, "progress");
  let envelopes = 0;
  while (site.session.status === "synchronizing") {
    assert.ok(site.down.queue.length === 1 || site.down.queue[0].endsWith("<sync-end/>"));
    assert.ok(new TextEncoder().encode(site.down.queue[0]).length < SMALL.messageBytes);
    if (envelopes++ % 50 === 0) await host.submit([insert(ann, 0, "live")]);
    assert.equal(host.synchronizations[0].peer, site.down.peer);
    site.down.deliver();
    await microtasks();
  }
  assert.equal(site.session.buffer.length, 20_000);
  await settle(site);
  assert.deepEqual(stateOf(site.session), stateOf(host));
  assert.deepEqual([sent.length, host.synchronizations], [envelopes, []]);
  assert.deepEqual(received.map(({ done }) => done), sent.map(({ done }) => done));
  assert.equal(received.at(-1).done, received[0].total);
});

Deno.test("a peer that stops reading is let go when too much waits behind its copy", async () => {
  using host = sessionWith("x".repeat(10_000), { limits: SMALL });
  const ann = await host.join({ name: "ann" });
  const site = subscribe(host);
  await host.submit([insert(ann, 0, "y".repeat(3900))]);
  assert.equal(host.peers.length, 1);
  await host.submit([insert(ann, 0, "y".repeat(200))]);
  await assert.rejects(site.acknowledged, { limit: "queuedBytes" });
  await assert.rejects(settled(site.synchronized, site), { code: "sync-cancelled" });
});

Deno.test("either side can cancel, and the other learns of it", async () => {
  for (const side of ["sender", "receiver"]) {
    const host = sessionWith("x".repeat(10_000), { limits: SMALL });
    const site = link(host, new Session());
    const controller = new AbortController();
    const signalOf = (name) => ({ signal: name === side ? controller.signal : undefined });
    const receiving = site.session.synchronizeFrom(site.up.peer, signalOf("receiver"));
    const sending = host.synchronizeTo(site.down.peer, signalOf("sender"));
    site.down.deliver();
    controller.abort();
    await settle(site);
    await assert.rejects(side === "sender" ? sending : receiving, { name: "AbortError" });
    if (side === "sender") await assert.rejects(receiving, { code: "sync-cancelled" });
    else await assert.rejects(sending, ({ cause }) => cause.number === 8);
    assert.deepEqual([site.session.status, host.status, host.peers], ["closed", "running", []]);
  }
});

Deno.test("a broken synchronisation is refused with libinfinity's number", async () => {
  const insertion = '<insert pos="0">a</insert>';
  const flaws = [
    [synchronisation("<novelty/>"), 1],
    [synchronisation('<sync-user name="a"/>'), 2],
    [synchronisation(syncUser(1), syncUser(1)), 3],
    [synchronisation('<sync-user id="1"/>'), 4],
    [synchronisation(syncUser(1), syncUser(2).replace("u2", "u1")), 5],
    ['<sync-begin num-messages="1"/>'.repeat(2), 9],
    ["<sync-begin/>", 10],
    ['<sync-begin num-messages="1"/><sync-end/>', 11],
    [segment("a"), 12],
    [`<sync-begin num-messages="0"/>${segment("a")}`, 13],
    [synchronisation(syncUser(0)), 14],
    [synchronisation(syncUser(1, "1:")), 14],
    [synchronisation(segment("a", 1)), 14],
    [synchronisation(logged("", insertion)), 14],
    [synchronisation(syncUser(1, "1:1"), logged("", "<undo/>")), 14],
    [synchronisation(syncUser(1, "1:1"), logged("", "<no-op/>")), 14],
    [synchronisation(syncUser(1, "1:1"), logged("2:1", insertion)), 14],
    [synchronisation(syncUser(1, "1:3"), logged("", insertion), logged("1:2", insertion)), 14],
  ];
  for (const [xml, number] of flaws) {
    const { session, answer, error } = await offer(xml);
    assert.ok(
      answer.startsWith(`<sync-error code="${number}" domain="INF_SESSION_SYNC_ERROR">`),
      xml,
    );
    assert.deepEqual([error.code, session.status], ["sync-failed", "closed"]);
  }
});

Deno.test("a synchronised or stored text may reach the limit but not pass it", async () => {
  const limits = { documentBytes: 6 };
  const fitting = await offer(synchronisation(segment("é"), segment("😀")), { limits });
  assert.equal(fitting.answer, "<sync-ack/>");
  const { error } = await offer(synchronisation(segment("é"), segment("😀a")), { limits });
  assert.equal(error.limit, "documentBytes");
  assert.throws(() => sessionWith("é😀a", { limits }), { limit: "documentBytes" });
});

Deno.test("many small segments keep their order and authors", async () => {
  const runs = [[0, "é😀".repeat(200), 70], [1, "b", 3], [0, "c".repeat(20_000), 2]];
  const segments = runs.flatMap(([author, text, count]) =>
    new Array(count).fill(segment(text, author))
  );
  const { session } = await offer(synchronisation(syncUser(1, ""), ...segments));
  assert.deepEqual(
    session.buffer.segments().map(({ author, text }) => [author, text]),
    runs.map(([author, text, count]) => [author, text.repeat(count)]),
  );
});

Deno.test("an upload that would abort a Gobby is refused", async () => {
  const insertion = '<insert pos="0">a</insert>';
  const other = [syncUser(2, "2:1"), logged("", insertion, 2)];
  const harmful = [
    [syncUser(1, "1:1"), logged("", '<insert pos="0"/>')],
    [syncUser(1, "2:1")],
    [syncUser(1, "1:2")],
    [syncUser(1, "1:2"), logged("", insertion)],
    [syncUser(1, "1:2;2:1"), ...other, logged("2:1", insertion), logged("1:1", insertion)],
  ];
  for (const messages of harmful) {
    const { error } = await offer(synchronisation(...messages), { host: true });
    assert.equal(error?.code, "sync-failed", messages.join(""));
  }
  const { error } = await offer(synchronisation(syncUser(1)), { host: true, subscribe: false });
  assert.match(error.message, /available users/);
});

Deno.test("a session that is handed over goes on as a subscriber, with its users", async () => {
  using local = sessionWith("draft");
  const ann = await local.join({ name: "ann" });
  await local.submit([insert(ann, 5, "!")]);
  using host = new Session();
  const upload = link(host, local);
  host.synchronizeFrom(upload.down.peer, { host: true });
  await settled(local.synchronizeTo(upload.up.peer, { handOver: true }), upload);
  const watcher = subscribe(host);
  await settled(local.submit([undo(ann), insert(ann, 0, "a ")]), upload, watcher);
  assert.equal(watcher.session.buffer.toString(), "a draft");
  local.close();
  await settle(upload, watcher);
  assert.deepEqual(watcher.session.users.available, []);
});

Deno.test("a mere copy gets no live traffic, and leaves no peer behind", async () => {
  using source = sessionWith("text");
  const copy = link(source, new Session());
  copy.session.synchronizeFrom(copy.up.peer, { host: true, subscribe: false });
  const copied = source.synchronizeTo(copy.down.peer, { subscribe: false });
  await source.submit([erase(await source.join({ name: "ann" }), 0, 4)]);
  await settled(copied, copy);
  assert.deepEqual([`${copy.session.buffer}`, copy.session.peers, source.peers], ["text", [], []]);
});

Deno.test("peers that answer from within send see the same order as any other", async () => {
  using host = sessionWith("x".repeat(10_000), { limits: SMALL });
  const sessions = [1, 2].map((sequenceId) => {
    const session = new Session();
    const up = { sequenceId, send: (messages) => host.receive(down, messages) };
    const down = { sequenceId, send: (messages) => session.receive(up, messages) };
    session.synchronizeFrom(up);
    host.synchronizeTo(down);
    return session;
  });
  const [ann, bob] = [await sessions[0].join({ name: "a" }), await sessions[1].join({ name: "b" })];
  sessions[1].on("execute", ({ user }) => user !== bob && sessions[1].submit([erase(bob, 0, 1)]));
  await sessions[0].submit([insert(ann, 0, "ab")]);
  assert.equal(host.buffer.toString(0, 2), "bx");
  for (const session of sessions) assert.deepEqual(stateOf(session), stateOf(host));
  for (const session of sessions) session.close();
});

Deno.test("a session refuses what its state does not allow", async () => {
  const peer = { sequenceId: 1, send() {} };
  await assert.rejects(sessionWith("x").synchronizeFrom(peer), { code: "invalid-state" });
  assert.throws(() => new Session({ noOpMs: -1 }), { code: "invalid-option" });
  const buffer = new Buffer();
  buffer.insertText(0, "by a stranger", 9);
  await assert.rejects(new Session({ buffer }).synchronizeTo(peer), { code: "invalid-user" });
  const session = new Session();
  const pending = session.synchronizeFrom(peer);
  await assert.rejects(session.join({ name: "ann" }), { code: "invalid-state" });
  session.close();
  await assert.rejects(pending, { code: "session-closed" });
  const subscriber = new Session();
  subscriber.attach(peer);
  assert.throws(() => subscriber.subscribe({ ...peer }), { code: "invalid-state" });
  await assert.rejects(subscriber.synchronizeTo(peer), { code: "invalid-state" });
});
