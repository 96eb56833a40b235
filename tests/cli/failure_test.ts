import assert from "node:assert/strict";
import { describeFailure, messageOf } from "../../cli/failure.ts";
import { connect, createSelfSigned, LimitError, serve } from "../../mod.ts";
import { checkoutPath, workspace } from "../support/command_line.ts";

const refusal = (url, options) => connect(url, options).then(assert.fail, (error) => error);

Deno.test("advice names an option to a script, and a flag on the command line", async () => {
  await using plain = await serve();
  await using secure = await serve({ security: "require-tls", web: {} });
  using silent = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const { fingerprint } = secure;
  const tooLarge = new LimitError("documentBytes", 2, "The document");
  for (
    const [error, option, flag] of [
      [
        await refusal(plain.url, { security: "require-tls" }),
        'security: "prefer-tls"',
        "--security prefer-tls",
      ],
      [
        await refusal(secure.url, { security: "no-tls" }),
        'security: "no-tls"',
        "--security no-tls",
      ],
      [
        await refusal(secure.url),
        `trust: { fingerprint: "${fingerprint}" }`,
        `--fingerprint ${fingerprint}`,
      ],
      [await refusal(secure.webUrl.replace("http", "ws")), "trust: { ca }", "--ca FILE"],
      [
        await refusal(`infinote://127.0.0.1:${silent.addr.port}`, { limits: { handshakeMs: 50 } }),
        "option limits.handshakeMs",
        "--limit handshakeMs=NUMBER",
      ],
      [
        new Error(`Cannot play a.xml: ${tooLarge.message}`, { cause: tooLarge }),
        "option limits.documentBytes",
        "--limit documentBytes=NUMBER",
      ],
    ]
  ) {
    assert.ok(error.message.includes(option), error.message);
    assert.equal(messageOf(error), error.message.replace(option, flag));
  }
});

Deno.test("a name that looks like advice is left as it is", () => {
  const message = 'There is no note or folder "/security: "no-tls""';
  assert.equal(describeFailure(new Error(message)).message, message);
});

Deno.test("a certificate option that cannot be used is refused by its own name", async () => {
  await using here = await workspace();
  await using server = await serve({ security: "require-tls", web: {} });
  const { cert, key } = await createSelfSigned();
  here.write("cert.pem", cert);
  here.write("key.pem", key);
  const pin = ["--fingerprint", `sha256 Fingerprint=${server.fingerprint.match(/../g).join(":")}`];
  for (
    const [words, code, message] of [
      [["ls", server.url, "--ca", "key.pem"], 7, /key\.pem holds no certificate/],
      [["serve", "--port", "0", "--cert", "cert.pem", "--key", "cert.pem"], 7, /no private key/],
      [["ls", server.webUrl.replace("http", "ws"), ...pin], 2, /Use --ca FILE/],
      [["ls", server.url, ...pin], 0, /^$/],
    ]
  ) {
    const result = await here.run(words);
    assert.match(result.stderr, message);
    assert.equal(result.code, code);
  }
});

Deno.test("a missing --allow-net counts as a permission, not as an unreachable server", async () => {
  await using here = await workspace([Deno.execPath(), "run", checkoutPath("cli/main.ts")]);
  await using server = await serve();
  const { code, stderr } = await here.run(["ls", server.url]);
  assert.match(stderr, /--allow-net/);
  assert.equal(code, 5);
});
