// What one subscriber must not be able to make a host hold, or pass on.
import assert from "node:assert/strict";
import { ChatSession } from "../../../../core/session/chat_session.ts";
import { Session } from "../../../../core/session/text/session.ts";
import {
  collect,
  scriptedPeer,
  scriptedSubscriber,
  synchronisation,
  syncUser,
} from "../../../support/sessions.ts";

const request = (operation, num = 1) =>
  `<request user="1" time="" num="${num}">${operation}</request>`;
const typed = (text, num) => request(`<insert pos="0">${text}</insert>`, num);
const limitsMet = (gone) => gone.map(({ error }) => error.limit);

Deno.test("erasing and restoring a text over and over ends at historyLength", () => {
  const host = new Session({ limits: { historyLength: 100_000 } });
  const ann = scriptedSubscriber(host, "ann");
  const gone = collect(host, "unsubscribe");
  const round = request('<delete pos="0" len="10000"/>') + request("<undo/>");
  ann.say(typed("x".repeat(10_000)) + round.repeat(8));
  assert.deepEqual(gone, []);
  ann.say(round);
  assert.deepEqual([limitsMet(gone), host.buffer.length], [["historyLength"], 10_000]);
});

Deno.test("what the logs have forgotten does not count towards historyLength", () => {
  const host = new Session({ maxLogSize: 16, limits: { historyLength: 20 * 129 } });
  scriptedSubscriber(host, "ann").say(typed("x", 5000));
  assert.equal(host.buffer.length, 5000);
});

Deno.test("a silent user who has filled the history does not keep others from writing", () => {
  const host = new Session({ maxLogSize: 16, limits: { historyLength: 100 * 129 } });
  const ann = scriptedSubscriber(host, "ann");
  scriptedSubscriber(host, "silent");
  const gone = collect(host, "unsubscribe");
  ann.say(typed("x", 600));
  assert.deepEqual([gone, host.buffer.length], [[], 600]);
});

Deno.test("a user who never reports its state pins the logs only so far, and can still write", () => {
  const host = new Session();
  const [ann, silent] = [scriptedSubscriber(host, "ann"), scriptedSubscriber(host, "silent")];
  const gone = collect(host, "unsubscribe");
  for (let round = 0; round < 10; round++) ann.say(typed("x", 10_000));
  const { begin, end } = host.algorithm.log(1);
  assert.ok(end === 100_000 && end - begin < 40_000);
  silent.say('<request user="2" time="1:99990"><insert pos="0">!</insert></request>');
  assert.deepEqual([gone, host.buffer.length], [[], 100_001]);
});

Deno.test("a text that would grow past messageBytes when passed on is refused", () => {
  const limits = { messageBytes: 4000 };
  const kinds = [
    [new Session({ limits }), typed],
    [new ChatSession({ limits }), (text) => `<message user="1">${text}</message>`],
  ];
  for (const [host, saying] of kinds) {
    const ann = scriptedSubscriber(host, "ann");
    const reader = scriptedSubscriber(host);
    const gone = collect(host, "unsubscribe");
    ann.say(saying("é".repeat(1900)));
    assert.match(reader.heard(), /é/);
    ann.say(saying(`<![CDATA[${"<".repeat(1001)}]]>`));
    assert.deepEqual(limitsMet(gone), ["messageBytes"]);
    assert.doesNotMatch(reader.heard(), /&lt;/);
  }
});

Deno.test("a very long name is refused, in a join and in an upload", async () => {
  const host = new Session();
  const peer = scriptedSubscriber(host, "n".repeat(1024));
  const long = `name="${"n".repeat(1025)}" time="" caret="0"`;
  peer.say(`<user-join ${long}/>`);
  assert.match(peer.heard(), /^<request-failed code="4"/);
  assert.equal(host.users.size, 1);

  const upload = new Session();
  const uploader = scriptedPeer(upload);
  const done = upload.synchronizeFrom(uploader, { host: true });
  uploader.say(synchronisation(`<sync-user id="1" ${long}/>`));
  await assert.rejects(done, { code: "sync-failed", message: /1024/ });
});

Deno.test("a text takes no new name beyond limits.users, in a join or in an upload", async () => {
  const limits = { users: 2 };
  const host = new Session({ limits, users: [{ id: 1, name: "stored" }] });
  const peer = scriptedSubscriber(host, "bob", "ann");
  peer.say('<user-status-change id="2" status="unavailable"/>');
  peer.say('<user-join name="cat" time="" caret="0"/><user-join name="bob" time="" caret="0"/>');
  assert.match(peer.heard(), /^<request-failed .*limits\.users.*<user-rejoin id="2"/);

  const upload = new Session({ limits });
  const uploader = scriptedPeer(upload);
  const done = upload.synchronizeFrom(uploader, { host: true });
  uploader.say(synchronisation(syncUser(1), syncUser(2), syncUser(3)));
  await assert.rejects(done, { limit: "users" });
});

Deno.test("a request that is repeated at great cost is done in slices", async () => {
  const host = new Session();
  const ann = scriptedSubscriber(host, "ann");
  const reader = scriptedSubscriber(host, ...Array.from({ length: 99 }, (_, at) => `u${at}`));
  const done = ann.say(typed("x", 10_000));
  assert.ok(host.buffer.length < 3000);
  await done;
  const relayed = [...reader.heard().matchAll(/num="(\d+)"/g)].map(([, num]) => Number(num));
  assert.deepEqual([host.buffer.length, relayed.reduce((sum, num) => sum + num)], [10_000, 10_000]);
});

Deno.test("a peer that leaves a synchronisation unread leaves no copy of the text", async () => {
  const script = `
    import { Buffer, Session } from "${import.meta.resolve("../../../../mod.ts")}";
    const buffer = new Buffer();
    buffer.insertText(0, "x".repeat(2e6), 0);
    const host = new Session({ buffer });
    globalThis.never = new Promise(() => {});
    for (let round = 0; round < 40; round++) {
      const peer = { sequenceId: 1, send() {}, drained: () => never };
      host.synchronizeTo(peer);
      host.unsubscribe(peer);
      await new Promise((resolve) => setTimeout(resolve));
    }
    gc();
    console.log(String(Deno.memoryUsage().heapUsed));`;
  const args = ["eval", "--v8-flags=--expose-gc", script];
  const { stdout, success } = await new Deno.Command(Deno.execPath(), { args }).output();
  const bytes = Number(new TextDecoder().decode(stdout));
  assert.ok(success && bytes < 30e6, `${bytes} bytes in use`);
});
