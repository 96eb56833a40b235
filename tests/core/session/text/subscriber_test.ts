import assert from "node:assert/strict";
import { Session } from "../../../../core/session/text/session.ts";
import {
  collect,
  erase,
  insert,
  microtasks,
  move,
  redo,
  scriptedHost,
  settle,
  settled,
  stateOf,
  subscribe,
  syncUser,
  undo,
} from "../../../support/sessions.ts";
import { until } from "../../../support/wait.ts";

const TEXT = '<sync-segment author="0">hello</sync-segment>';
const typed = (time, pos, text, user = 1) =>
  `<request user="${user}" time="${time}"><insert pos="${pos}">${text}</insert></request>`;
const answer = (seq, domain = "INF_REQUEST_ERROR") =>
  `<request-failed code="3" domain="${domain}" seq="7/${seq}">Text</request-failed>`;

/** A subscriber to "hello", with a remote user 1 and the local user `me` (2). */
async function joined(options) {
  const { session, host, closed } = scriptedHost([syncUser(1), TEXT], options);
  const joining = session.join({ name: "me", hue: 0.5, caret: 2 });
  const values = 'name="me" status="active" time="" caret="2" selection="0" hue="0.5"';
  assert.equal(host.heard(), `<user-join seq="0" ${values}/>`);
  host.say(`<user-join id="2" ${values} seq="7/0"/>`);
  return { session, host, closed, me: await joining, [Symbol.dispose]: () => session.close() };
}

Deno.test("a submission leaves in one envelope, and is executed where the host answers", async () => {
  using site = await joined();
  const { session, host, me } = site;
  const events = [];
  session.on("execute", ({ user, submitted }) => events.push([user.id, submitted]));
  session.on("confirm", () => events.push(session.buffer.toString()));
  const submitted = session.submit([insert(me, 5, "!"), erase(me, 0, 1), undo(me, 2)]);
  assert.deepEqual(host.envelopes, [
    '<request user="2" time=""><insert-caret pos="5">!</insert-caret></request>' +
    '<request user="2" time=""><delete-caret pos="0" len="1"/></request>' +
    '<request user="2" time="" num="2"><undo-caret/></request><user-join seq="1"/>',
  ]);
  await assert.rejects(session.submit([insert(me, 0, "x")]), { code: "invalid-state" });
  host.say(typed("", 0, "a") + answer(1) + typed("", 0, "b"));
  await submitted;
  assert.deepEqual(events, [[1, false], ...Array(4).fill([2, true]), "ahello", [1, false]]);
});

Deno.test("nothing is sent that would fail at the host", async () => {
  using site = await joined();
  const { session, host, me } = site;
  const flawed = [
    [insert(me, 0, "")],
    [insert(me, 6, "x")],
    [insert(me, 0.5, "x")],
    [erase(me, 0, 5), erase(me, 0, 1)],
    [{ ...erase(me, 0, 2), count: 3 }],
    [{ ...move(me, 0), count: 2 }],
    [move(me, 2, -3)],
    [undo(me)],
    [undo(me, 0)],
    [insert(me, 0, "x"), undo(me, 2)],
    [insert(me, 0, "x"), undo(me), insert(me, 0, "y"), redo(me)],
    [{ ...insert(me, 0, "x"), count: 2048 }, undo(me, 1025)],
    [{ user: me, operation: { type: "paste" } }],
  ];
  for (const requests of flawed) {
    await assert.rejects(session.submit(requests), { code: "invalid-request" });
  }
  const half = { type: "insert", offset: 0, length: 1, runs: [{ text: "\ud83d", length: 1 }] };
  await assert.rejects(session.submit([{ user: me, operation: half }]), { code: "lone-surrogate" });
  await assert.rejects(session.submit([undo(session.users.get(1))]), { code: "invalid-user" });
  await assert.rejects(session.join({ name: "a\0" }), { code: "invalid-user" });
  await assert.rejects(session.join({ name: "a", hue: 2 }), { code: "invalid-user" });
  assert.throws(() => session.setHue(me, NaN), { code: "invalid-user" });
  assert.throws(() => session.setStatus(me, undefined), { code: "invalid-user" });
  assert.deepEqual([host.heard(), session.status], ["", "running"]);
});

