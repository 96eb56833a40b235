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
    `# infinote known hosts, version 1\n127.0.0.1:${site.port} ${first.fingerprint}\n`,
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
