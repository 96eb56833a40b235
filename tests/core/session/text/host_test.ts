import assert from "node:assert/strict";
import { Session } from "../../../../core/session/text/session.ts";
import {
  collect,
  erase,
  insert,
  link,
  scriptedSubscriber,
  settle,
  settled,
  stateOf,
  subscribe,
  undo,
} from "../../../support/sessions.ts";

const request = (user, time, operation, num) =>
  `<request user="${user}" time="${time}"${num === undefined ? "" : ` num="${num}"`}>` +
  `${operation}</request>`;
const typed = (user, time, pos, text) =>
  request(user, time, `<insert pos="${pos}">${text}</insert>`);
const left = (id) => `<user-status-change id="${id}" status="unavailable"/>`;

/** A host with ann (1) and bob (2) on a connection each. */
function twoWriters(options) {
  const host = new Session(options);
  const ann = scriptedSubscriber(host, "ann");
  const bob = scriptedSubscriber(host, "bob");
  ann.heard();
  return { host, ann, bob, gone: collect(host, "unsubscribe") };
}

Deno.test("a host relays to all but the sender, and hands each the same array", () => {
  const { host, ann, bob } = twoWriters();
  const arrays = [];
  for (const sequenceId of [8, 9]) host.subscribe({ sequenceId, send: (all) => arrays.push(all) });
  const said = typed(1, "", 0, 'a<uchar codepoint="0"/>&#13;') + request(1, "", "<undo-caret/>") +
    request(1, "", '<move caret="0" selection="0"/>') + request(1, "", "<no-op/>") +
    '<user-color-change id="1" hue="0.75"/><user-status-change id="1" status="inactive"/>';
  ann.say(said);
  assert.deepEqual([bob.envelopes, ann.heard()], [[said], ""]);
  assert.equal(arrays.length, 2);
  assert.equal(arrays[0], arrays[1]);
});

Deno.test("what is relayed is written afresh, so that every site reads the same numbers", () => {
  const { host, ann, bob } = twoWriters();
  ann.say(typed(1, "", 0, "0123456789"));
  bob.heard();
  ann.say('<request user="01" time="2:0;" x:y="1"><delete pos="010" len="0"/><junk/></request>');
  assert.equal(bob.heard(), request(1, "", '<delete pos="10" len="0"/>'));
  assert.equal(host.buffer.length, 10);
});

Deno.test("a join is announced to all, and a rejoin keeps the id and the history", () => {
  const { host, ann, bob } = twoWriters();
  ann.say(typed(1, "", 0, "abc") + left(1));
  bob.heard();
  bob.say('<user-join seq="4" name="ann" time="1:1" caret="99" selection="-99" hue="7"/>');
  const answer = '<user-rejoin id="1" name="ann" status="active" time="1:1" caret="3" ' +
    `selection="-3" hue="0" seq="${bob.sequenceId}/4"/>`;
  assert.deepEqual([ann.heard(), bob.heard()], [answer, answer]);
  bob.say(request(1, "", "<undo/>"));
  assert.equal(host.buffer.toString(), "");
});

Deno.test("a join is refused with libinfinity's numbers, and the subscription stays", () => {
  const { host, ann, bob } = twoWriters({ mayJoin: (_peer, name) => name !== "eve" });
  const refusals = [
    ['name="bob" time="" caret="0"', "INF_USER_ERROR", 0],
    ['time="" caret="0"', "INF_REQUEST_ERROR", 3],
    ['name="c" time=""', "INF_REQUEST_ERROR", 3],
    ['name="c" time="" caret="0" id="9"', "INF_REQUEST_ERROR", 4],
    ['name="c" time="" caret="0" status="unavailable"', "INF_REQUEST_ERROR", 4],
    ['name="c" time="" caret="x"', "INF_REQUEST_ERROR", 5],
    ['name="eve" time="" caret="0"', "INF_REQUEST_ERROR", 6],
    ['name="c" caret="0"', "INF_ADOPTED_SESSION_ERROR", 3],
    ['name="c" time="1" caret="0"', "INF_ADOPTED_SESSION_ERROR", 3],
    ['name="c" time="1:1" caret="0"', "INF_ADOPTED_SESSION_ERROR", 3],
  ];
  for (const [attributes, domain, code] of refusals) {
    ann.say(`<user-join seq="3" ${attributes}/>`);
    const start = `<request-failed code="${code}" domain="${domain}" seq="${ann.sequenceId}/3">`;
    assert.equal(ann.heard().slice(0, start.length), start, attributes);
  }
  assert.deepEqual([bob.heard(), host.users.size, host.peers.length], ["", 2, 2]);
});