Deno.test("a host's full disk rejects the promise, but confirms the edit", async () => {
  using site = await joined();
  const submitted = site.session.submit([insert(site.me, 0, "x")]);
  site.host.say(answer(1, "INFINOTE_STORAGE_ERROR"));
  await assert.rejects(submitted, { domain: "INFINOTE_STORAGE_ERROR" });
  assert.deepEqual([site.session.buffer.toString(), site.session.status], ["xhello", "running"]);
});

Deno.test("what a host must not send closes the session with a typed error", async () => {
  const flaws = [
    [typed("", 6, "x"), "invalid-request"],
    [typed("x", 0, "x"), "invalid-vector"],
    [typed("", 0, "x", 2), "unexpected-message"],
    [typed("", 0, "x", 3), "invalid-attribute"],
    ['<user-join id="1" name="new" time="" caret="0"/>', "invalid-attribute"],
    ['<user-rejoin id="1" name="u1" time="" caret="0"/>', "invalid-attribute"],
    ['<user-join id="3" name="new" time="" caret="0" seq="7/1"/>', "unexpected-message"],
    ['<invalid-request request="" state="" user="2"/>', "request-refused"],
    ['<sync-begin num-messages="0"/>', "unexpected-message"],
    ["<session-close/>", "session-closed"],
  ];
  for (const [xml, code] of flaws) {
    const { session, host, closed, me } = await joined();
    const pending = [session.submit([insert(me, 0, "x")]), session.join({ name: "other" })];
    host.heard();
    host.say(xml + typed("", 0, "late"));
    for (const promise of pending) await assert.rejects(promise, { code }, xml);
    assert.deepEqual([closed.error.code, session.buffer.toString()], [code, "hello"]);
    assert.equal(host.heard(), code === "session-closed" ? "" : "<session-unsubscribe/>");
    await assert.rejects(session.flush(), { code: "session-closed" });
  }
});

Deno.test("an unknown message, or a move that fails, does not end the session", async () => {
  using site = await joined();
  const { session, host, me } = site;
  const warnings = collect(session, "warning");
  const submitted = session.submit([move(me, 0, 3)]);
  host.say(
    '<novelty/><request user="1" time=""><move caret="9" selection="-2"/></request>' +
      '<invalid-request request="" state="" user="2"/>' + answer(1),
  );
  await submitted;
  assert.deepEqual([warnings.length, session.users.get(1).caret, me.selection], [1, 5, 3]);
});

Deno.test("carets follow the text, and any request but a no-op makes its user active", async () => {
  using site = await joined();
  const { session, host, me } = site;
  const other = session.users.get(1);
  host.say('<user-status-change id="1" status="inactive"/>');
  host.say('<request user="1" time=""><no-op/></request>');
  assert.equal(other.status, "inactive");
  host.say('<request user="1" time=""><move caret="2" selection="0"/></request>');
  host.say(typed("", 2, "😀"));
  assert.deepEqual([other.status, other.caret, me.caret], ["active", 3, 2]);
  host.say('<request user="1" time=""><delete pos="1" len="3"/></request>');
  assert.deepEqual([other.caret, me.caret], [1, 1]);
});

Deno.test("a silent user reports its state after a while, but not during a submission", async () => {
  using site = await joined({ noOpMs: 1 });
  const { session, host, me } = site;
  host.say(typed("", 0, "a").repeat(2));
  assert.equal(host.heard(), "");
  assert.equal(await until(host.heard), '<request user="2" time="1:2"><no-op/></request>');
  session.submit([insert(me, 0, "x")]);
  host.heard();
  host.say(typed("", 0, "a").repeat(300));
  assert.equal(host.heard(), "");
  host.say(answer(1));
  assert.equal(host.heard(), '<request user="2" time="1:300"><no-op/></request>');
});

