import assert from "node:assert/strict";
import { element } from "../../../core/xml/element.ts";
import { dial } from "../../../net/xmpp/dial.ts";
import { XmppConnection } from "../../../net/xmpp/xmpp_connection.ts";
import { makeCa, makeCertificate } from "../../support/certificates.ts";
import { freePort } from "../../support/ports.ts";
import { until } from "../../support/wait.ts";
import { collect, HEADER, leakTest, listenTcp } from "../../support/xmpp.ts";

const ca = await makeCa();
const credentials = await makeCertificate({ issuer: ca });

function listenWebSocket(options = {}, { cert, key } = {}) {
  const results = [];
  const http = Deno.serve(
    { hostname: "127.0.0.1", port: 0, cert, key, onListen() {} },
    (request) => {
      const { socket, response } = Deno.upgradeWebSocket(request);
      const closed = new Promise((resolve) => socket.addEventListener("close", resolve));
      results.push({ closed, accepted: XmppConnection.accept(socket, options).catch((e) => e) });
      return response;
    },
  );
  return {
    url: `${cert ? "wss" : "ws"}://127.0.0.1:${http.addr.port}/path`,
    latest: () => results.at(-1).accepted,
    async [Symbol.asyncDispose]() {
      await Promise.all(results.map(({ closed }) => closed));
      await http.shutdown();
    },
  };
}

leakTest("the stream runs over a WebSocket, with SASL, long messages and a close", async () => {
  await using site = listenWebSocket({ password: "p", credentials });
  const client = await dial(site.url, { password: "p" });
  const server = await site.latest();
  server.listen((message) => server.send(message));
  const received = collect(client);
  const messages = [element("a", {}, ["😀é".repeat(1_000_000)]), element("b")];
  messages.forEach((message) => client.send(message));
  await until(() => received.length === 2);
  assert.deepEqual(received, messages);
  await client.close();
  assert.deepEqual([await client.closed, await server.closed], [undefined, undefined]);
  assert.equal(client.encrypted, false);
});

leakTest("text frames and empty frames are read too, cut anywhere", async () => {
  await using site = listenWebSocket();
  const socket = new WebSocket(site.url);
  socket.binaryType = "arraybuffer";
  let heard = "";
  socket.onmessage = ({ data }) => heard += new TextDecoder().decode(data);
  await new Promise((resolve) => socket.onopen = resolve);
  for (const frame of ["", ...`${HEADER}<auth mechanism="ANONYMOUS">eA==</auth>`]) {
    socket.send(frame);
  }
  await until(() => heard.includes("<success"));
  await new Promise((resolve) => (socket.onclose = resolve, socket.close()));
  assert.equal((await site.latest()).code, "connection-lost");
});

leakTest("require-tls on either site refuses ws:// and accepts wss://", async () => {
  const security = "require-tls";
  await using open = listenWebSocket();
  await assert.rejects(dial(open.url, { security }), { code: "tls-unavailable", message: /wss:/ });
  await using strict = listenWebSocket({ security });
  await assert.rejects(dial(strict.url), { condition: "policy-violation", message: /wss:/ });
  await using secure = listenWebSocket({ security, encrypted: true }, credentials);
  await using client = await dial(secure.url, { security, trust: { ca: ca.cert } });
  assert.deepEqual([client.encrypted, (await secure.latest()).encrypted], [true, true]);
});

leakTest("wss:// refuses an unknown certificate, and a trust that it cannot honour", async () => {
  await using site = listenWebSocket({}, credentials);
  await assert.rejects(dial(site.url), { name: "CertificateError", message: /UnknownIssuer/ });
  for (const trust of [{ fingerprint: credentials.fingerprint }, () => true]) {
    await assert.rejects(dial(site.url, { trust }), { code: "invalid-option" });
  }
});

leakTest("a WebSocket that is refused, stalls or is aborted rejects", async () => {
  const port = freePort();
  await assert.rejects(dial(`ws://127.0.0.1:${port}`), {
    name: "ConnectionError",
    message: new RegExp(`127.0.0.1:${port}`),
  });
  await using silent = listenTcp(() => {});
  const url = `ws://127.0.0.1:${silent.port}`;
  await assert.rejects(dial(url, { limits: { handshakeMs: 30 } }), { code: "timeout" });
  const stop = new AbortController();
  setTimeout(() => stop.abort(), 10);
  await assert.rejects(dial(url, { signal: stop.signal }), { name: "AbortError" });
});

leakTest("frames cannot pile up without bound while the reader is paused", async () => {
  await using site = listenWebSocket({ limits: { queuedBytes: 100_000 } });
  const client = await dial(site.url);
  const server = await site.latest();
  server.pause();
  while (client.status === "open") {
    client.sendXml(`<a>${"x".repeat(50_000)}</a>`);
    await new Promise((resolve) => setTimeout(resolve));
  }
  await client.closed;
  server.listen(() => {});
  server.resume();
  assert.equal((await server.closed).limit, "queuedBytes");
});
