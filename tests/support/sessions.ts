// Sessions joined by queues of real XML, or driven by a peer whose every message the test writes.
import assert from "node:assert/strict";
import { Session } from "../../core/session/text/session.ts";
import { runsOf } from "../../core/text/runs.ts";
import { childElements } from "../../core/xml/element.ts";
import { parseXml } from "../../core/xml/parse.ts";
import { serialize } from "../../core/xml/serialize.ts";

let nextSequenceId = 1;

/** The messages in a piece of XML. */
export function messagesIn(xml) {
  return childElements(parseXml(`<group>${xml}</group>`));
}

/** A peer that keeps the envelopes it is sent. `say` gives the session one of its own. */
export function scriptedPeer(session, sequenceId = nextSequenceId++) {
  const peer = {
    sequenceId,
    envelopes: [],
    send: (messages) => void peer.envelopes.push(messages.map(serialize).join("")),
    say: (xml) => session.receive(peer, messagesIn(xml)),
    /** What came since the last call. */
    heard: () => peer.envelopes.splice(0).join(""),
  };
  return peer;
}

/** A scripted subscriber of `host`, with a user joined for each of `names`. */
export function scriptedSubscriber(host, ...names) {
  const peer = scriptedPeer(host);
  host.subscribe(peer);
  const time = host.algorithm?.current ?? "";
  for (const name of names) {
    peer.say(`<user-join name="${name}" time="${time}" caret="0" hue="0"/>`);
  }
  peer.heard();
  return peer;
}

/** A synchronisation that consists of `messages`. */
export function synchronisation(...messages) {
  return `<sync-begin num-messages="${messages.length}"/>${messages.join("")}<sync-end/>`;
}

/** The `sync-user` of a user named after its id. */
export function syncUser(id, time = "", status = "active") {
  return `<sync-user id="${id}" name="u${id}" status="${status}" time="${time}" caret="0" hue="0"/>`;
}

/** A session that a scripted host has synchronised with `messages`. The host's number is 7. */
export function scriptedHost(messages = [], options = {}) {
  const session = new Session(options);
  const closed = watchClose(session);
  const host = scriptedPeer(session, 7);
  session.synchronizeFrom(host);
  host.say(synchronisation(...messages));
  assert.equal(host.heard(), "<sync-ack/>");
  return { session, host, closed };
}

/** An object that gets the `error` of the session's close. */
export function watchClose(session) {
  const closed = {};
  session.on("close", ({ error }) => closed.error = error);
  return closed;
}

/** The payloads of the events of `type`, as they come. */
export function collect(emitter, type) {
  const events = [];
  emitter.on(type, (event) => events.push(event));
  return events;
}

/** One direction of a connection: what its `peer` is sent waits until `deliver` is called. */
function pipe(sequenceId, receive) {
  const queue = [];
  let waiters = [];
  return {
    queue,
    peer: {
      sequenceId,
      send: (messages) => void queue.push(messages.map(serialize).join("")),
      drained: () => new Promise((resolve) => queue.length ? waiters.push(resolve) : resolve()),
    },
    deliver() {
      if (queue.length > 0) receive(messagesIn(queue.shift()));
      if (queue.length > 0) return;
      for (const resolve of waiters) resolve();
      waiters = [];
    },
  };
}

/** A connection. `down.peer` is the host's view of it, and `up.peer` the subscriber's. */
export function link(host, subscriber) {
  const id = nextSequenceId++;
  const down = pipe(id, (messages) => subscriber.receive(up.peer, messages));
  const up = pipe(id, (messages) => host.receive(down.peer, messages));
  return { session: subscriber, down, up };
}

/** Links `subscriber` to `host`, and starts the synchronisation. */
export function subscribe(host, subscriber = new Session()) {
  const linked = link(host, subscriber);
  const synchronized = subscriber.synchronizeFrom(linked.up.peer);
  return { ...linked, synchronized, acknowledged: host.synchronizeTo(linked.down.peer) };
}

/** Lets the promises that are ready run. */
export async function microtasks() {
  for (let turn = 0; turn < 10; turn++) await null;
}

/** Delivers until nothing is under way. */
export async function settle(...links) {
  const pipes = links.flatMap(({ down, up }) => [down, up]);
  do {
    for (const pipe of pipes) while (pipe.queue.length > 0) pipe.deliver();
    await microtasks();
  } while (pipes.some((pipe) => pipe.queue.length > 0));
}

/** The outcome of `promise`, which needs the links' traffic. */
export async function settled(promise, ...links) {
  return (await Promise.all([promise, settle(...links)]))[0];
}

export function insert(user, offset, text) {
  const runs = runsOf(text, user.id);
  return { user, operation: { type: "insert", offset, length: runs[0]?.length ?? 0, runs } };
}

export function erase(user, offset, length) {
  return { user, operation: { type: "erase", offset, length } };
}

export function move(user, caret, selection = 0) {
  return { user, operation: { type: "move", caret, selection } };
}

export function undo(user, count = 1) {
  return { user, operation: { type: "undo" }, count };
}

export function redo(user, count = 1) {
  return { user, operation: { type: "redo" }, count };
}

/** Something that `user` can do in the session's current state. */
export function randomRequest(random, session, user) {
  const { buffer: { length }, algorithm } = session;
  const offset = random.below(length + 1);
  const roll = random.below(10);
  const inReach = (request) => request && algorithm.lookback(request.vector) < algorithm.maxLogSize;
  if (roll === 0 && inReach(algorithm.log(user.id).undoable())) return undo(user);
  if (roll === 1 && inReach(algorithm.log(user.id).redoable())) return redo(user);
  if (roll === 2) return move(user, offset, random.below(length + 1) - offset);
  if (roll < 6 && offset < length) {
    return erase(user, offset, 1 + random.below(Math.min(4, length - offset)));
  }
  return insert(user, offset, random.pick(["a", "bc", " ", "é", "😀", "\r\n", "<&>", "x\f"]));
}

/** A buffer's text, as pairs of author and text. */
export function authored(buffer) {
  return buffer.segments().map(({ author, text }) => [author, text]);
}

/** All that the sites of one session must agree on. */
export function stateOf({ buffer, users, algorithm }) {
  return {
    text: authored(buffer),
    state: algorithm.current.toString(),
    users: [...users].map(({ id, name, status, hue }) => ({ id, name, status, hue })),
  };
}
