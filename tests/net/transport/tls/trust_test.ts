import assert from "node:assert/strict";
import { dial } from "../../../../net/xmpp/dial.ts";
import { asFiles, asVersion1, makeCa, makeCertificate } from "../../../support/certificates.ts";
import { connectPair, leakTest, listenXmpp } from "../../../support/xmpp.ts";

const ca = await makeCa();
const trust = { ca: ca.cert };
const issued = await makeCertificate({ issuer: ca });
const selfSigned = await makeCertificate();

/** "ok" or the error's code, which both TLS libraries must agree on. No secret leaves on an error. */
async function verdict(credentials, options) {
  const verdicts = [];
  for (const inspectTls of [false, true]) {
    let asked = false;
    const password = () => (asked = true, "p");
    try {
      await using _ = await connectPair(
        { credentials, password: "p" },
        { ...options, inspectTls, password },
      );
      verdicts.push("ok");
    } catch (error) {
      assert.equal(error.name, "CertificateError", error.stack);
      assert.equal(error.fingerprint, credentials.fingerprint);
      assert.ok(error.message.includes(`trust: { fingerprint: "${credentials.fingerprint}" }`));
      assert.equal(asked, false);
      verdicts.push(error.code);
    }
  }
  assert.equal(verdicts[0], verdicts[1]);
  return verdicts[0];
}

leakTest("a CA vouches for what it issued, also through an intermediate", async () => {
  const intermediate = await makeCa("Intermediate", { issuer: ca });
  assert.equal(await verdict(issued, { trust }), "ok");
  assert.equal(await verdict(await makeCertificate({ issuer: intermediate }), { trust }), "ok");
  assert.equal(await verdict(selfSigned, { trust: { ca: selfSigned.cert } }), "ok");
  assert.equal(await verdict(issued, { trust: { ca: selfSigned.cert + ca.cert } }), "ok");
});

leakTest("a certificate error says what is wrong", async () => {
  const make = (options) => makeCertificate({ issuer: ca, ...options });
  assert.equal(await verdict(selfSigned, {}), "self-signed");
  assert.equal(await verdict(selfSigned, { trust }), "self-signed");
  assert.equal(await verdict(issued, {}), "unknown-issuer");
  assert.equal(await verdict(await make({ from: -9, to: -2 }), { trust }), "expired");
  assert.equal(await verdict(await make({ from: 2 }), { trust }), "not-yet-valid");
  assert.equal(await verdict(await make({ names: ["other.test"] }), { trust }), "name-mismatch");

  const credentials = await makeCertificate({ names: ["other.test"], from: -9, to: -2 });
  await assert.rejects(connectPair({ credentials }), {
    message: /127.0.0.1 expired on .* and is self-signed and is for another name \(other.test\)/,
  });
});

leakTest("a certificate that the CA did not issue is refused, however it is dressed", async () => {
  const impostor = await makeCa();
  const expiredCa = await makeCa("Old", { issuer: ca, from: -9, to: -2 });
  const forgeries = [
    await makeCertificate({ issuer: impostor }),
    await makeCertificate({ issuer: { ...impostor, cert: ca.cert } }),
    await makeCertificate({ issuer: { ...impostor, cert: ca.cert }, isCa: true }),
    await makeCertificate({ issuer: { ...impostor, cert: "" }, isCa: true }),
    await makeCertificate({ commonName: "Test CA", isCa: true }),
    await makeCertificate({ issuer: await makeCertificate({ issuer: ca, names: ["leaf.test"] }) }),
    await makeCertificate({ issuer: expiredCa }),
    await makeCertificate({
      issuer: asVersion1(await makeCa("Version 1", { issuer: impostor }), impostor),
    }),
  ];
  for (const [index, forgery] of forgeries.entries()) {
    assert.notEqual(await verdict(forgery, { trust }), "ok", `forgery ${index}`);
    await assert.rejects(
      connectPair({ credentials: issued, trust }, { trust, credentials: forgery }),
      ({ serverSaw }) => serverSaw.name === "CertificateError",
      `forgery ${index} from a client`,
    );
  }
});

