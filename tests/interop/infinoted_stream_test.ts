import assert from "node:assert/strict";
import { InfinoteError } from "../../core/errors.ts";
import { element, firstChild } from "../../core/xml/element.ts";
import { TcpConnection } from "../../net/transport/tcp_connection.ts";
import { readCertificate } from "../../net/transport/tls/certificate.ts";
import { dial } from "../../net/xmpp/dial.ts";
import { SECURITY_POLICIES } from "../../net/xmpp/security.ts";
import { XmppConnection } from "../../net/xmpp/xmpp_connection.ts";
import { asFiles, makeCa, makeCertificate } from "../support/certificates.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { testWith } from "../support/needs.ts";
import { seeded } from "../support/random.ts";
import { until } from "../support/wait.ts";
import { mutate } from "../support/xml_streams.ts";
import { collect, NO_LEAKS } from "../support/xmpp.ts";

const test = (name, fn) => testWith(["infinoted"], name, fn, NO_LEAKS);
const ROUNDS = Number(Deno.env.get("XML_MUTATIONS") ?? 3000);
const ca = await makeCa();
const trust = { ca: ca.cert };
const issued = await makeCertificate({ issuer: ca });
const keyArgs = ({ cert, key }) => [`--certificate-file=${cert}`, `--key-file=${key}`];
const toDirectory = (message) =>
  element("group", { publisher: "you", name: "InfDirectory" }, [message]);

/** "tls" or "plain" once the server's welcome has come and the stream is closed; else the code. */
async function outcome(url, options) {
  const connection = await dial(url, options).catch((error) => error);
  if (connection instanceof Error) return connection.code ?? connection;
  const group = await new Promise((resolve) => connection.listen(resolve));
  assert.ok(firstChild(group, "welcome"));
  await connection.close();
  assert.equal(await connection.closed, undefined);
  return connection.encrypted ? "tls" : "plain";
}

test("each of our policies meets each of infinoted's, with a CA and a password", async () => {
  await using files = await asFiles({ cert: issued.cert, key: issued.key });
  const expected = {
    "require-tls": ["tls", "tls", "tls", "tls-required", "tls"],
    "allow-tls": ["tls", "tls", "plain", "plain", "tls"],
    "no-tls": ["tls-unavailable", "plain", "plain", "plain", "plain"],
  };
  for (const [policy, outcomes] of Object.entries(expected)) {
    const args = [...keyArgs(files), "--password=sécret"];
    await using server = await startInfinoted({ security: policy, args });
    for (const inspectTls of [false, true]) {
      const found = [];
      for (const security of [...SECURITY_POLICIES, undefined]) {
        found.push(await outcome(server.url, { security, trust, inspectTls, password: "sécret" }));
      }
      assert.deepEqual(found, outcomes, policy);
    }
  }
});

test("infinoted's own certificate is refused with a fingerprint that then works", async () => {
  await using files = await asFiles({ cert: "", key: issued.key });
  const args = [...keyArgs(files), "--create-certificate"];
  await using server = await startInfinoted({ security: "require-tls", args });
  const error = await dial(server.url).catch((error) => error);
  const { fingerprint, names } = readCertificate(await Deno.readTextFile(files.cert));
  assert.deepEqual([error.code, error.fingerprint], ["self-signed", fingerprint]);
  assert.equal(await outcome(server.url, { trust: { fingerprint } }), "tls");
  const asCa = { trust: { ca: error.chain[0].pem }, hostname: names[0] };
  assert.equal(await outcome(server.url, asCa), "tls");
});

test("infinoted's reason for a wrong password arrives, and a second try works", async () => {
  await using server = await startInfinoted({ args: ["--password=right"] });
  assert.equal(await outcome(server.url), "password-required");
  await assert.rejects(dial(server.url, { password: "wrong" }), {
    code: "wrong-password",
    message: /did not provide valid credentials/,
  });
  assert.equal(
    await outcome(server.url, { password: (failed) => failed ? "right" : "x" }),
    "plain",
  );
});

test("infinoted admits a client certificate of its CA, and no other", async () => {
  await using files = await asFiles({ cert: issued.cert, key: issued.key, ca: ca.cert });
  await using server = await startInfinoted({
    security: "require-tls",
    args: keyArgs(files),
    config: "[infinoted]\nplugins=note-text;certificate-auth\n" +
      `[certificate-auth]\nca-list=${files.ca}\naccept-unauthenticated-clients=false\n`,
  });
  const credentials = await makeCertificate({ issuer: ca, names: ["bot"] });
  assert.equal(await outcome(server.url, { trust, credentials }), "tls");
  for (const credentials of [undefined, await makeCertificate()]) {
    assert.match(
      await outcome(server.url, { trust, credentials }),
      /^(connection-lost|tls-failed)$/,
    );
  }
});

test("infinoted's stream error, and its exit, each end the connection", async () => {
  await using server = await startInfinoted();
  const [rude, idle] = [await dial(server.url), await dial(server.url)];
  [rude, idle].forEach(collect);
  rude.sendXml("<a></b>");
  assert.equal((await rude.closed).condition, "bad-format");
  await server.close();
  assert.equal(await idle.closed, undefined);
});

/** The reads of each site in a real conversation with infinoted. */
async function captureTraffic() {
  await using server = await startInfinoted({ args: ["--password=p"] });
  const tcp = new TcpConnection(`127.0.0.1:${server.port}`);
  const reads = { connect: [], accept: [] };
  tcp.on("received", (bytes) => reads.connect.push(bytes.slice()));
  tcp.on("sent", (bytes) => reads.accept.push(bytes.slice()));
  const client = await XmppConnection.connect(tcp, { password: (failed) => failed ? "p" : "x" });
  const received = collect(client);
  client.send(toDirectory(element("explore-node", { seq: 0, id: 0 })));
  client.send(
    toDirectory(element("add-node", { seq: 1, parent: 0, type: "InfText", name: "é<😀" })),
  );
  client.send(toDirectory(element("explore-node", { seq: 2, id: 99 })));
  await until(() => received.some((group) => firstChild(group, "request-failed")));
  await client.close();
  // Our server needs no second copy of what came in <auth>.
  const isResponse = (bytes) => new TextDecoder().decode(bytes).startsWith("<response");
  return { ...reads, accept: reads.accept.filter((bytes) => !isResponse(bytes)) };
}

test("mutations of real traffic give typed errors only, on both sites", async () => {
  const traffic = await captureTraffic();
  const passwords = { connect: () => "p", accept: (given) => given === "p" };
  async function play(site, reads) {
    const transport = {
      remoteAddress: { hostname: "127.0.0.1", port: 1 },
      read: () => Promise.resolve(reads.shift() ?? null),
      write: () => Promise.resolve(),
      close() {},
    };
    const connection = await XmppConnection[site](transport, { password: passwords[site] });
    collect(connection);
    return connection.closed;
  }
  for (const [site, reads] of Object.entries(traffic)) {
    assert.equal(await play(site, [...reads]), undefined, site);
    const codes = new Set();
    for (let seed = 0; seed < ROUNDS; seed++) {
      const random = seeded(seed);
      const at = random.below(reads.length);
      const error = await play(site, reads.with(at, mutate(reads[at], random))).catch((e) => e);
      // The connection turns an error of unknown type into its own, with that as the cause.
      for (const each of error ? [error, error.condition ? undefined : error.cause] : []) {
        assert.ok(!(each instanceof Error) || each instanceof InfinoteError, `${seed}: ${each}`);
      }
      codes.add(error?.code);
    }
    assert.ok(codes.size >= 5, `${[...codes]}`);
  }
});
