import assert from "node:assert/strict";
import { record } from "../../../../core/session/text/record.ts";
import { replay } from "../../../../core/session/text/replay.ts";
import { Session } from "../../../../core/session/text/session.ts";
import { testWith } from "../../../support/needs.ts";
import { askOracle } from "../../../support/oracle.ts";
import {
  authored,
  erase,
  insert,
  redo,
  settle,
  settled,
  subscribe,
  synchronisation,
  syncUser,
  undo,
} from "../../../support/sessions.ts";

const ROOT = "infinote-adopted-session-record";
const INITIAL = `<initial>${synchronisation(syncUser(1))}</initial>`;
const recordWith = (body, initial = INITIAL) => `<${ROOT}>${initial}${body}</${ROOT}>`;
const typed = (pos, text, time = "") =>
  `<request user="1" time="${time}"><insert pos="${pos}">${text}</insert></request>`;
const textOf = async (stream) => (await Array.fromAsync(stream)).join("");

/** A subscriber's record that starts with a history, and holds a rejoin and awkward text. */
async function awkwardRecord() {
  using host = new Session();
  const ann = await host.join({ name: "ann & <co>" });
  await host.submit([insert(ann, 0, "hello"), erase(ann, 1, 2), undo(ann, 2)]);
  const site = subscribe(host);
  await settle(site);
  const recorded = textOf(record(site.session));
  const bob = await settled(site.session.join({ name: "bob" }), site);
  site.session.submit([" ", "\n", "\f", "\r", "]]>😀"].map((text) => insert(bob, 0, text)));
  await settled(host.submit([redo(ann, 2)]), site);
  host.setStatus(ann, "unavailable");
  await settled(host.submit([undo(await host.join({ name: ann.name }))]), site);
  site.session.close();
  return { xml: await recorded, text: authored(host.buffer) };
}

Deno.test("a record gives back the text and authors of its session", async () => {
  const { xml, text } = await awkwardRecord();
  assert.deepEqual(text, [[2, "]]>😀\r\f\n "], [1, "hello"]]);
  assert.deepEqual(authored(replay(xml)), text);
});

testWith(["libinfinity"], "libinfinity reads awkward text in our records as we do", async () => {
  const { xml, text } = await awkwardRecord();
  const [{ failure, segments }] = askOracle([xml]);
  assert.ifError(failure);
  assert.deepEqual(segments.map(({ author, text }) => [author, text]), text);
});

Deno.test("a record may have a byte order mark and CRLF line ends", async () => {
  const { xml, text } = await awkwardRecord();
  assert.deepEqual(authored(replay("\uFEFF" + xml.replaceAll("\n", "\r\n"))), text);
});

Deno.test("a record that breaks off anywhere is played up to its last whole request", () => {
  const start = `<${ROOT}>${INITIAL}`;
  const xml = recordWith(typed(0, "&lt;").repeat(3));
  for (let cut = 0; cut <= xml.length; cut++) {
    const part = xml.slice(0, cut);
    if (cut < start.length) assert.throws(() => replay(part), { code: /record|xml/ });
    else assert.equal(`${replay(part)}`, "<".repeat(part.split("</request>").length - 1));
  }
});

Deno.test("a flawed record throws a typed error, and never gives a text", () => {
  const flaws = [
    [undefined, "invalid-record"],
    ["", "malformed-xml"],
    ["<other/>", "invalid-record"],
    [`<other>${INITIAL}</other>`, "invalid-record"],
    [`<!DOCTYPE r [<!ENTITY e "x">]>${recordWith("")}`, "restricted-xml"],
    [recordWith("", ""), "invalid-record"],
    [recordWith("", "<initial/>"), "invalid-record"],
    [recordWith("", `<initial>${synchronisation()}<sync-end/></initial>`), "invalid-record"],
    [recordWith("", `<initial>${synchronisation("<other/>")}</initial>`), "sync-failed"],
    [recordWith(INITIAL), "invalid-record"],
    [recordWith(typed(1, "x")), "invalid-request"],
    [recordWith(typed(0, "x", "2:1")), "invalid-record"],
    [recordWith(typed(0, "x", "1:1")), "invalid-vector"],
    [recordWith(typed(0, "x").replace('user="1"', 'user="2"')), "invalid-attribute"],
    [recordWith('<user id="1" name="again" time="" caret="0"/>'), "invalid-user"],
  ];
  for (const [xml, code] of flaws) assert.throws(() => replay(xml), { code }, xml);
  const limits = { documentBytes: 3 };
  assert.equal(replay(recordWith(typed(0, "€")), { limits }).length, 1);
  assert.throws(() => replay(recordWith(typed(0, "€a")), { limits }), { limit: "documentBytes" });
});

Deno.test("a signal ends a record in good order, and cancelling leaves the session alone", async () => {
  using session = new Session();
  const ann = await session.join({ name: "ann" });
  const controller = new AbortController();
  const ended = record(session, { signal: controller.signal });
  const reader = record(session).getReader();
  for (let chunk = 0; chunk < 3; chunk++) await reader.read();
  const waiting = reader.read();
  await reader.cancel();
  assert.equal((await waiting).done, true);
  await session.submit([insert(ann, 0, "a")]);
  controller.abort();
  await session.submit([insert(ann, 0, "b")]);
  const xml = await textOf(ended);
  assert.ok(xml.endsWith(`</${ROOT}>\n`));
  assert.equal(replay(xml).toString(), "a");
});

Deno.test("a record that nobody reads fails at the limit, and does not grow", async () => {
  using session = new Session({ limits: { queuedBytes: 1000 } });
  const ann = await session.join({ name: "ann" });
  const stream = record(session);
  await session.submit([{ ...insert(ann, 0, "a"), count: 100 }]);
  await assert.rejects(textOf(stream), { limit: "queuedBytes" });
  session.close();
  assert.throws(() => record(session), { code: "invalid-state" });
});