leakTest("a certificate of version 1 is refused, since anyone could show it", async () => {
  const impostor = await makeCa();
  const forged = asVersion1(await makeCertificate({ issuer: impostor }), impostor);
  for (const credentials of [forged, asVersion1(issued, ca)]) {
    for (const way of [trust, () => true]) {
      await assert.rejects(
        connectPair({ credentials }, { trust: way, hostname: "localhost" }),
        { code: "tls-failed", message: /version 3/ },
      );
    }
  }
});

leakTest("a wildcard stands for exactly one label", async () => {
  const wildcard = await makeCertificate({ issuer: ca, names: ["*.example.test"] });
  assert.equal(await verdict(wildcard, { trust, hostname: "pad.example.test" }), "ok");
  for (const hostname of ["example.test", "a.pad.example.test", "padexample.test", "127.0.0.1"]) {
    assert.equal(await verdict(wildcard, { trust, hostname }), "name-mismatch", hostname);
  }
});

leakTest("a fingerprint accepts that one certificate, whatever its name and dates", async () => {
  const old = await makeCertificate({ names: ["other.test"], from: -9, to: -2 });
  const withColons = old.fingerprint.toUpperCase().match(/../g).join(":");
  assert.equal(await verdict(old, { trust: { fingerprint: withColons } }), "ok");
  for (const { fingerprint } of [old, ca]) {
    assert.equal(await verdict(issued, { trust: { fingerprint } }), "fingerprint-mismatch");
  }
});

leakTest("a callback is given the chain and the problem, and only true accepts", async () => {
  let given;
  assert.equal(
    await verdict(issued, { trust: (...args) => Promise.resolve(!!(given = args)) }),
    "ok",
  );
  const [[leaf, root, ...more], { hostname, problem }] = given;
  assert.deepEqual(
    [leaf.fingerprint, leaf.subject, leaf.issuer, leaf.names, root.fingerprint, more],
    [
      issued.fingerprint,
      "CN=localhost",
      "CN=Test CA",
      ["localhost", "127.0.0.1"],
      ca.fingerprint,
      [],
    ],
  );
  assert.ok(issued.cert.startsWith(leaf.pem.trim()) && leaf.notAfter > new Date());
  assert.deepEqual([hostname, problem.code], ["127.0.0.1", "unknown-issuer"]);
  for (const answer of [false, undefined, "no"]) {
    assert.equal(await verdict(issued, { trust: () => answer }), "certificate-rejected");
  }
});

leakTest("a connection that was trusted once is judged afresh the next time", async () => {
  await using site = listenXmpp({ credentials: issued });
  for (const inspectTls of [false, true]) {
    await (await dial(site.url, { trust, inspectTls })).close();
    await assert.rejects(dial(site.url, { inspectTls }), { code: "unknown-issuer" });
  }
});

leakTest("both sites see the protocol, the cipher and the certificates", async () => {
  const own = await makeCertificate({ issuer: ca, names: ["bot"] });
  await using pair = await connectPair({ credentials: issued, trust }, { trust, credentials: own });
  for (const [{ tls }, ours, theirs] of [[pair.client, own, issued], [pair.server, issued, own]]) {
    assert.equal(tls.protocol, "TLSv1.3");
    assert.match(tls.cipher, /^TLS_(AES|CHACHA)/);
    assert.equal(tls.ownCertificate.fingerprint, ours.fingerprint);
    assert.equal(tls.peerCertificates[0].fingerprint, theirs.fingerprint);
  }
});

leakTest("a server with trust admits only clients whose certificate it accepts", async () => {
  async function admits(serverOptions, clientOptions) {
    try {
      const server = { credentials: issued, ...serverOptions };
      await using _ = await connectPair(server, { trust, ...clientOptions });
      return "ok";
    } catch (error) {
      return error.serverSaw.code;
    }
  }
  const optional = { trust, clientCertificate: "optional" };
  const pinned = { trust: { fingerprint: selfSigned.fingerprint } };
  const expired = await makeCertificate({ issuer: ca, from: -9, to: -2 });
  assert.equal(await admits({ trust }, {}), "no-certificate");
  assert.equal(await admits({ trust }, { credentials: selfSigned }), "self-signed");
  assert.equal(await admits({ trust }, { credentials: expired }), "expired");
  assert.notEqual(await admits({ trust, security: "prefer-tls" }, { security: "no-tls" }), "ok");
  assert.equal(await admits({ trust, security: "no-tls" }, {}), "invalid-option");
  assert.equal(await admits(optional, {}), "ok");
  assert.equal(await admits(optional, { credentials: selfSigned }), "self-signed");
  assert.equal(await admits(pinned, { credentials: selfSigned }), "ok");
  assert.equal(await admits(pinned, { credentials: issued }), "fingerprint-mismatch");
});

