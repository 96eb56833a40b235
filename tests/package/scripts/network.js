// Each way in and out that a runtime has. Throws at the first that fails, and must end by itself.
import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import process from "node:process";
import { connect, mirror, NameResolver, serve } from "@infinote/infinote";
import { changeFeed, gateway, listen } from "@infinote/infinote/relay";

const { infinoted, ca, otherCa, credentials, dnsPort, closedPort, path } = JSON.parse(
  process.argv[2],
);
const trust = { ca };

async function until(check) {
  while (!check()) await new Promise((resolve) => setTimeout(resolve, 5));
}

// SRV, with a CA that vouches for the name that was asked for.
const resolver = new NameResolver({ nameServer: { ipAddr: "127.0.0.1", port: dnsPort } });
const bySrv = await connect("infinote://pad.test", { resolver, trust });
const origin = await bySrv.open(path, { user: "ann", create: true });
await assert.rejects(connect("infinote://none.test", { resolver }), { code: "name-not-found" });
await assert.rejects(connect("infinote://off.test", { resolver }), /no such service/);
await assert.rejects(connect(`infinote://localhost:${closedPort}`), { code: "connection-refused" });
await assert.rejects(connect(`ws://127.0.0.1:${closedPort}`), { code: "connection-failed" });

// Our server over TLS and wss://, with more text than any buffer on the way holds.
const server = await serve({ credentials, web: {} });
await assert.rejects(serve({ port: server.port }), { code: "connection-failed" });
const wss = server.webUrl.replace("http", "ws");
const overTls = await connect(server.url, { trust });
const long = await overTls.open("/long", { user: "ann", create: true });
long.insert(0, "😀 0123456789\n".repeat(200_000));
await long.flush();
await assert.rejects(connect(server.url), { name: "CertificateError" });
await assert.rejects(connect(wss), /Cannot connect/);
if (globalThis.Deno?.version.deno === "2.5.0") {
  await assert.rejects(connect(wss, { trust }), /need Deno 2\.5\.1/);
} else {
  await assert.rejects(connect(wss, { trust: { ca: otherCa } }), { code: "invalid-certificate" });
  const overWss = await connect(wss, { trust });
  assert.ok((await overWss.open("/long")).text === long.text);
  await overWss.close();
}

// A mirror between the two servers.
const copy = await overTls.open("/copy", { user: "bob", create: true });
const both = await mirror(origin, copy);
origin.insert(0, "héllo");
await until(() => copy.text === "héllo");
await both.close();

// A gateway, with a feed and a handler of our own beside it.
const feed = changeFeed(origin);
const errors = [];
async function handler(request) {
  const { pathname } = new URL(request.url);
  if (pathname === "/feed") return feed(request);
  if (pathname === "/fail") throw new Error("on purpose");
  const headers = [["set-cookie", "a=1"], ["set-cookie", "b=2"]];
  return new Response(`${request.method} ${await request.text()}`, { status: 201, headers });
}
const web = await listen(gateway(infinoted, { trust, handler }), {
  onError: (error) => errors.push(error.message),
});
const posted = await fetch(web.url, { method: "POST", body: "é" });
assert.deepEqual(
  [posted.status, posted.headers.getSetCookie(), await posted.text()],
  [201, ["a=1", "b=2"], "POST é"],
);
const failed = await fetch(`${web.url}fail`);
assert.deepEqual([failed.status, await failed.text()], [500, "Internal server error\n"]);
assert.deepEqual(errors, ["on purpose"]);

/** The status with which the gateway answers a request for a WebSocket with these `fields`. */
async function statusFor(...fields) {
  const link = net.connect(web.port, "127.0.0.1");
  const start = ["GET / HTTP/1.1", `Host: 127.0.0.1:${web.port}`, "Connection: Upgrade"];
  link.write([...start, "Upgrade: websocket", ...fields, "", ""].join("\r\n"));
  const [answer] = await once(link, "data");
  link.destroy();
  return Number(String(answer).split(" ")[1]);
}
const valid = ["Sec-WebSocket-Version: 13", `Sec-WebSocket-Key: ${btoa("0123456789abcdef")}`];
assert.equal(await statusFor(...valid, "Origin: https://stranger.test"), 403);
assert.equal(await statusFor(valid[0]), 400);
assert.equal(await statusFor(...valid), 101);

const events = (await fetch(`${web.url}feed`)).body.pipeThrough(new TextDecoderStream())
  .getReader();
const overGateway = await connect(web.url.replace("http", "ws"));
(await overGateway.open(path, { user: "cy" })).insert(5, " wörld");
for (let heard = ""; !heard.includes("wörld");) heard += (await events.read()).value;
await events.cancel();

await Promise.all([bySrv, overTls, overGateway].map((client) => client.close()));
await Promise.all([web.close(), server.close()]);
console.log("done");
