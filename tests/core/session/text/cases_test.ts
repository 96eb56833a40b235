import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { Session } from "../../../../core/session/text/session.ts";
import { Buffer } from "../../../../core/text/buffer.ts";
import { childElements, firstChild } from "../../../../core/xml/element.ts";
import { parseXml } from "../../../../core/xml/parse.ts";
import { readText } from "../../../../core/xml/text.ts";
import { sharedPath, testWith } from "../../../support/needs.ts";
import { seeded } from "../../../support/random.ts";
import {
  authored,
  scriptedPeer,
  scriptedSubscriber,
  watchClose,
} from "../../../support/sessions.ts";

const ORDERS = Number(Deno.env.get("INFINOTE_ORDERS") ?? 100);

function casesIn(folder) {
  const path = sharedPath(`cases/${folder}`);
  assert.ok(existsSync(path));
  const names = [...Deno.readDirSync(path)].map(({ name }) => name).sort();
  assert.ok(names.length > 0);
  return names.map((name) => [name, parseXml(Deno.readTextFileSync(`${path}/${name}`))]);
}

function childrenNamed(root, name) {
  return childElements(root).filter((child) => child.name === name);
}

function bufferIn(root, name) {
  const buffer = new Buffer();
  for (const segment of childElements(firstChild(root, name))) {
    buffer.insertText(buffer.length, readText(segment), Number(segment.attributes.author));
  }
  return buffer;
}

function usersIn(root, status) {
  return childrenNamed(root, "user")
    .map(({ attributes: { id } }) => ({ id: Number(id), name: `u${id}`, status }));
}

/** A subscriber in the case's first state, and the host that it hears requests from. */
function subscriberFor(root, maxLogSize) {
  const buffer = bufferIn(root, "initial-buffer");
  const session = new Session({ buffer, users: usersIn(root, "active"), maxLogSize });
  const peer = scriptedPeer(session);
  session.attach(peer);
  return { session, peer, closed: watchClose(session) };
}

/** The requests in a random order in which each user's own keep theirs. */
function shuffled(requests, random) {
  const queues = [...Map.groupBy(requests, ({ attributes }) => attributes.user).values()];
  return requests.map(() => random.pick(queues.flatMap((queue) => queue.map(() => queue))).shift());
}

function expectedIn(name, root) {
  const expected = authored(bufferIn(root, "final-buffer"));
  // This file credits user 1 with text that nobody wrote.
  if (name !== "test-54.xml") return expected;
  return expected.map(([author, text]) => [text === "ab" ? 0 : author, text]);
}

testWith(["shared"], "each session case ends on its text and authors in any order", () => {
  for (const [name, root] of casesIn("session")) {
    for (let seed = 0; seed < ORDERS; seed++) {
      const { session, peer, closed } = subscriberFor(root);
      session.receive(peer, shuffled(childrenNamed(root, "request"), seeded(seed)));
      assert.ifError(closed.error);
      assert.deepEqual(authored(session.buffer), expectedIn(name, root), `${name}, seed ${seed}`);
    }
  }
});

testWith(
  ["shared"],
  "a host ends on each case's text, and so does one who hears its relays",
  () => {
    for (const [name, root] of casesIn("session")) {
      for (let seed = 0; seed < ORDERS / 5; seed++) {
        const users = usersIn(root, "unavailable");
        const host = new Session({ buffer: bufferIn(root, "initial-buffer"), users });
        const writer = scriptedSubscriber(host, ...users.map(({ name }) => name));
        const { session: watcher, peer } = subscriberFor(root);
        host.subscribe({ sequenceId: 0, send: (messages) => watcher.receive(peer, messages) });
        host.receive(writer, shuffled(childrenNamed(root, "request"), seeded(seed)));
        assert.equal(writer.heard(), "");
        for (const { buffer } of [host, watcher]) {
          assert.deepEqual(authored(buffer), expectedIn(name, root), `${name}, seed ${seed}`);
        }
      }
    }
  },
);

testWith(["shared"], "each cleanup case keeps exactly the logs that it names", () => {
  let checks = 0;
  for (const [name, root] of casesIn("cleanup")) {
    const size = Number(firstChild(root, "log").attributes.size);
    const { session, peer, closed } = subscriberFor(root, size);
    const { algorithm } = session;
    for (const step of childElements(root)) {
      if (step.name === "request") session.receive(peer, [step]);
      assert.ifError(closed.error);
      if (step.name !== "verify") continue;
      const { user, ...expected } = step.attributes;
      const id = Number(user);
      const found = {
        "log-size": algorithm.log(id).end - algorithm.log(id).begin,
        "can-undo": algorithm.canUndo(id, session.base(id)),
        "can-redo": algorithm.canRedo(id, session.base(id)),
      };
      for (const [key, value] of Object.entries(expected)) {
        assert.equal(Number(found[key]), Number(value), `${name}: ${key} of user ${id}`);
        checks++;
      }
    }
  }
  assert.ok(checks > 0);
});
