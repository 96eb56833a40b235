import assert from "node:assert/strict";
import { InfinoteError } from "../../../core/errors.ts";
import { TcpConnection } from "../../../net/transport/tcp_connection.ts";
import { dial } from "../../../net/xmpp/dial.ts";
import { SECURITY_POLICIES } from "../../../net/xmpp/security.ts";
import { XmppConnection } from "../../../net/xmpp/xmpp_connection.ts";
import { makeCertificate } from "../../support/certificates.ts";
import { sleep, until } from "../../support/wait.ts";
import {
  asRemote,
  connectPair,
  HEADER,
  leakTest,
  listenTcp,
  listenXmpp,
  rawClient,
  rawPeer,
} from "../../support/xmpp.ts";

const credentials = await makeCertificate();
const TRUSTS = [{ ca: credentials.cert }, { fingerprint: credentials.fingerprint }];
const never = () => new Promise(() => {});

leakTest("every pair of security policies has its outcome", async () => {
  // A row for each client policy, a column for each server policy.
  const expected = [
    ["tls", "tls", "tls", "tls-unavailable"],
    ["tls", "tls", "tls", "plain"],
    ["tls", "plain", "plain", "plain"],
    ["tls-required", "plain", "plain", "plain"],
  ];
  async function outcome(client, server, trust) {
    await using pair = await connectPair(
      { security: server, credentials, password: "p" },
      { security: client, trust, password: "p" },
    );
    assert.equal(pair.client.encrypted, pair.server.encrypted);
    return pair.client.encrypted ? "tls" : "plain";
  }
  for (const trust of TRUSTS) {
    for (const [row, client] of SECURITY_POLICIES.entries()) {
      for (const [column, server] of SECURITY_POLICIES.entries()) {
        const found = await outcome(client, server, trust).catch((error) => error.code ?? error);
        assert.equal(found, expected[row][column], `${client} to ${server}`);
      }
    }
  }
});

leakTest("by default a password goes to no other machine in the clear", async () => {
  await using site = listenTcp(async (tcp) => {
    const peer = rawPeer(tcp);
    await peer.hear(">");
    await peer.say(`${HEADER}<stream:features><mechanisms><mechanism>PLAIN</mechanism>`);
    await peer.say("</mechanisms></stream:features>");
    return peer.hear();
  });
  const link = asRemote(new TcpConnection(`127.0.0.1:${site.port}`));
  await assert.rejects(XmppConnection.connect(link, { password: "secret" }), {
    code: "tls-unavailable",
    message: /pad.test offers no TLS.*"prefer-tls"/,
  });
  assert.equal(await site.results[0], "</stream:stream>");
});

leakTest("by default a server requires TLS of other machines", async () => {
  await using site = listenTcp((tcp) => XmppConnection.accept(asRemote(tcp), { credentials }));
  using peer = await rawClient(site.port);
  assert.match(peer.features, /<required\/>/);
  await peer.say('<auth mechanism="ANONYMOUS">eA==</auth>');
  assert.match(await peer.hear(), /^<stream:error><not-authorized/);
});

leakTest("a server refuses all but the expected element before authentication", async () => {
  await using site = listenXmpp();
  for (const early of ["<starttls/>", '<group name="InfDirectory"/>', "<response/>"]) {
    using peer = await rawClient(site.port);
    await peer.say(early);
    assert.match(await peer.hear(), /^<stream:error><not-authorized/);
    assert.equal((await site.results.at(-1)).code, "unexpected-message");
  }
  using browser = rawPeer(await TcpConnection.connect(`127.0.0.1:${site.port}`));
  await browser.say("GET / HTTP/1.1\r\n");
  assert.match(await browser.hear(), /^<stream:stream .*<bad-format/);
});

leakTest("a server never takes bytes sent ahead of TLS or of SASL's success", async () => {
  await using site = listenXmpp({ credentials });
  const auth = '<auth mechanism="ANONYMOUS">eA==</auth>';
  for (const text of [`<starttls/>${auth}`, "<starttls/><au", `${auth}<group/>`]) {
    using peer = await rawClient(site.port);
    await peer.say(text);
    assert.doesNotMatch(await peer.hear(), /proceed|success/);
    assert.match((await site.results.at(-1)).message, /ahead of a stream restart/);
  }
});

leakTest("a client never takes bytes sent ahead of TLS", async () => {
  for (const [answer, code] of [["<proceed/><success/>", "unexpected-message"], ["<failure/>"]]) {
    await using site = listenTcp(async (tcp) => {
      const peer = rawPeer(tcp);
      await peer.say(`${HEADER}<stream:features><starttls/></stream:features>`);
      await peer.hear("<starttls");
      await peer.say(answer);
    });
    await assert.rejects(dial(site.url), { code: code ?? "tls-failed" });
  }
});

leakTest("before authentication a message may have 64 KiB, and not a byte more", async () => {
  await using site = listenXmpp();
  for (const [bytes, answer] of [[65536, /<success/], [65537, /policy-violation/]]) {
    using peer = await rawClient(site.port);
    await peer.say('<auth mechanism="ANONYMOUS">eA=='.padEnd(bytes - 7) + "</auth>");
    assert.match(await peer.hear("/>"), answer);
  }
});