Deno.test("a join whose time would abort a Gobby is announced at the current state", () => {
  const { ann, bob } = twoWriters({ maxLogSize: 3 });
  ann.say(typed(1, "", 0, "a") + left(1));
  ann.say('<user-join name="ann" time="" caret="0"/><user-join name="c" time="" caret="0"/>');
  assert.match(
    bob.heard(),
    /name="ann" status="active" time="1:1".*name="c" status="active" time=""/,
  );
  ann.say(typed(1, "", 0, "b").repeat(2) + '<user-join name="d" time="" caret="0"/>');
  assert.match(bob.heard(), /name="d" status="active" time="1:3"/);
});

Deno.test("a nameless join is answered in its place among the relays", () => {
  const { ann, bob } = twoWriters();
  bob.say(typed(2, "", 0, "b"));
  ann.say(typed(1, "", 0, "a") + '<user-join seq="0"/>');
  bob.say(typed(2, "", 0, "c"));
  assert.match(ann.heard(), /^<request .*>b<.*<request-failed code="3".*>c<\/insert><\/request>$/);
});

Deno.test("bad input ends only its sender's subscription, and is never relayed", () => {
  const flaws = [
    [typed(1, "", 9, "x"), "invalid-request"],
    [typed(1, "", 0, ""), "invalid-request"],
    [request(1, "", '<delete pos="0" len="1"/>'), "invalid-request"],
    [request(1, "", '<move caret="1" selection="0"/>'), "invalid-request"],
    [request(1, "", "<undo/>"), "invalid-request"],
    [request(1, "", "<redo/>"), "invalid-request"],
    [typed(1, "1:1", 0, "x"), "invalid-vector"],
    [typed(1, "2:1;2:1", 0, "x"), "invalid-vector"],
    [typed(1, "", -1, "x"), "invalid-number"],
    [typed(1, "", 0, '<uchar codepoint="55296"/>'), "invalid-attribute"],
    [typed(2, "", 0, "x"), "unexpected-message"],
    [typed(3, "", 0, "x"), "invalid-attribute"],
    [request(1, "", ""), "unexpected-message"],
    [request(1, "", "<split/>"), "unexpected-message"],
    [request(1, "", "<no-op/>", 2), "invalid-attribute"],
    [request(1, "", '<delete pos="0" len="0"/>', 0), "invalid-attribute"],
    [request(1, "", '<delete pos="0" len="0"/>', 4e9), "limit-exceeded"],
    ['<request user="1"><no-op/></request>', "missing-attribute"],
    ['<user-color-change id="1" hue="1.5"/>', "invalid-attribute"],
    ['<user-status-change id="1" status="away"/>', "invalid-attribute"],
    [left(2), "unexpected-message"],
    ["<sync-ack/>", "unexpected-message"],
    ["<session-close/>", "unexpected-message"],
  ];
  for (const [xml, code] of flaws) {
    const { host, ann, bob, gone } = twoWriters();
    ann.say(xml + typed(1, "", 0, "late"));
    assert.deepEqual(gone.map(({ peer, error }) => [peer, error.code]), [[ann, code]], xml);
    assert.match(ann.heard(), /<session-close\/>$/);
    assert.equal(bob.heard(), left(1), xml);
    bob.say(typed(2, "", 0, "fine"));
    assert.deepEqual([host.buffer.toString(), ann.heard()], ["fine", ""]);
  }
});

Deno.test("of a repeated request that fails midway, exactly what was executed is relayed", () => {
  const { host, ann, bob } = twoWriters();
  ann.say(request(1, "", '<insert pos="0">x</insert>', 2));
  assert.equal(bob.heard(), request(1, "", '<insert pos="0">x</insert>', 2));
  ann.say(request(1, "", "<undo/>", 5));
  assert.equal(bob.heard(), request(1, "", "<undo/>", 2) + left(1));
  assert.match(ann.heard(), /^<invalid-request request="1:4" state="1:4" user="1"><reason>User 1/);
  assert.equal(host.buffer.length, 0);
});