Deno.test("a rejoin that missed the user's last edit is taken back and made again", async () => {
  const { session, host } = scriptedHost([syncUser(1, "", "unavailable")]);
  const joining = session.join({ name: "u1" });
  host.heard();
  const rejoin = (time, seq) =>
    `<user-rejoin id="1" name="u1" time="${time}" caret="0" seq="${seq}"/>`;
  const left = '<user-status-change id="1" status="unavailable"/>';
  host.say(rejoin("", "8/0") + typed("", 0, "a") + left + rejoin("", "7/0"));
  assert.match(host.heard(), new RegExp(`^${left}<user-join seq="1" name="u1" .*time="1:1"`));
  host.say(rejoin("1:1", "7/1"));
  assert.equal((await joining).local, true);
});

Deno.test("a join that was given up leaves as soon as it is granted", async () => {
  const { session, host } = scriptedHost();
  const controller = new AbortController();
  const joining = session.join({ name: "me", signal: controller.signal });
  controller.abort();
  await assert.rejects(joining, { name: "AbortError" });
  host.heard();
  host.say('<user-join id="1" name="me" time="" caret="0" seq="7/0"/>');
  assert.equal(host.heard(), '<user-status-change id="1" status="unavailable"/>');
  await microtasks();
});

Deno.test("a user whom infinoted counts a failed request for does not shift the state", () => {
  const logged = '<sync-request user="1" time=""><insert pos="0">hello</insert></sync-request>';
  const { session, host } = scriptedHost([
    syncUser(1, "1:2"),
    syncUser(2, "1:1;2:1"),
    logged,
    TEXT,
  ]);
  assert.equal(session.algorithm.current.toString(), "1:1");
  host.say(typed("", 0, "waits for ever") + typed("", 0, "this too", 2));
  assert.deepEqual([session.buffer.toString(), session.status], ["hello", "running"]);
});

Deno.test("several local users edit, leave and return on one connection", async () => {
  using host = new Session();
  const site = subscribe(host);
  using session = site.session;
  await settle(site);
  const names = ["ann", "bob"];
  const [ann, bob] = await settled(Promise.all(names.map((name) => session.join({ name }))), site);
  await assert.rejects(settled(session.join({ name: "ann" }), site), { code: "name-in-use" });
  session.setHue(ann, 0.125);
  session.submit([insert(ann, 0, "x"), insert(bob, 0, "y"), insert(ann, 2, "z")]);
  session.setStatus(bob, "inactive");
  session.setStatus(ann, "unavailable");
  assert.equal(await settled(session.join({ name: "ann" }), site), ann);
  await settled(session.submit([undo(ann)]), site);
  assert.deepEqual([host.buffer.toString(), ann.hue, bob.status], ["yx", 0.125, "inactive"]);
  assert.deepEqual(stateOf(session), stateOf(host));
});

Deno.test("the text is unmodified after a synchronisation, and again once all is undone", async () => {
  using site = await joined();
  const { session: { buffer }, host } = site;
  assert.equal(buffer.modified, false);
  host.say(typed("", 0, "a"));
  assert.equal(buffer.modified, true);
  host.say('<request user="1" time=""><undo/></request>');
  assert.equal(buffer.modified, false);
});

Deno.test("a dropped session sends nothing, stops its timer and keeps its text", async () => {
  const { session, host, closed } = await joined();
  host.say(typed("", 0, "a"));
  const error = new Error("gone");
  session.drop(error);
  session.close();
  assert.deepEqual([host.heard(), closed.error, `${session.buffer}`], ["", error, "ahello"]);
});

Deno.test("a rejoin that stays out of date is given up", async () => {
  const { session, host } = scriptedHost([syncUser(1, "", "unavailable")]);
  const joining = session.join({ name: "u1" });
  for (let seq = 0; seq < 5; seq++) {
    host.heard();
    host.say(`<user-rejoin id="1" name="u1" time="1:9" caret="0" seq="7/${seq}"/>`);
  }
  await assert.rejects(joining, { code: "name-in-use" });
  assert.equal(host.heard(), '<user-status-change id="1" status="unavailable"/>');
});
