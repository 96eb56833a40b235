import assert from "node:assert/strict";
import { dial } from "../../../../net/xmpp/dial.ts";
import { element } from "../../../../core/xml/element.ts";
import {
  makeCa,
  makeCertificate,
  OLD_DENO,
  verdictsOf,
  withStolenCertificate,
} from "../../../support/certificates.ts";
import { testWith } from "../../../support/needs.ts";
import { listenXmpp } from "../../../support/xmpp.ts";

const ca = await makeCa();
const issued = await makeCertificate({ issuer: ca });
const own = await makeCertificate({ names: ["other.test"] });
const pin = ({ fingerprint }) => ({ trust: { fingerprint } });
const byCa = { trust: { ca: ca.cert } };
const byDamagedCa = { trust: { ca: ca.cert.replace(/\n.{64}\n/, "\n") } };

testWith(["npx"], "a peer must have its certificate's key, on the oldest Deno too", async () => {
  await using stack = new AsyncDisposableStack();
  // The server's options, the client's, and the outcome here and on Deno 2.5 if that differs.
  const table = [
    [{ credentials: own }, pin(own), /^ok/],
    [{ credentials: own }, pin(issued), /^fingerprint-mismatch/],
    [{ credentials: issued }, pin(own), /^fingerprint-mismatch/],
    [{ credentials: own }, { callback: "self-signed" }, /^ok/],
    [{ credentials: own }, { callback: "valid" }, /^certificate-rejected/],
    [{ credentials: own }, {}, /^self-signed.*another name \(other.test\)/],
    [{ credentials: own }, byCa, /^self-signed/],
    [{ credentials: issued }, byCa, /^ok/],
    [{ credentials: issued }, byDamagedCa, /^(?!ok|timeout)/, /^invalid-option.*trust.ca/],
    [{ credentials: issued }, { ...byCa, hostname: "other.test" }, /^name-mismatch/],
    [{ credentials: issued, ...pin(own) }, { ...byCa, credentials: own }, /^ok/],
    [{ credentials: issued }, pin(issued), /^ok/, /^invalid-certificate.*takes Deno 2.8/],
    ...[[own, pin(own)], [own, { callback: "self-signed" }], [issued, byCa]].map((
      [made, options],
    ) => [{ credentials: withStolenCertificate(made) }, options, /^(tls-failed|invalid-cert)/]),
  ];
  const cases = table.map(([server, client]) => {
    return { port: stack.use(listenXmpp(server)).port, ...client };
  });
  const [now, old] = [await verdictsOf(cases), await verdictsOf(cases, { deno: OLD_DENO })];
  for (const [n, [, , expected, onOld = expected]] of table.entries()) {
    assert.match(now[n], expected, `case ${n}: ${now[n]}`);
    assert.match(old[n], onOld, `case ${n} on Deno 2.5: ${old[n]}`);
  }
});

testWith(["npx"], "the oldest Deno makes a certificate, and serves with it", async () => {
  const script = `
    import { createSelfSigned, XmppConnection } from "${import.meta.resolve("../../../../mod.ts")}";
    const credentials = await createSelfSigned();
    const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    console.log(listener.addr.port, credentials.fingerprint);
    const link = await XmppConnection.accept(await listener.accept(), { credentials });
    link.listen((message) => (link.send(message), link.close()));`;
  const args = [...OLD_DENO.slice(1), "eval", script];
  const env = { NO_COLOR: "1" };
  await using child = new Deno.Command(OLD_DENO[0], { args, env, stdout: "piped" }).spawn();
  const { value } = await child.stdout.pipeThrough(new TextDecoderStream()).getReader().read();
  const [port, fingerprint] = value.trim().split(" ");
  await using link = await dial(`infinote://127.0.0.1:${port}`, pin({ fingerprint }));
  link.send(element("long", { text: "x".repeat(500_000) }));
  const echo = await new Promise((resolve) => link.listen(resolve));
  assert.equal(echo.attributes.text.length, 500_000);
  assert.equal(await link.closed, undefined);
  assert.ok((await child.status).success);
});