Deno.test("an early request is relayed when it runs, and its failure is its own sender's", () => {
  const { host, ann, bob, gone } = twoWriters();
  ann.say(typed(1, "2:1", 1, "a") + typed(1, "", 9, "z"));
  assert.equal(bob.heard(), "");
  bob.say(typed(2, "", 0, "b"));
  assert.equal(bob.heard(), typed(1, "2:1", 1, "a") + left(1));
  assert.deepEqual([host.buffer.toString(), gone.map(({ peer }) => peer)], ["ba", [ann]]);
});

Deno.test("10,000 requests may wait, one more may not, and they go with their user", () => {
  const { host, ann, bob, gone } = twoWriters();
  ann.say(typed(1, "2:1", 0, "a") + typed(1, "", 0, "a").repeat(9_999));
  assert.equal(gone.length, 0);
  ann.say(typed(1, "", 0, "a"));
  assert.equal(gone[0].error.limit, "waitingRequests");
  bob.say(typed(2, "", 0, "b"));
  assert.equal(host.buffer.toString(), "b");
});

Deno.test("the text may reach its limit in UTF-8 bytes but not pass it, by an undo neither", () => {
  const { host, ann, bob, gone } = twoWriters({ limits: { documentBytes: 10 } });
  ann.say(typed(1, "", 0, "😀€éa") + request(1, "", '<delete pos="3" len="1"/>'));
  bob.say(typed(2, "1:2", 0, "b"));
  assert.deepEqual([gone.length, host.buffer.utf8Length], [0, 10]);
  ann.say(request(1, "2:1", "<undo/>"));
  bob.say(typed(2, "", 0, "b"));
  assert.deepEqual(gone.map(({ error }) => error.limit), ["documentBytes", "documentBytes"]);
  assert.equal(host.buffer.toString(), "b😀€é");
});

Deno.test("leaving, being dismissed and closing tell whom they should", () => {
  const { host, ann, bob, gone } = twoWriters();
  const [cat, dan] = ["cat", "dan"].map((name) => scriptedSubscriber(host, name));
  for (const peer of [ann, bob, cat]) peer.heard();
  ann.say("<session-unsubscribe/>");
  host.unsubscribe(bob);
  host.dismiss(cat);
  host.close();
  assert.equal(ann.heard(), "");
  assert.equal(bob.heard(), left(1));
  assert.equal(cat.heard(), left(1) + left(2) + "<session-close/>");
  assert.equal(dan.heard(), left(1) + left(2) + left(3) + "<session-close/>");
  assert.deepEqual([gone.length, host.peers, host.users.available], [3, [], []]);
});

Deno.test("a subscriber's invalid-request is a warning, and a peer that throws is let go", () => {
  const { host, ann, bob, gone } = twoWriters();
  const warnings = collect(host, "warning");
  bob.say('<invalid-request request="" state="" user="1"><reason>Why</reason></invalid-request>');
  assert.match(warnings[0].error.message, /Why/);
  host.subscribe({ sequenceId: 0, send: () => assert.fail("broken") });
  ann.say(typed(1, "", 0, "a"));
  assert.deepEqual([gone.map(({ error }) => error.message), host.peers], [["broken"], [ann, bob]]);
});

Deno.test("listeners may edit and synchronise in the middle of a repeated request", async () => {
  using host = new Session();
  const links = [subscribe(host)];
  const bot = await host.join({ name: "bot" });
  const ann = scriptedSubscriber(host, "ann");
  host.on("execute", ({ user, edits }) => {
    if (user === bot || edits.length === 0) return;
    host.submit([insert(bot, host.buffer.length, "!")]);
    links.push(subscribe(host));
  });
  ann.say(request(2, "", '<insert pos="0">x</insert>', 3));
  await settle(...links);
  assert.deepEqual([host.buffer.toString(), links.length], ["xxx!!!", 4]);
  for (const { session } of links) assert.deepEqual(stateOf(session), stateOf(host));
});

