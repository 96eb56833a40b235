import assert from "node:assert/strict";
import { element, firstChild } from "../../core/xml/element.ts";
import { readText } from "../../core/xml/text.ts";
import { TcpConnection } from "../../net/transport/tcp_connection.ts";
import { XmppConnection } from "../../net/xmpp/xmpp_connection.ts";
import { asFiles, makeCa, makeCertificate } from "../support/certificates.ts";
import { startDaemon } from "../support/daemon.ts";
import { testWith } from "../support/needs.ts";
import { freePort } from "../support/ports.ts";

/** Binds a resource, which only an authenticated stream may do, and gives the address. */
async function bind(connection) {
  const request = element("bind", { xmlns: "urn:ietf:params:xml:ns:xmpp-bind" });
  connection.send(element("iq", { type: "set", id: "1" }, [request]));
  const answer = await new Promise((resolve) => connection.listen(resolve));
  return readText(firstChild(firstChild(answer, "bind"), "jid"));
}

testWith(["prosody"], "STARTTLS and SASL complete with a real XMPP server", async () => {
  const ca = await makeCa();
  const { cert, key } = await makeCertificate({ issuer: ca, names: ["chat.test", "guest.test"] });
  await using files = await asFiles({ cert, key, "prosody.cfg.lua": "" });
  const folder = files.cert.replace(/\/cert$/, "");
  const port = freePort();
  await Deno.mkdir(`${folder}/chat%2etest/accounts`, { recursive: true });
  await Deno.writeTextFile(`${folder}/chat%2etest/accounts/ann.dat`, 'return { password = "p" };');
  await Deno.writeTextFile(
    files["prosody.cfg.lua"],
    `run_as_root = true
    data_path = "${folder}"
    certificates = "${folder}"
    c2s_interfaces = { "127.0.0.1" }
    c2s_ports = { ${port} }
    modules_enabled = { "tls", "saslauth" }
    modules_disabled = { "s2s", "s2s_auth_certs" }
    ssl = { certificate = "${files.cert}", key = "${files.key}" }
    VirtualHost "chat.test"
      authentication = "internal_plain"
    VirtualHost "guest.test"
      authentication = "anonymous"`,
  );
  await using _ = await startDaemon("prosody", ["-F", "--config", files["prosody.cfg.lua"]], port);
  const connect = (hostname, options) => {
    const tcp = new TcpConnection(`127.0.0.1:${port}`);
    return XmppConnection.connect(tcp, { hostname, trust: { ca: ca.cert }, ...options });
  };

  for (const inspectTls of [false, true]) {
    const password = (failure) => failure?.code === "wrong-password" ? "p" : "wrong";
    const ann = await connect("chat.test", { username: "ann", password, inspectTls });
    assert.deepEqual([ann.encrypted, ann.mechanism], [true, "PLAIN"]);
    assert.match(await bind(ann), /^ann@chat.test\//);
    await ann.close();
    assert.equal(await ann.closed, undefined);
  }
  await using guest = await connect("guest.test");
  assert.match(await bind(guest), /@guest.test\//);
  await assert.rejects(connect("chat.test", { password: "p" }), { code: "wrong-password" });
  await assert.rejects(connect("chat.test", { security: "no-tls" }), { code: "tls-required" });
  await assert.rejects(connect("other.test"), { name: "StreamError", condition: "host-unknown" });
});
