import assert from "node:assert/strict";
import { RemoteError } from "../../../../core/xml/remote_error.ts";
import { AuthenticationError } from "../../../../net/errors.ts";
import { connectPair, leakTest, listenXmpp, rawClient } from "../../../support/xmpp.ts";

const bytes = (text) => new TextEncoder().encode(text);
const text = (data) => new TextDecoder().decode(data);

leakTest("the right password opens the stream, and names the account", async () => {
  const password = "pä<ss 😀";
  await using pair = await connectPair({ password }, { password, username: "änn" });
  assert.deepEqual([pair.server.mechanism, pair.server.username], ["PLAIN", "änn"]);
});

leakTest("a wrong, a missing and a needless password each have their outcome", async () => {
  for (const password of ["wrong", "", "secret "]) {
    const error = await connectPair({ password: "secret" }, { password }).catch((error) => error);
    assert.deepEqual(
      [error.name, error.code, error.condition, error.cause.number, error.serverSaw.code],
      ["AuthenticationError", "wrong-password", "not-authorized", 0, "wrong-password"],
    );
  }
  await assert.rejects(connectPair({ password: "" }), { code: "password-required" });
  await assert.rejects(connectPair({ password: "a" }, { password: "\0" }), /U\+0000/);
  await using pair = await connectPair({}, { password: () => assert.fail("asked") });
  assert.equal(pair.client.mechanism, "ANONYMOUS");
});

leakTest("a password function is asked again after each refusal, up to five times", async () => {
  const failures = [];
  const rightAt = (count) => (failure) => failures.push(failure?.code) === count ? "p" : "wrong";
  await using _ = await connectPair({ password: "p" }, { password: rightAt(5) });
  assert.deepEqual(failures.splice(0), [undefined, ...new Array(4).fill("wrong-password")]);
  await assert.rejects(connectPair({ password: "p" }, { password: rightAt(6) }), {
    condition: "policy-violation",
  });
  const once = (failure) => failure ? undefined : "wrong";
  await assert.rejects(connectPair({ password: "p" }, { password: once }), {
    code: "wrong-password",
  });
});

leakTest("the server's reason reaches the client, but not an error of its own", async () => {
  const refusal = (thrown) =>
    connectPair({ password: () => Promise.reject(thrown) }, { password: "p" }).catch((e) => e);
  const banned = await refusal(new RemoteError("INF_AUTHENTICATION_DETAIL_ERROR", 1, "Banned"));
  assert.deepEqual([banned.code, banned.cause.message], ["authentication-failed", "Banned"]);
  const broken = await refusal(new Error("the database is at db.internal"));
  assert.equal(broken.condition, "temporary-auth-failure");
  assert.doesNotMatch(broken.message, /database/);
  assert.match(broken.serverSaw.message, /database/);
});

leakTest("a mechanism of one's own can take several rounds", async () => {
  const server = {
    name: "X-ECHO",
    async authenticate(ask) {
      const name = text(await ask());
      for (const word of ["one", "two"]) {
        if (text(await ask(bytes(word))) === `${word}!`) continue;
        throw new AuthenticationError("authentication-failed", "No echo");
      }
      return name;
    },
  };
  const client = (suffix) => ({
    name: "X-ECHO",
    start: (_, failure) =>
      failure
        ? undefined
        : { initial: bytes("bot"), respond: (word) => bytes(text(word) + suffix) },
  });
  const options = { mechanisms: [server] };
  await using pair = await connectPair(options, { mechanisms: [client("!")] });
  assert.deepEqual([pair.client.mechanism, pair.server.username], ["X-ECHO", "bot"]);
  await assert.rejects(connectPair(options, { mechanisms: [client("?")] }), /No echo/);
  await assert.rejects(connectPair(options), { code: "no-mechanism", message: /X-ECHO/ });
});

leakTest("a server takes libinfinity's way through SASL, and survives each failure", async () => {
  await using site = listenXmpp({ password: "p" });
  using peer = await rawClient(site.port);
  const plain = '<auth mechanism="PLAIN"/>';
  const steps = [
    ['<auth mechanism="ANONYMOUS"/>', "<invalid-mechanism/></failure>"],
    [plain, 'sasl"/>'],
    ["<abort/>", "<aborted/></failure>"],
    ['<auth mechanism="PLAIN">!!</auth>', "<incorrect-encoding/></failure>"],
    [`<auth mechanism="PLAIN">${btoa("root\0me\0p")}</auth>`, "<invalid-authzid/></failure>"],
    [plain, 'sasl"/>'],
    [
      `<response>${btoa("\0me\0p")}</response>`,
      '<success xmlns="urn:ietf:params:xml:ns:xmpp-sasl"/>',
    ],
  ];
  for (const [request, answer] of steps) {
    await peer.say(request);
    assert.ok((await peer.hear(answer)).endsWith(answer), request);
  }
});