Deno.test("a local request that fails is rejected, and the host goes on", async () => {
  using host = new Session({ limits: { documentBytes: 4 } });
  const watcher = subscribe(host);
  const bot = await host.join({ name: "bot" });
  await host.submit([insert(bot, 0, "abc")]);
  const tooMuch = [erase(bot, 0, 1), insert(bot, 0, "xyz"), undo(bot)];
  await assert.rejects(host.submit(tooMuch), { limit: "documentBytes" });
  await host.submit([insert(bot, 0, "xy")]);
  await settle(watcher);
  assert.equal(watcher.session.buffer.toString(), "xybc");
});

/** A host that was given 2 x 700 concurrent requests as history, and has merged none itself. */
async function hostWithColdHistory(options) {
  const { host: source, ann, bob } = twoWriters();
  ann.say(typed(1, "", 0, "x".repeat(2000)));
  bob.say(request(2, "1:1", "<no-op/>"));
  for (const [id, peer] of [[1, ann], [2, bob]]) {
    for (let at = 0; at < 700; at++) peer.say(typed(id, "", at * 37 * id % 2000, "y"));
  }
  for (const peer of [ann, bob]) source.unsubscribe(peer);
  const copy = link(source, new Session(options));
  copy.session.synchronizeFrom(copy.up.peer, { host: true, subscribe: false });
  await settled(source.synchronizeTo(copy.down.peer, { subscribe: false }), copy);
  const host = copy.session;
  const cat = scriptedSubscriber(host);
  cat.say('<user-join name="cat" time="1:1" caret="0"/>');
  return { host, cat, dan: scriptedSubscriber(host, "dan"), gone: collect(host, "unsubscribe") };
}

Deno.test("a costly merge lets the event loop turn, and what comes meanwhile waits", async () => {
  const { host, cat, dan, gone } = await hostWithColdHistory();
  const watcher = subscribe(host);
  const merging = cat.say(typed(3, "", 1000, "c") + typed(3, "", 0, "d"));
  dan.say('<user-join seq="1"/>');
  host.unsubscribe(cat);
  assert.deepEqual([host.buffer.length, dan.heard()], [3400, ""]);
  await merging;
  assert.match(dan.heard(), />c<.*>d<.*<request-failed.*unavailable/);
  assert.deepEqual(gone, [{ peer: cat, error: undefined }]);
  await settle(watcher);
  assert.deepEqual(stateOf(watcher.session), stateOf(host));
});

Deno.test("a merge past its limit, or a flood during one, costs only that peer", async () => {
  const limits = { mergeSteps: 300_000, queuedBytes: 100_000 };
  const { host, cat, dan, gone } = await hostWithColdHistory({ limits });
  const merging = cat.say(typed(3, "", 1000, "c"));
  dan.say(typed(4, "", 0, "d".repeat(100_000)));
  await merging;
  assert.deepEqual(gone.map(({ error }) => error.limit), ["queuedBytes", "mergeSteps"]);
  assert.deepEqual([host.status, host.buffer.length], ["running", 3400]);
});

Deno.test("closing in the middle of a merge leaves nothing waiting", async () => {
  const { host, cat } = await hostWithColdHistory();
  const merging = cat.say(typed(3, "", 1000, "c").repeat(2));
  host.close();
  await merging;
  assert.equal(host.buffer.length, 3400);
});

Deno.test("an undo that libinfinity allows, and then aborts on, is neither relayed nor made", async () => {
  const { host, ann, bob, gone } = twoWriters({ maxLogSize: 8 });
  const bot = await host.join({ name: "bot" });
  bob.say(typed(2, "", 0, "b"));
  await host.submit([{ ...insert(bot, 0, "c"), count: 4 }]);
  ann.say(typed(1, "2:1;3:4", 0, "a"));
  await host.submit([insert(bot, 0, "c")]);
  bob.say(request(2, "1:1;3:5", "<undo/>"));
  ann.say(request(1, "2:1;3:1", "<no-op/>"));
  assert.ok(host.algorithm.canUndo(1, host.base(1)));
  await assert.rejects(host.submit([undo(bot)]), { code: "invalid-request" });
  ann.say(request(1, "", "<undo/>"));
  assert.match(gone[0].error.message, /forgotten/);
  assert.doesNotMatch(bob.heard(), /undo/);
  host.close();
});
