import assert from "node:assert/strict";
import { element } from "../../../core/xml/element.ts";
import { readText, textNodes } from "../../../core/xml/text.ts";
import { StreamError } from "../../../net/errors.ts";
import { makeCertificate } from "../../support/certificates.ts";
import { parseWithSaxes } from "../../support/saxes_parser.ts";
import { sleep, until } from "../../support/wait.ts";
import { collect, connectPair, leakTest, listenXmpp, openRawClient } from "../../support/xmpp.ts";

const MIB = 1024 * 1024;
const credentials = await makeCertificate();
const LINKS = {
  "plain": [{}, {}],
  "Deno.startTls": [{ credentials }, { trust: { ca: credentials.cert } }],
  "node:tls": [{ credentials }, { trust: { fingerprint: credentials.fingerprint } }],
  "an external parser": [{ parser: parseWithSaxes }, { parser: parseWithSaxes }],
};
const ofSize = (bytes) => `<a>${"x".repeat(bytes - 7)}</a>`;

for (const [kind, [serverOptions, clientOptions]] of Object.entries(LINKS)) {
  leakTest(`${kind}: all that is sent before close() arrives in order, both ways`, async () => {
    for (const [from, to] of [["client", "server"], ["server", "client"]]) {
      await using pair = await connectPair(serverOptions, clientOptions);
      const texts = Array.from({ length: 3000 }, (_, n) => `${n} é😀\r\n<&\0`);
      texts.splice(1500, 0, "€".repeat(MIB));
      const received = collect(pair[to]);
      for (const text of texts) pair[from].send(element("m", {}, textNodes(text)));
      await pair[from].close();
      assert.deepEqual([await pair[from].closed, await pair[to].closed], [undefined, undefined]);
      assert.deepEqual(received.map(readText), texts);
      assert.equal(pair[to].receivedBytes, pair[from].sentBytes);
    }
  });

  leakTest(`${kind}: a paused reader holds the writer back, and loses nothing`, async () => {
    for (const [from, to] of [["client", "server"], ["server", "client"]]) {
      await using pair = await connectPair(serverOptions, clientOptions);
      let count = 0;
      pair[to].listen(() => count++);
      pair[to].pause();
      const message = new TextEncoder().encode(ofSize(MIB / 4));
      for (let sent = 0; sent < 128; sent++) pair[from].sendXml(message);
      for (let before; before !== (before = pair[from].sentBytes);) await sleep(300);
      assert.equal(count, 0);
      assert.ok(pair[from].queuedBytes > 0, "the writer was not held back");
      pair[to].resume();
      await pair[from].drained();
      assert.equal(pair[from].queuedBytes, 0);
      await until(() => count === 128);
    }
  });
}

leakTest("elements wait for listen(), even past the peer's close", async () => {
  await using pair = await connectPair();
  pair.server.sendXml("<a/> <b/>");
  const closing = pair.server.close();
  await until(() =>
    pair.client.receivedBytes === pair.server.sentBytes && !pair.server.queuedBytes
  );
  const received = collect(pair.client);
  await Promise.all([closing, pair.client.closed]);
  assert.deepEqual(received, [element("a"), element("b")]);
});

leakTest("a handler that throws ends its own connection with that error", async () => {
  await using pair = await connectPair();
  const failure = new Error("in the handler");
  pair.server.listen(() => {
    throw failure;
  });
  pair.client.sendXml("<a/><b/>");
  assert.equal(await pair.server.closed, failure);
  await pair.client.closed;
  pair.client.send(element("ignored"));
  assert.deepEqual([pair.client.status, pair.client.queuedBytes], ["closed", 0]);
});

leakTest("close(reason) reaches the peer as a stream error", async () => {
  await using pair = await connectPair();
  await assert.rejects(pair.server.close(new StreamError("<", "")), { code: "unwritable-xml" });
  await pair.server.close(new StreamError("system-shutdown", "Back <soon>"));
  const { code, condition, message } = await pair.client.closed;
  assert.deepEqual([code, condition], ["stream-error", "system-shutdown"]);
  assert.match(message, /Back <soon>/);
});

leakTest("bad input is answered with its condition, behind the messages before it", async () => {
  await using site = listenXmpp({ limits: { messageBytes: 1000 } });
  const cases = [
    ["<a></b>", "bad-format", "malformed-xml"],
    ["<!DOCTYPE a>", "restricted-xml", "restricted-xml"],
    [ofSize(1001), "policy-violation", "limit-exceeded"],
    ["<a>".repeat(65), "policy-violation", "limit-exceeded"],
  ];
  for (const [bad, condition, code] of cases) {
    using peer = await openRawClient(site.port);
    const server = await site.results.at(-1);
    const received = collect(server);
    await peer.say(ofSize(1000) + bad);
    assert.match(await peer.hear(), new RegExp(`^<stream:error><${condition} .*</stream:stream>$`));
    assert.deepEqual([(await server.closed).code, received.length], [code, 1]);
  }
});

leakTest("TCP that just ends is a normal close, but not in the middle of a message", async () => {
  await using site = listenXmpp();
  for (const [last, code] of [["<a/> ", undefined], ["<a/><b>", "connection-lost"]]) {
    const peer = await openRawClient(site.port);
    const server = await site.results.at(-1);
    collect(server);
    await peer.say(last);
    peer.close();
    assert.equal((await server.closed)?.code, code);
  }
});

leakTest("64 MiB may wait for a peer that does not read, and not a byte more", async () => {
  await using pair = await connectPair();
  const blanks = new Uint8Array(MIB).fill(0x20);
  for (let sent = 0; sent < 64; sent++) pair.server.sendXml(blanks);
  assert.deepEqual([pair.server.status, pair.server.queuedBytes], ["open", 64 * MIB]);
  pair.server.sendXml(" ");
  assert.equal((await pair.server.closed).limit, "queuedBytes");
  assert.equal(pair.server.queuedBytes, 0);
});

leakTest("close() gives up on a peer that is silent, and says if data was lost", async () => {
  await using site = listenXmpp();
  using _silent = await openRawClient(site.port);
  using _deaf = await openRawClient(site.port);
  const [first, second] = await Promise.all(site.results);
  second.sendXml(ofSize(32 * MIB));
  await Promise.all([first.close(), second.close()]);
  assert.equal(await first.closed, undefined);
  assert.equal((await second.closed).code, "timeout");
});

leakTest("both ends can close at once, and more than once", async () => {
  await using pair = await connectPair();
  const { client, server } = pair;
  await Promise.all([client.close(), server.close(), client.close()]);
  assert.deepEqual([await client.closed, await server.closed], [undefined, undefined]);
});

leakTest("a connection shows its site and the names of both ends", async () => {
  await using pair = await connectPair({}, { localHostname: "laptop" });
  const facts = ({ site, remoteHostname, remoteAddress, encrypted, mechanism }) =>
    [site, remoteHostname, remoteAddress.hostname, encrypted, mechanism].join();
  assert.equal(facts(pair.client), "client,127.0.0.1,127.0.0.1,false,ANONYMOUS");
  assert.equal(facts(pair.server), "server,laptop,127.0.0.1,false,ANONYMOUS");
});
