import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { readCertificate } from "../../../../net/transport/tls/certificate.ts";
import { createSelfSigned } from "../../../../net/transport/tls/self_signed.ts";
import { connectPair, leakTest } from "../../../support/xmpp.ts";

leakTest("a new certificate is valid for each of its names", async () => {
  const credentials = await createSelfSigned({ names: ["Bücher.test", "127.0.0.1", "fe80::1:2"] });
  for (const hostname of ["xn--bcher-kva.test", "127.0.0.1", "fe80::1:2"]) {
    for (const inspectTls of [false, true]) {
      const options = { hostname, inspectTls, trust: { ca: credentials.cert } };
      await using pair = await connectPair({ credentials }, options);
      assert.ok(pair.client.encrypted);
    }
  }
});

Deno.test("signatures, serial numbers and dates are always encoded right", async () => {
  for (let days = 1; days < 36500; days += 997) {
    const { cert, fingerprint } = await createSelfSigned({ days });
    const parsed = new X509Certificate(cert);
    assert.ok(parsed.verify(parsed.publicKey), cert);
    assert.equal(Math.round((parsed.validToDate - Date.now()) / 86_400_000), days);
    assert.equal(readCertificate(cert).fingerprint, fingerprint);
  }
});

Deno.test("a certificate needs a name and a lifetime", async () => {
  await assert.rejects(createSelfSigned({ names: [] }), { code: "invalid-option" });
  await assert.rejects(createSelfSigned({ days: 0 }), { code: "invalid-option" });
});
