import assert from "node:assert/strict";
import { knownHostsFile, trustOnFirstUse } from "../../../../net/transport/tls/known_hosts.ts";
import { dial } from "../../../../net/xmpp/dial.ts";
import { asFiles, makeCertificate } from "../../../support/certificates.ts";
import { leakTest, listenXmpp } from "../../../support/xmpp.ts";

const [first, second] = [await makeCertificate(), await makeCertificate()];

leakTest("the first certificate is remembered in a file, and another is refused", async () => {
  await using files = await asFiles({ marker: "" });
  const path = `${files.marker}.d/known_hosts`;
  const options = { credentials: first };
  await using site = listenXmpp(options);
  let questions = 0;
  const visit = async (answer) => {
    const trust = trustOnFirstUse(knownHostsFile(path), () => (questions++, answer));
    await (await dial(site.url, { trust })).close();
  };
  await assert.rejects(visit(false), { code: "certificate-rejected" });
  await visit(true);
  await visit(false);
  options.credentials = second;
  await assert.rejects(visit(true), {
    code: "certificate-changed",
    fingerprint: second.fingerprint,
    message: new RegExp(`from ${first.fingerprint} to ${second.fingerprint}`),
  });
  assert.equal(questions, 2);
  assert.equal(
    await Deno.readTextFile(path),
    `# infinote known hosts, version 1\n# From here on, each port is that of the URL\n` +
      `127.0.0.1:${site.port} ${first.fingerprint}\n`,
  );
});

Deno.test("a valid certificate is recorded unasked, so a forged one is no first use", async () => {
  const trust = trustOnFirstUse(new Map(), () => assert.fail("asked"));
  const peer = { hostname: "pad.test", port: 6523 };
  assert.equal(await trust([first], peer), true);
  assert.equal(await trust([second], peer), true);
  await assert.rejects(trust([first], { ...peer, problem: new Error() }), /has changed/);
});

Deno.test("the last entry of a host counts, and a file of another kind is left alone", async () => {
  await using files = await asFiles({ empty: "", foreign: "host ssh-rsa AAAA" });
  const hosts = knownHostsFile(files.empty);
  await Promise.all([hosts.set("a:1", "old"), hosts.set("b:1", "other")]);
  await hosts.set("a:1", "new");
  const found = await Promise.all(["a:1", "b:1", "a:2"].map((host) => hosts.get(host)));
  assert.deepEqual(found, ["new", "other", undefined]);
  await assert.rejects(knownHostsFile(files.foreign).set("a:1", ""), {
    code: "unsupported-version",
  });
  assert.equal(await Deno.readTextFile(files.foreign), "host ssh-rsa AAAA");
});

/** Visits `url`, whose name leads to `site`, as an SRV record could have it. */
async function visitThrough(site, url, hosts) {
  const resolver = {
    async *resolve() {
      yield { hostname: "127.0.0.1", port: site.port };
    },
  };
  const opened = dial(url, { resolver, trust: trustOnFirstUse(hosts) });
  return await opened.then((link) => link.close().then(() => "ok"), ({ code }) => code);
}

leakTest("a pin belongs to the URL's host and port, wherever DNS leads", async () => {
  await using files = await asFiles({ empty: "" });
  await using real = listenXmpp({ credentials: first });
  await using moved = listenXmpp({ credentials: first });
  await using other = listenXmpp({ credentials: second });
  for (const hosts of [new Map(), knownHostsFile(files.empty)]) {
    assert.equal(await visitThrough(other, "infinote://pad.test:7000", hosts), "ok");
    assert.equal(await visitThrough(real, "infinote://pad.test", hosts), "ok");
    assert.equal(await visitThrough(moved, "infinote://PAD.test", hosts), "ok");
    assert.equal(await visitThrough(other, "infinote://pad.test", hosts), "certificate-changed");
    assert.equal(
      await visitThrough(other, "infinote://pad.test:6523", hosts),
      "certificate-changed",
    );
    assert.equal(
      await visitThrough(real, "infinote://pad.test:7000", hosts),
      "certificate-changed",
    );
  }
});

leakTest("a pin that version 0.1 wrote under SRV's port holds at every port", async () => {
  await using real = listenXmpp({ credentials: first });
  await using other = listenXmpp({ credentials: second });
  const entry = [`pad.test:${real.port}`, first.fingerprint];
  await using files = await asFiles({
    old: `# infinote known hosts, version 1\n${entry.join(" ")}\n`,
  });
  const hosts = knownHostsFile(files.old);
  assert.equal(await visitThrough(other, "infinote://else.test", hosts), "ok");
  assert.equal(await visitThrough(other, "infinote://pad.test", hosts), "certificate-changed");
  assert.equal(await visitThrough(other, `infinote://${entry[0]}`, hosts), "certificate-changed");
  assert.equal(await visitThrough(real, "infinote://pad.test", hosts), "ok");
  assert.equal(await hosts.get("pad.test:6523"), first.fingerprint);
  const map = new Map([[entry[0], second.fingerprint]]);
  assert.equal(await visitThrough(real, "infinote://pad.test", map), "certificate-changed");
});
