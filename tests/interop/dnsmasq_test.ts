import assert from "node:assert/strict";
import { NameResolver } from "../../net/transport/name_resolver.ts";
import { dial } from "../../net/xmpp/dial.ts";
import { asFiles, makeCa, makeCertificate } from "../support/certificates.ts";
import { startDaemon } from "../support/daemon.ts";
import { testWith } from "../support/needs.ts";
import { freePort } from "../support/ports.ts";
import { seeded } from "../support/random.ts";
import { until } from "../support/wait.ts";
import { listenXmpp, NO_LEAKS } from "../support/xmpp.ts";

const test = (name, fn) => testWith(["dnsmasq"], name, fn);
const srv = (name, ...fields) => `--srv-host=${[`_infinote._tcp.${name}`, ...fields]}`;
const host = (name, ...addresses) => `--host-record=${[name, ...addresses]}`;

/** A dnsmasq that knows `records` and asks nobody else. */
async function startDns(...records) {
  const port = freePort();
  const files = await asFiles({ log: "" });
  const daemon = await startDaemon("dnsmasq", [
    ...["--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--local=/test/"],
    ...["--bind-interfaces", "--listen-address=127.0.0.1", `--port=${port}`],
    ...["--log-queries", `--log-facility=${files.log}`, ...records],
  ], port);
  const nameServer = { ipAddr: "127.0.0.1", port };
  return {
    resolver: (options) => new NameResolver({ nameServer, ...options }),
    log: () => Deno.readTextFileSync(files.log),
    async [Symbol.asyncDispose]() {
      await daemon[Symbol.asyncDispose]();
      await files[Symbol.asyncDispose]();
    },
  };
}

const all = (addresses) =>
  Array.fromAsync(addresses, ({ hostname, port }) => `${hostname} ${port}`);

test("SRV targets come by priority, and a backup is looked up only on demand", async () => {
  await using dns = await startDns(
    srv("pad.test", "backup.test", 3000, 30),
    srv("pad.test", "main.test", 1000, 10),
    srv("pad.test", "gone.test", 2000, 20),
    host("pad.test", "127.0.0.9"),
    host("main.test", "127.0.0.1", "::1"),
    host("backup.test", "127.0.0.3"),
  );
  for await (const _ of dns.resolver().resolve("pad.test")) break;
  await until(() => dns.log().includes("query[A] main.test"));
  assert.doesNotMatch(dns.log(), /query\S+ backup/);
  const found = await all(dns.resolver().resolve("pad.test"));
  assert.deepEqual(found, ["127.0.0.1 1000", "::1 1000", "127.0.0.3 3000"]);
});

test("within one priority, a target comes first as often as its weight says", async () => {
  await using dns = await startDns(
    ...[[1, 75], [2, 25], [3, 0]].map(([port, weight]) =>
      srv("pad.test", "localhost", port, 0, weight)
    ),
  );
  const resolver = dns.resolver({ random: seeded(1).next });
  const firsts = [0, 0, 0, 0];
  for (let round = 0; round < 300; round++) {
    const ports = (await Array.fromAsync(resolver.resolve("pad.test"))).map(({ port }) => port);
    assert.equal(new Set(ports).size, 3);
    firsts[ports[0]]++;
  }
  assert.ok(Math.abs(firsts[1] - 225) < 40 && firsts[3] < 5, `${firsts}`);
});

