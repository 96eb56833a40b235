import assert from "node:assert/strict";
import { ChatSession } from "../../../core/session/chat_session.ts";
import { collect, scriptedSubscriber, settle, settled, subscribe } from "../../support/sessions.ts";

const lines = (messages) => messages.map(({ type, user, text }) => `${type} ${user.name} ${text}`);

Deno.test("every site has the same chat, whether it was there or came later", async () => {
  const host = new ChatSession();
  const early = subscribe(host, new ChatSession());
  await settle(early);
  const events = collect(early.session, "message");
  const ann = await settled(early.session.join({ name: "ann" }), early);
  early.session.send(ann, "<hi>\r\f😀");
  early.session.send(ann, "waves", { type: "emote" });
  early.session.setStatus(ann, "unavailable");
  await settled(early.session.flush(), early);
  const late = subscribe(host, new ChatSession());
  const backlogEvents = collect(late.session, "message");
  await settle(late);
  const expected = ["userjoin ann ", "normal ann <hi>\r\f😀", "emote ann waves", "userpart ann "];
  for (const messages of [events, host.messages, late.session.messages]) {
    assert.deepEqual(lines(messages), expected);
  }
  assert.deepEqual(backlogEvents, []);
  const seconds = Math.floor(host.messages[1].time / 1000);
  assert.deepEqual(late.session.messages[1].time, new Date(seconds * 1000));
});

Deno.test("the backlog keeps 256 entries, and no more bytes than a document", async () => {
  const chat = new ChatSession({ limits: { documentBytes: 1000 } });
  const ann = await chat.join({ name: "ann" });
  for (let number = 0; number < 300; number++) chat.send(ann, `${number}`);
  assert.deepEqual([chat.messages.length, chat.messages[0].text], [256, "44"]);
  chat.send(ann, "é".repeat(500));
  assert.equal(chat.messages.length, 1);
  assert.throws(() => chat.send(ann, "é".repeat(500) + "a"), { limit: "documentBytes" });
  assert.throws(() => chat.send(ann, "\ud83d"), { code: "lone-surrogate" });
  assert.throws(() => chat.send(ann, "", { type: "userjoin" }), { code: "invalid-option" });
});

Deno.test("a forged chat message ends its sender's subscription, and reaches nobody", () => {
  const forged = [
    '<message user="1">as another</message>',
    '<message user="2" type="userpart"/>',
    '<message user="2"><b>bold</b></message>',
    '<request user="2" time=""><no-op/></request>',
  ];
  for (const xml of forged) {
    const host = new ChatSession();
    const ann = scriptedSubscriber(host, "ann");
    const eve = scriptedSubscriber(host, "eve");
    ann.heard();
    eve.say(xml);
    assert.equal(eve.heard(), "<session-close/>");
    assert.equal(ann.heard(), '<user-status-change id="2" status="unavailable"/>');
  }
});
