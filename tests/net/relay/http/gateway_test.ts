import assert from "node:assert/strict";
import { connect, serve } from "../../../../mod.ts";
import { gateway } from "../../../../net/relay/http/gateway.ts";
import { startInfinoted } from "../../../support/infinoted.ts";
import { testWith } from "../../../support/needs.ts";
import { startProxy } from "../../../support/proxy.ts";
import { until } from "../../../support/wait.ts";
import { startWeb } from "../../../support/web.ts";

const upgrade = (origin) =>
  new Request("http://127.0.0.1:1/", { headers: { upgrade: "websocket", origin } });

testWith(["infinoted"], "a WebSocket client edits a note on infinoted, both ways", async () => {
  await using server = await startInfinoted();
  await using web = startWeb(gateway(server.url));
  await using browser = await connect(web.socketUrl);
  await using direct = await connect(server.url);
  const long = "héllo 😀 <&>\r\n".repeat(30_000);
  const note = await browser.open("/a.txt", { user: "ann", create: true });
  note.insert(0, long);
  await note.flush();
  const other = await direct.open("/a.txt", { user: "bob" });
  assert.equal(other.text, long);
  other.insert(0, long);
  await other.flush();
  await note.flush();
  assert.equal(note.text, long + long);

  await browser.close();
  await until(() => other.users.find(({ name }) => name === "ann").status === "unavailable");
});

testWith(["infinoted"], "the gateway does the TLS, and the password passes through", async () => {
  const keys = await Deno.makeTempDir();
  await using server = await startInfinoted({
    security: "require-tls",
    args: [
      ...["--create-key", "--create-certificate", "--password=sesame"],
      ...["-k", `${keys}/key.pem`, "-c", `${keys}/cert.pem`],
    ],
  });
  const errors = [];
  await using wary = startWeb(gateway(server.url, { onError: (error) => errors.push(error) }));
  await assert.rejects(connect(wary.socketUrl, { password: "sesame" }), {
    condition: "remote-connection-failed",
  });
  assert.equal(errors[0].name, "CertificateError");

  const { fingerprint } = await connect(server.url).catch((error) => error);
  await using web = startWeb(gateway(server.url, { trust: { fingerprint } }));
  await assert.rejects(connect(web.socketUrl), { code: "password-required" });
  await assert.rejects(connect(web.socketUrl, { password: "no" }), { code: "wrong-password" });
  await using client = await connect(web.socketUrl, { password: "sesame" });
  await client.mkdir("/folder");
  assert.deepEqual(await client.list("/"), [{ name: "folder", type: "folder" }]);
  await Deno.remove(keys, { recursive: true });
});

Deno.test("a client rides out the loss of the link behind the gateway", async () => {
  await using server = await serve({ port: 0, security: "no-tls" });
  await using proxy = startProxy(server.port);
  let failures = 0;
  await using web = startWeb(gateway(proxy.url, { onError: () => failures++ }));
  await using client = await connect(web.socketUrl, { reconnect: { maxDelayMs: 50 } });
  const note = await client.open("/a.txt", { user: "ann", create: true });
  proxy.refuse();
  proxy.cut();
  note.insert(0, "kept");
  await until(() => failures >= 2);
  proxy.refuse(false);
  await note.flush();
  await using direct = await connect(server.url);
  assert.equal((await direct.open("/a.txt")).text, "kept");
});

Deno.test("a socket that is silent or sends rubbish is closed, and reaches no server", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  let reached = false;
  listener.accept().then((conn) => (reached = true, conn.close()), () => {});
  const target = `infinote://127.0.0.1:${listener.addr.port}`;
  await using web = startWeb(gateway(target, { limits: { handshakeMs: 100 } }));
  for (const first of [undefined, "GET / HTTP/1.1\r\n\r\n", "<html>", "<".repeat(100_000)]) {
    const socket = new WebSocket(web.socketUrl);
    socket.onopen = () => first && socket.send(first);
    await new Promise((resolve) => socket.onclose = resolve);
  }
  assert(!reached);
});

Deno.test("the signal closes every connection", async () => {
  await using server = await serve({ port: 0, security: "no-tls" });
  const stop = new AbortController();
  await using web = startWeb(gateway(server.url, { signal: stop.signal }));
  await using client = await connect(web.socketUrl, { reconnect: false });
  stop.abort();
  await until(() => client.status === "closed");
  await assert.rejects(connect(web.socketUrl));
});

Deno.test("other requests go to the handler, and foreign pages are refused", async () => {
  const target = "infinote://127.0.0.1:1";
  const plain = new Request("http://127.0.0.1:1/");
  assert.equal(gateway(target)(plain).status, 426);
  assert.equal(
    await gateway(target, { handler: () => new Response("page") })(plain).text(),
    "page",
  );
  assert.equal(gateway(target)(upgrade("https://other.example")).status, 403);
});

Deno.test("a wrong target or option is refused at once", () => {
  for (const target of ["ws://127.0.0.1", "127.0.0.1", "infinote://ann:secret@127.0.0.1"]) {
    assert.throws(() => gateway(target), { code: "invalid-url" });
  }
  for (const options of [{ security: "none" }, { origins: ["example"] }, { trust: {} }]) {
    assert.throws(() => gateway("infinote://127.0.0.1", options), { code: "invalid-option" });
  }
});