leakTest("clients that come at once are each judged by their own certificate", async () => {
  await using site = listenXmpp({ credentials: issued, trust });
  const clients = Array.from({ length: 12 }, (_, n) => n % 2 === 0 ? issued : selfSigned);
  const outcomes = await Promise.allSettled(clients.map(async (credentials) => {
    await (await dial(site.url, { trust, credentials })).close();
  }));
  assert.deepEqual(
    outcomes.map(({ status }) => status === "fulfilled"),
    clients.map((credentials) => credentials === issued),
  );
});

leakTest("credentials that cannot be used are named as the cause", async () => {
  for (const broken of [{ cert: "x", key: "y" }, { cert: issued.cert, key: selfSigned.key }]) {
    const { serverSaw } = await connectPair({ credentials: broken }).catch((error) => error);
    assert.equal(serverSaw.code, "invalid-option", serverSaw.message);
    await assert.rejects(connectPair({ credentials: issued }, { trust, credentials: broken }), {
      code: "invalid-option",
    });
  }
});

/** Runs a module in a process of its own, and gives the words that it prints. */
async function runScript(flags, script) {
  const args = [
    "run",
    "--no-prompt",
    ...flags,
    `data:text/javascript,${encodeURIComponent(script)}`,
  ];
  const command = new Deno.Command(Deno.execPath(), { args, env: { NO_COLOR: "1" } });
  const { success, stdout, stderr } = await command.output();
  assert.ok(success, new TextDecoder().decode(stderr));
  return new TextDecoder().decode(stdout).trim().split("\n");
}

Deno.test("a client needs no permission but for its one server, under each trust", async () => {
  await using site = listenXmpp({ credentials: issued, password: "p" });
  const host = `localhost:${site.port}`;
  const trusts = JSON.stringify([trust, { fingerprint: issued.fingerprint }, {
    ca: selfSigned.cert,
  }]);
  const script = `
    import { dial } from "${import.meta.resolve("../../../../net/xmpp/dial.ts")}";
    for (const trust of [...${trusts}, undefined]) {
      const opened = dial("infinote://${host}", { trust, password: "p" });
      console.log(await opened.then((c) => c.close().then(() => c.encrypted), (e) => e.code));
    }`;
  const expected = ["true", "true", "unknown-issuer", "unknown-issuer"];
  assert.deepEqual(await runScript([`--allow-net=${host}`], script), expected);
});

Deno.test("the runtime's roots count by default, and never beside a CA", async () => {
  await using files = await asFiles({ root: ca.cert });
  const script = `
    import { connectPair } from "${import.meta.resolve("../../../support/xmpp.ts")}";
    const credentials = ${JSON.stringify(issued)};
    const other = { ca: ${JSON.stringify(selfSigned.cert)} };
    for (const [server, client] of [
      [{}, {}],
      [{}, { inspectTls: true }],
      [{}, { trust: other }],
      [{}, { trust: other, inspectTls: true }],
      [{}, { trust: (_, { problem }) => problem === undefined }],
      [{ trust: other }, { credentials }],
    ]) {
      try {
        await using pair = await connectPair({ credentials, ...server }, client);
        console.log("ok");
      } catch (error) {
        console.log((server.trust ? error.serverSaw : error).code);
      }
    }`;
  const expected = ["ok", "ok", "unknown-issuer", "unknown-issuer", "ok", "unknown-issuer"];
  assert.deepEqual(await runScript(["--allow-net", `--cert=${files.root}`], script), expected);
});