/** Relays a handshake, and calls `strike` in place of passing on the read with number `stage`. */
function interfere(port, stage, strike) {
  return listenTcp(async (client) => {
    using server = await TcpConnection.connect(`127.0.0.1:${port}`);
    let reads = 0;
    async function carry(from, to) {
      for (let bytes; (bytes = await from.read());) {
        if (reads++ < stage) await to.write(bytes);
        else if (reads === stage + 1) {
          await to.write(bytes.subarray(0, bytes.length >> 1));
          strike(client);
        }
      }
    }
    await Promise.race([carry(client, server), carry(server, client)]).finally(() =>
      client.close()
    );
  });
}

for (const fault of ["cut", "abort"]) {
  leakTest(`${fault} at each stage of the handshake rejects, and leaves nothing`, async () => {
    // With no time limit, a fault that went unnoticed would hang the test.
    const limits = { handshakeMs: Infinity };
    for (const trust of TRUSTS) {
      let stage = 0;
      for (let opened = false; !opened; stage++) {
        await using site = listenXmpp({ credentials, password: "p", limits });
        const stop = new AbortController();
        let struck;
        const strike = (link) => (struck = link, fault === "cut" ? link.close() : stop.abort());
        await using relay = interfere(site.port, stage, strike);
        await dial(relay.url, { trust, password: "p", limits, signal: stop.signal }).then(
          (client) => (opened = true, client.abort()),
          (error) => {
            if (fault === "abort") assert.equal(error, stop.signal.reason);
            else assert.match(error.code, /^(connection-lost|tls-failed)$/, `${stage}: ${error}`);
          },
        );
        // Deno.startTls keeps the socket of an abandoned TLS handshake until the peer moves.
        if (fault === "abort" && trust.ca) struck?.close();
        const server = await site.results[0];
        if (server instanceof XmppConnection) await server.closed;
        else assert.ok(server instanceof InfinoteError, `${stage}: ${server}`);
      }
      assert.ok(stage > 10, `only ${stage} stages`);
    }
  });
}

leakTest("a link that is cut while a callback waits rejects at once", async () => {
  for (const callback of ["trust", "password"]) {
    const stop = new AbortController();
    await using site = listenXmpp({ credentials, password: "p", signal: stop.signal });
    const options = { trust: TRUSTS[1], [callback]: () => (stop.abort(), never()) };
    await assert.rejects(dial(site.url, options), { code: "connection-lost" });
  }
});

leakTest("a handshake that takes too long ends on both sites", async () => {
  const limits = { handshakeMs: 50 };
  await using silent = listenTcp(() => {});
  await assert.rejects(dial(silent.url, { limits }), { code: "timeout", message: /handshakeMs/ });

  await using site = listenXmpp({ limits, credentials });
  for (const last of ["", "<starttls/>"]) {
    using peer = rawPeer(await TcpConnection.connect(`127.0.0.1:${site.port}`));
    await peer.say(HEADER + last);
    await peer.hear();
    assert.equal((await site.results.at(-1)).code, "timeout");
  }
});

leakTest("the default limit of a handshake is 30 seconds", async () => {
  const { setTimeout } = globalThis;
  const delays = [];
  globalThis.setTimeout = (run, ms) => (delays.push(ms), setTimeout(run, ms === 30_000 ? 1 : ms));
  try {
    await using silent = listenTcp(() => {});
    await assert.rejects(dial(silent.url), { code: "timeout", message: /30000 ms/ });
    assert.ok(delays.includes(30_000));
  } finally {
    globalThis.setTimeout = setTimeout;
  }
});

leakTest("the limit spares a person's answer and a connection that is open", async () => {
  const stop = new AbortController();
  const password = () => sleep(2200).then(() => "p");
  const options = { password, limits: { handshakeMs: 2000 }, signal: stop.signal };
  await using pair = await connectPair({ password: "p" }, options);
  stop.abort();
  const before = pair.server.receivedBytes;
  pair.client.sendXml(" ");
  await until(() => pair.server.receivedBytes > before);
  assert.equal(pair.client.status, "open");
});

leakTest("bad URLs and options are refused before anything is sent", async () => {
  await using site = listenTcp(() => {});
  const { port } = site;
  for (
    const url of ["", "localhost", `http://127.0.0.1:${port}`, "infinote://", "infinote://a:0"]
  ) {
    await assert.rejects(dial(url), { code: "invalid-url" }, url);
  }
  const error = await dial(`infinote://me:secret@127.0.0.1:${port}`).catch((error) => error);
  assert.deepEqual([error.code, error.message.includes("secret")], ["invalid-url", false]);
  const trusts = [{}, null, "yes", { ca: "ca.pem" }, { fingerprint: "ab" }, { fingerprints: [] }];
  for (const options of [{ security: "tls" }, ...trusts.map((trust) => ({ trust }))]) {
    await assert.rejects(dial(site.url, options), { code: "invalid-option" });
  }
  await assert.rejects(dial(site.url, { signal: AbortSignal.abort() }), { name: "AbortError" });
  assert.equal(site.results.length, 0);
});

leakTest("a server that is to use TLS needs credentials", async () => {
  const { serverSaw } = await connectPair({ security: "prefer-tls" }).catch((error) => error);
  assert.equal(serverSaw.code, "invalid-option");
});
