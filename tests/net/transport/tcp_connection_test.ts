import assert from "node:assert/strict";
import { TcpConnection } from "../../../net/transport/tcp_connection.ts";
import { freePort } from "../../support/ports.ts";
import { sleep } from "../../support/wait.ts";
import { leakTest, listenTcp, rawPeer } from "../../support/xmpp.ts";

/** A resolver that gives these loopback ports, and notes how many were asked for. */
function resolverOf(...ports) {
  return {
    given: 0,
    async *resolve() {
      for (const port of ports) yield (this.given++, { hostname: "127.0.0.1", port });
    },
  };
}

/** A loopback port that answers no SYN, because its backlog is full. */
async function stalledPort() {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0, tcpBacklog: 1 });
  const { port } = listener.addr;
  const fillers = [];
  for (let connected = true; connected;) {
    fillers.push(new TcpConnection(`127.0.0.1:${port}`));
    const opening = fillers.at(-1).open().then(() => true, () => false);
    connected = (await Promise.all([Promise.race([opening, sleep(150)]), sleep(150)]))[0];
  }
  return { port, [Symbol.dispose]: () => [...fillers, listener].forEach((each) => each.close()) };
}

leakTest("status, addresses and events follow the connection, which can open again", async () => {
  await using site = listenTcp(async (tcp) => {
    await tcp.write(await tcp.read());
    return tcp.remoteAddress;
  });
  using tcp = new TcpConnection("localhost", { port: site.port });
  const events = [];
  tcp.on("status", ({ status }) => events.push(status));
  tcp.on("sent", (bytes) => events.push(`sent ${bytes}`));
  tcp.on("received", (bytes) => events.push(`received ${bytes}`));
  for (const round of [0, 1]) {
    await Promise.all([tcp.open(), tcp.open()]);
    await tcp.write(new Uint8Array([7]));
    assert.deepEqual([...await tcp.read()], [7]);
    assert.deepEqual(tcp.localAddress, await site.results[round]);
    const reading = tcp.read();
    tcp.close();
    assert.equal(await reading, null);
    assert.deepEqual(tcp.remoteAddress, { hostname: "127.0.0.1", port: site.port });
    assert.deepEqual(events.splice(0), [
      "connecting",
      "connected",
      "sent 7",
      "received 7",
      "closed",
    ]);
    await assert.rejects(tcp.write(new Uint8Array(1)), { code: "connection-closed" });
  }
});

leakTest("writes keep their order, and wait for a peer that does not read", async () => {
  const reading = Promise.withResolvers();
  await using site = listenTcp((tcp) => reading.promise.then(() => rawPeer(tcp).hear()));
  using tcp = await TcpConnection.connect(`127.0.0.1:${site.port}`);
  const parts = ["a", "b", "c"].map((letter) => letter.repeat(8_000_000));
  const writes = parts.map(rawPeer(tcp).say);
  await sleep(50);
  assert.ok(tcp.queuedBytes > 0);
  reading.resolve();
  await Promise.all(writes);
  assert.equal(tcp.queuedBytes, 0);
  tcp.close();
  assert.ok(await site.results[0] === parts.join(""));
});

leakTest("a refusal names every address that was tried", async () => {
  const ports = [freePort(), freePort()];
  const tcp = new TcpConnection("pad.test", { resolver: resolverOf(...ports) });
  let reported;
  tcp.on("status", ({ error }) => reported = error);
  await assert.rejects(tcp.open(), {
    name: "ConnectionError",
    code: "connection-refused",
    message: new RegExp(`127.0.0.1:${ports[0]}: .*127.0.0.1:${ports[1]}: `),
  });
  assert.deepEqual([tcp.status, reported.code], ["closed", "connection-refused"]);
});

leakTest("the next address is tried after a refusal, and none after a success", async () => {
  await using site = listenTcp(() => {});
  const resolver = resolverOf(freePort(), site.port, site.port);
  using tcp = await TcpConnection.connect("pad.test", { resolver, stallMs: 60_000 });
  assert.deepEqual([tcp.remoteAddress.port, resolver.given], [site.port, 2]);
});

leakTest("the next address is tried beside one that stalls", async () => {
  using stalled = await stalledPort();
  await using site = listenTcp(() => {});
  const resolver = resolverOf(stalled.port, site.port);
  using tcp = await TcpConnection.connect("pad.test", { resolver, stallMs: 20 });
  assert.equal(tcp.remoteAddress.port, site.port);
});

leakTest("a signal or close() ends an attempt, in the look-up or in connecting", async () => {
  using stalled = await stalledPort();
  const lookingUp = {
    resolve: () => ({ [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) }),
  };
  for (const resolver of [lookingUp, resolverOf(stalled.port)]) {
    const tcp = new TcpConnection("pad.test", { resolver });
    const stop = new AbortController();
    setTimeout(() => stop.abort(), 10);
    await assert.rejects(tcp.open({ signal: stop.signal }), { name: "AbortError" });
    setTimeout(() => tcp.close(), 10);
    await assert.rejects(tcp.open(), { code: "connection-closed" });
    assert.equal(tcp.status, "closed");
  }
});