test("without SRV records, or with a port, the name's own addresses are used", async () => {
  await using dns = await startDns(
    srv("pad.test", "localhost", 1000),
    "--srv-host=_xmpp-client._tcp.pad.test,six.test,5222",
    host("pad.test", "127.0.0.2"),
    host("six.test", "::1"),
    host("xn--bcher-kva.test", "127.0.0.4"),
    "--cname=alias.test,pad.test",
  );
  const resolve = (name, options, own) => all(dns.resolver(own).resolve(name, options));
  assert.deepEqual(await resolve("pad.test:7"), ["127.0.0.2 7"]);
  assert.deepEqual(await resolve("pad.test", { port: 8 }), ["127.0.0.2 8"]);
  assert.deepEqual(await resolve("pad.test", {}, { srv: false, defaultPort: 9 }), ["127.0.0.2 9"]);
  assert.deepEqual(await resolve("pad.test", {}, { srv: "_xmpp-client._tcp" }), ["::1 5222"]);
  assert.deepEqual(await resolve("six.test."), ["::1 6523"]);
  assert.deepEqual(await resolve("Bücher.test"), ["127.0.0.4 6523"]);
  assert.deepEqual(await resolve("alias.test"), ["127.0.0.2 6523"]);
});

test("literals, localhost and the hosts file need no address from DNS", async () => {
  await using dns = await startDns(host("nas.test", "127.0.0.9"));
  await using files = await asFiles({
    hosts: "# 127.0.0.8 nas.test\n127.0.0.5\tnas NAS.test # x\r\n",
  });
  const resolve = (name) => all(dns.resolver({ hostsFile: files.hosts }).resolve(name));
  assert.deepEqual(await resolve("127.0.0.7"), ["127.0.0.7 6523"]);
  assert.deepEqual(await resolve("[::1]:5"), ["::1 5"]);
  assert.deepEqual(await resolve("localhost"), ["127.0.0.1 6523", "::1 6523"]);
  assert.deepEqual(await resolve("nas.test:5"), ["127.0.0.5 5"]);
  assert.doesNotMatch(dns.log(), /query\[/);
});

test("a name without an address, or without the service, is a typed error", async () => {
  await using dns = await startDns(
    srv("closed.test"),
    host("closed.test", "127.0.0.1"),
    srv("dangling.test", "gone.test", 1),
  );
  const cases = {
    "no.test": /no address/,
    "closed.test": /no such service/,
    "dangling.test": /SRV/,
  };
  for (const [name, message] of Object.entries(cases)) {
    const dialled = dial(`infinote://${name}`, { resolver: dns.resolver() });
    await assert.rejects(dialled, { code: "name-not-found", message });
  }
});

testWith(
  ["dnsmasq"],
  "dial fails over, and checks the name asked for, not the target",
  async () => {
    const ca = await makeCa();
    const options = { credentials: await makeCertificate({ issuer: ca, names: ["pad.test"] }) };
    await using site = listenXmpp(options);
    await using dns = await startDns(
      srv("pad.test", "target.test", freePort(), 1),
      srv("pad.test", "target.test", site.port, 2),
      host("target.test", "127.0.0.1"),
    );
    for (const inspectTls of [false, true]) {
      const settings = { resolver: dns.resolver(), trust: { ca: ca.cert }, inspectTls };
      options.credentials = await makeCertificate({ issuer: ca, names: ["pad.test"] });
      await using client = await dial("infinote://pad.test", settings);
      assert.deepEqual([client.encrypted, client.remoteAddress.port], [true, site.port]);
      options.credentials = await makeCertificate({ issuer: ca, names: ["target.test"] });
      await assert.rejects(dial("infinote://pad.test", settings), { code: "name-mismatch" });
    }
  },
  NO_LEAKS,
);

Deno.test("a look-up that gets no answer ends with its signal", NO_LEAKS, async () => {
  const { createSocket } = await import("node:dgram");
  const silent = createSocket("udp4");
  await new Promise((resolve) => silent.bind(0, "127.0.0.1", resolve));
  const nameServer = { ipAddr: "127.0.0.1", port: silent.address().port };
  for (const name of ["pad.test", "pad.test:1"]) {
    const stop = new AbortController();
    silent.once("message", () => stop.abort());
    const lookUp = new NameResolver({ nameServer }).resolve(name, { signal: stop.signal });
    await assert.rejects(all(lookUp), { name: "AbortError" });
  }
  await new Promise((resolve) => silent.close(resolve));
});
