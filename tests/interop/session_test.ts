// Sessions against infinoted, over a bare connection that does only what they need of the directory.
import assert from "node:assert/strict";
import { clientEnvelope } from "../../core/directory/envelope.ts";
import { ChatSession } from "../../core/session/chat_session.ts";
import { Session } from "../../core/session/text/session.ts";
import { childElements } from "../../core/xml/element.ts";
import { dial } from "../../net/xmpp/dial.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { testWith } from "../support/needs.ts";
import { seeded } from "../support/random.ts";
import {
  authored,
  erase,
  insert,
  messagesIn,
  move,
  randomRequest,
  redo,
  stateOf,
  undo,
} from "../support/sessions.ts";
import { until } from "../support/wait.ts";

async function connectTo(server) {
  const connection = await dial(server.url, { security: "no-tls" });
  const directory = [];
  const groups = new Map();
  connection.listen((envelope) => {
    const { name } = envelope.attributes;
    if (name === "InfDirectory") directory.push(...childElements(envelope));
    else groups.get(name)?.session.receive(groups.get(name).peer, childElements(envelope));
  });
  connection.closed.then((error) => {
    for (const { session } of groups.values()) session.drop(error ?? new Error("Closed"));
  });
  const say = (xml, group = "InfDirectory") =>
    connection.send(clientEnvelope(group, messagesIn(xml)));
  async function hear(name) {
    const found = await until(() => directory.find((message) => message.name === name), name);
    directory.splice(0, directory.indexOf(found) + 1);
    return found.attributes;
  }
  const sequenceId = Number((await hear("welcome"))["sequence-id"]);
  say('<explore-node seq="0" id="0"/>');
  await hear("explore-end");

  /** Asks for a place in a group, accepts it, and gives the server as a peer there. */
  async function enter(session, question, answer) {
    say(question);
    const { group, id } = await hear(answer);
    const send = (messages) => connection.send(clientEnvelope(group, messages));
    const peer = { sequenceId, id, send, drained: () => connection.drained() };
    groups.set(group, { session, peer });
    say(id === undefined ? "<subscribe-ack/>" : `<subscribe-ack id="${id}"/>`);
    return peer;
  }

  return {
    say,
    /** Makes a note from `session`, and gives its id. */
    async upload(session, name, handOver = true) {
      const children = handOver ? "<sync-in/><subscribe/>" : "<sync-in/>";
      const question = `<add-node parent="0" type="InfText" name="${name}">${children}</add-node>`;
      const peer = await enter(session, question, "sync-in");
      await session.synchronizeTo(peer, { handOver, subscribe: false });
      return peer.id;
    },
    async open(id) {
      const session = id === undefined ? new ChatSession() : new Session();
      const name = id === undefined ? "subscribe-chat" : "subscribe-session";
      await session.synchronizeFrom(await enter(session, `<${name} id="${id}"/>`, name));
      return session;
    },
    [Symbol.asyncDispose]: () => connection.close(),
  };
}

testWith(
  ["infinoted"],
  "a history goes to infinoted and back, and can be undone there",
  async () => {
    await using server = await startInfinoted();
    await using first = await connectTo(server);
    await using second = await connectTo(server);
    using local = new Session();
    const ann = await local.join({ name: "ann", hue: 1e-7 });
    const bob = await local.join({ name: "bob", hue: 1 });
    const text = "a\0<é>\r\n😀\f".repeat(10_000);
    await local.submit([insert(ann, 0, text), insert(bob, 3, " "), erase(ann, 2, 3), undo(ann, 2)]);
    local.setStatus(bob, "unavailable");
    using remote = await second.open(await first.upload(local, "note"));
    assert.deepEqual(stateOf(remote), stateOf(local));
    await local.submit([redo(ann, 2), undo(ann), move(ann, 9, -4)]);
    local.setHue(ann, 0.25);
    await local.flush();
    await remote.submit([undo(await remote.join({ name: "bob" }))]);
    await local.flush();
    for (const { buffer } of [local, remote]) assert.deepEqual(authored(buffer), [[1, text]]);
    assert.deepEqual(stateOf(remote), stateOf(local));
    assert.deepEqual([remote.users.get(1).caret, remote.users.get(1).selection], [8, -4]);
    await assert.rejects(remote.join({ name: "ann" }), { code: "name-in-use" });
  },
);

testWith(
  ["infinoted"],
  "racing subscribers end with the text that infinoted hands out",
  async () => {
    await using server = await startInfinoted();
    await using stack = new AsyncDisposableStack();
    const clients = [];
    for (let count = 0; count < 3; count++) clients.push(stack.use(await connectTo(server)));
    for (let seed = 0; seed < 5; seed++) {
      const id = await clients[0].upload(new Session(), `note ${seed}`, false);
      const sessions = [await clients[0].open(id), await clients[1].open(id)];
      await Promise.all(sessions.map(async (session, index) => {
        const random = seeded(2 * seed + index);
        const user = await session.join({ name: `user ${index}` });
        for (let step = 0; step < 60; step++) {
          await session.submit([randomRequest(random, session, user)]);
        }
      }));
      const fresh = await clients[2].open(id);
      for (const session of sessions) {
        await session.flush();
        assert.deepEqual(stateOf(session), stateOf(fresh), `seed ${seed}`);
      }
    }
  },
);

testWith(
  ["infinoted"],
  "a note stays usable after another's request has failed in it",
  async () => {
    await using server = await startInfinoted();
    await using careless = await connectTo(server);
    await using client = await connectTo(server);
    const spoilt = new Session();
    const id = await careless.upload(spoilt, "note");
    const witness = await client.open(id);
    await spoilt.join({ name: "eve" });
    careless.say(
      '<request user="1" time=""><insert pos="9">x</insert></request>',
      `InfSession_${id}`,
    );
    await assert.rejects(spoilt.flush(), { code: "request-refused" });
    await assert.rejects(witness.flush(), { code: "invalid-request" });
    using session = await client.open(id);
    await until(() => session.users.available.length === 0);
    for (const name of ["ann", "eve"]) {
      await session.submit([insert(await session.join({ name }), 0, name)]);
    }
    assert.deepEqual(stateOf(await careless.open(id)), stateOf(session));
  },
);

testWith(["infinoted"], "chat goes through infinoted live and as its backlog", async () => {
  await using server = await startInfinoted();
  await using first = await connectTo(server);
  await using second = await connectTo(server);
  await using third = await connectTo(server);
  const [speaker, listener] = [await first.open(), await second.open()];
  const ann = await speaker.join({ name: "ann" });
  for (const text of ["<hi> 😀\r\f", "", " ", "\0"]) speaker.send(ann, text);
  speaker.send(ann, "waves", { type: "emote" });
  speaker.setStatus(ann, "unavailable");
  await speaker.flush();
  await listener.flush();
  const lines = ({ messages }) => messages.map(({ type, user, text }) => [type, user.name, text]);
  assert.equal(lines(speaker).length, 7);
  assert.deepEqual(lines(listener), lines(speaker));
  assert.deepEqual(lines(await third.open()), lines(speaker));
});
