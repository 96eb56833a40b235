import assert from "node:assert/strict";
import { InfinoteError } from "../../../../core/errors.ts";
import { record } from "../../../../core/session/text/record.ts";
import { replay } from "../../../../core/session/text/replay.ts";
import { Session } from "../../../../core/session/text/session.ts";
import { element } from "../../../../core/xml/element.ts";
import { parseXml } from "../../../../core/xml/parse.ts";
import { serialize } from "../../../../core/xml/serialize.ts";
import { testWith } from "../../../support/needs.ts";
import { askOracle } from "../../../support/oracle.ts";
import { seeded } from "../../../support/random.ts";
import {
  collect,
  messagesIn,
  randomRequest,
  scriptedPeer,
  settle,
  settled,
  stateOf,
  subscribe,
  watchClose,
} from "../../../support/sessions.ts";

const ROUNDS = Number(Deno.env.get("INFINOTE_ROUNDS") ?? 900);
const NUMBERS = ["0", "1", "2", "3", "7", "-1", "2047", "4294967295", "4294967296", "1e3", "", "x"];
const VECTORS = ["", "1:1", "2:1", "3:2", "1:2;2:1", "2:3;3:1", "0:1", "9:1", "1:4294967295", ":"];
const WORDS = ["unavailable", "inactive", "active", "ann", "__proto__", "7/0"];
const ATTRIBUTES = ["num", "seq", "id", "user", "time", "status", "name"];
const NAMES = [
  ...["request", "insert", "delete", "undo", "redo", "move", "no-op", "segment", "uchar", "user"],
  ...["user-join", "user-rejoin", "user-status-change", "request-failed", "invalid-request"],
  ...["sync-begin", "sync-end", "sync-user", "sync-request", "sync-segment", "sync-error"],
];

function descendants(parent) {
  return parent.children.filter((child) => typeof child !== "string")
    .flatMap((child) => [{ parent, child }, ...descendants(child)]);
}

/** A copy of `root` with a few things wrong. */
function mutated(root, random) {
  const copy = structuredClone(root);
  for (let left = 1 + random.below(3); left > 0; left--) {
    const { parent: { children }, child } = random.pick(descendants(copy)) ?? { parent: copy };
    if (child === undefined) break;
    const key = random.pick([...Object.keys(child.attributes), random.pick(ATTRIBUTES)]);
    const values = key === "time" ? VECTORS : random.chance(0.8) ? NUMBERS : WORDS;
    const roll = random.below(12);
    if (roll === 0) child.name = random.pick(NAMES);
    else if (roll === 1) delete child.attributes[key];
    else if (roll === 2) child.children = [];
    else if (roll === 3) children.splice(children.indexOf(child), 1);
    else if (roll === 4) children.splice(random.below(children.length), 0, structuredClone(child));
    else child.attributes[key] = random.pick(values);
  }
  return copy;
}

/** Honest traffic to spoil: what writers send, what a latecomer hears, and a record. */
async function honestTraffic(seed) {
  const random = seeded(seed);
  const host = new Session();
  const site = subscribe(host);
  await settle(site);
  const sent = [];
  const { send } = site.up.peer;
  site.up.peer.send = (messages) => send((sent.push(...messages), messages));
  const latecomer = scriptedPeer(host);
  let recorded;
  for (let step = 0; step < 20; step++) {
    const { session } = site;
    if (step % 5 === 0) await settled(session.join({ name: `user ${step}`, hue: 0.5 }), site);
    if (step === 10) {
      host.synchronizeTo(latecomer);
      recorded = Array.fromAsync(record(host));
    }
    const user = random.pick(session.users.local);
    await settled(session.submit([randomRequest(random, session, user)]), site);
  }
  const heard = element("group", {}, messagesIn(latecomer.heard()));
  host.close();
  site.session.close();
  const recordRoot = parseXml((await recorded).join(""));
  return { sent: element("group", {}, sent), heard, recordRoot };
}

async function* rounds(count) {
  let traffic;
  for (let seed = 0; seed < count; seed++) {
    if (seed % 50 === 0) traffic = await honestTraffic(seed);
    yield { ...traffic, seed, random: seeded(seed) };
  }
}

function assertTyped(error, seed) {
  for (; error !== undefined; error = error.cause) {
    assert.ok(error instanceof InfinoteError, `seed ${seed}: ${error.stack}`);
  }
}

/** Has a host take spoilt messages while a watcher looks on. Gives the host's record. */
async function hostAgainst({ sent, heard, seed, random }) {
  const host = new Session();
  const gone = collect(host, "unsubscribe");
  const peer = scriptedPeer(host);
  let messages = mutated(seed % 2 ? heard : sent, random).children;
  if (seed % 2 === 0) host.subscribe(peer);
  else {
    const end = messages.findIndex(({ name }) => name === "sync-end") + 1;
    host.synchronizeFrom(peer, { host: true }).catch((error) => assertTyped(error, seed));
    host.receive(peer, messages.slice(0, end));
    if (host.status !== "running") return void host.close();
    messages = messages.slice(end).filter(({ name }) => name === "request");
  }
  const recorded = Array.fromAsync(record(host));
  const early = subscribe(host);
  await host.receive(peer, messages);
  const late = subscribe(host);
  await settle(early, late);
  for (const { error } of gone) assertTyped(error, seed);
  for (const { session } of [early, late]) {
    assert.equal(session.status, "running", `seed ${seed}`);
    assert.deepEqual(stateOf(session), stateOf(host), `seed ${seed}`);
  }
  host.close();
  return { xml: (await recorded).join(""), text: host.buffer.toString(), seed };
}

Deno.test("whatever a subscriber or an uploader sends, the others keep the host's text", async () => {
  for await (const round of rounds(ROUNDS)) await hostAgainst(round);
});

testWith(["libinfinity"], "nothing that a host passes on aborts libinfinity", async () => {
  const outcomes = [];
  for await (const round of rounds(ROUNDS / 3)) outcomes.push(await hostAgainst(round));
  const hosted = outcomes.filter((outcome) => outcome !== undefined);
  for (const [index, { failure, text }] of askOracle(hosted.map(({ xml }) => xml)).entries()) {
    assert.equal(failure ?? text, hosted[index].text, `seed ${hosted[index].seed}: ${failure}`);
  }
});

Deno.test("whatever a host sends, a subscriber goes on or ends with a typed error", async () => {
  let failures = 0;
  for await (const { heard, seed, random } of rounds(ROUNDS)) {
    using session = new Session();
    const closed = watchClose(session);
    const peer = scriptedPeer(session, 7);
    session.synchronizeFrom(peer);
    session.receive(peer, mutated(heard, random).children);
    assertTyped(closed.error, seed);
    if (closed.error) failures++;
  }
  assert.ok(failures > ROUNDS / 10 && failures < ROUNDS);
});

Deno.test("a spoilt record gives a text or a typed error", async () => {
  let failures = 0;
  for await (const { recordRoot, seed, random } of rounds(ROUNDS)) {
    let xml = serialize(mutated(recordRoot, random));
    const at = random.below(xml.length);
    if (seed % 4 === 0) xml = xml.slice(0, at) + random.pick([...'<>&"/\0']) + xml.slice(at + 1);
    try {
      replay(xml);
    } catch (error) {
      assertTyped(error, seed);
      failures++;
    }
  }
  assert.ok(failures > ROUNDS / 10 && failures < ROUNDS);
});
