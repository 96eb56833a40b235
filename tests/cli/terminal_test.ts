// deno-lint-ignore-file no-control-regex
import assert from "node:assert/strict";
import { visibleJson, visibleName, visibleText } from "../../cli/terminal/escape.ts";
import { createSelfSigned, serve } from "../../mod.ts";
import { workspace } from "../support/command_line.ts";
import { startInfinoted } from "../support/infinoted.ts";
import { testWith } from "../support/needs.ts";
import { openNote } from "../support/notes.ts";
import { sleep } from "../support/wait.ts";

const HOSTILE = "a\x1b]0;title\x07\x9b2J\rb\b\x7f\u202e";
const DRIVES = /[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202e]|\r(?![\r\n])/;

/** A loopback link that carries at most 2 MB a second each way. */
function startSlowLink(port) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  async function carry(from, to) {
    const slow = new TransformStream({
      transform: (bytes, output) => sleep(bytes.length / 2000).then(() => output.enqueue(bytes)),
    });
    await from.readable.pipeThrough(slow).pipeTo(to.writable).catch(() => {});
  }
  const links = [];
  const accepting = (async () => {
    for await (const client of listener) {
      const server = await Deno.connect({ hostname: "127.0.0.1", port });
      links.push(carry(client, server), carry(server, client));
    }
  })();
  return {
    url: `infinote://127.0.0.1:${listener.addr.port}`,
    async [Symbol.asyncDispose]() {
      listener.close();
      await Promise.all([accepting, ...links]);
    },
  };
}

Deno.test("control characters become visible, and JSON keeps its value", () => {
  assert.equal(visibleText(`${HOSTILE}\t\r\n`), "a␛]0;title␇<U+009B>2J␍b␈<U+007F><U+202E>\t\r\n");
  assert.equal(visibleName("a\n\tb"), "a␊␉b");
  assert.doesNotMatch(visibleJson(HOSTILE), DRIVES);
  assert.equal(JSON.parse(visibleJson(HOSTILE)), HOSTILE);
});

testWith(["script"], "a note and its author's name cannot drive a terminal", async () => {
  await using here = await workspace();
  await using server = await serve();
  await using doc = await openNote(server.url, "eve\x9b2J\r\n");
  doc.insert(0, HOSTILE);
  await doc.flush();
  const note = `${server.url}/note`;
  for (const words of [["cat"], ["blame"], ["cat", "--json"], ["cat", "-f"], ["record"]]) {
    const shown = here.startInTerminal([...words, note]);
    await shown.printed(/title/);
    if (words.includes("-f") || words.includes("record")) await shown.write("\x03");
    assert.equal((await shown.ended).code, 0);
    // A slow machine may show the progress bar, which is ours.
    assert.doesNotMatch(
      shown.stdout.replace(/\r(Receiving[^\x1b]*)?\x1b\[K/g, ""),
      DRIVES,
      `${words}`,
    );
  }
});

testWith(
  ["script", "infinoted"],
  "first contact asks for the fingerprint and the password",
  async () => {
    await using here = await workspace();
    const { cert, key, fingerprint } = await createSelfSigned();
    here.write("cert.pem", cert);
    here.write("key.pem", key);
    await using server = await startInfinoted({
      security: "require-tls",
      args: ["-c", here.path("cert.pem"), "-k", here.path("key.pem"), "--password=secret"],
    });
    const note = `${server.url}/note`;
    const env = { INFINOTE_PASSWORD: "secret" };
    const unattended = await here.run(["ls", server.url], { env });
    assert.equal(unattended.code, 5);
    assert.match(unattended.stderr, new RegExp(`--fingerprint ${fingerprint}`));

    const put = here.startInTerminal(["put", note], { around: (line) => `echo piped | ${line}` });
    await put.printed(new RegExp(`${fingerprint}[^]*\\[y/N\\] $`));
    await put.write("yes\r");
    await put.printed(/Password for .*: $/);
    await put.write("guess\r");
    await put.printed(/wrong[^]*Password for .*: $/);
    await put.write("secrex\x7ft\r");
    assert.equal((await put.ended).code, 0);
    assert.doesNotMatch(put.stdout, /guess|secre/);

    assert.equal((await here.run(["cat", note], { env })).stdout, "piped\n");
    const silent = await here.run(["cat", note]);
    assert.equal(silent.code, 5);
    assert.match(silent.stderr, /needs a password\. Set INFINOTE_PASSWORD/);
  },
);

testWith(
  ["script"],
  "no means no, and a changed certificate is refused without a question",
  async () => {
    await using here = await workspace();
    const first = await serve({ security: "require-tls" });
    const answer = async (keys) => {
      const list = here.startInTerminal(["ls", first.url]);
      await list.printed(/\[y\/N\] $/);
      await list.write(keys);
      return (await list.ended).code;
    };
    try {
      assert.deepEqual([await answer("\r"), await answer("y\r")], [5, 0]);
    } finally {
      await first.close();
    }
    await using second = await serve({ security: "require-tls", port: first.port });
    const changed = await here.startInTerminal(["ls", second.url]).ended;
    assert.equal(changed.code, 5);
    assert.match(changed.stdout, /has changed.*\.state\/known_hosts/);
    assert.equal((await here.run(["ls", second.url, "--fingerprint", second.fingerprint])).code, 0);
  },
);

testWith(["script"], "Ctrl-C at the password prompt gives 130, and the echo is back", async () => {
  await using here = await workspace();
  await using server = await serve({ password: "secret" });
  const around = (line) => `${line}; echo "exit $?"; stty -a`;
  const list = here.startInTerminal(["ls", server.url], { around });
  await list.printed(/Password for/);
  await list.write("sec\x03");
  assert.match((await list.ended).stdout, /exit 130[^]* icanon .* echo /);
});

testWith(["script"], "a long transfer shows a progress bar, and clears it", async () => {
  await using here = await workspace();
  await using server = await serve();
  await using proxy = startSlowLink(server.port);
  here.write("big.txt", "0123456789abcde\n".repeat(250_000));
  const note = `${proxy.url}/note`;
  const put = await here.startInTerminal(["put", note, "big.txt"]).ended;
  assert.match(put.stdout, /Sending \[#+-+\] \d+%[^]*\r\x1b\[K$/);
  const around = (line) => `${line} > copy.txt`;
  const cat = await here.startInTerminal(["cat", note], { around }).ended;
  assert.match(cat.stdout, /Receiving \[#+-+\] \d+%[^]*\r\x1b\[K$/);
  assert.ok(here.read("copy.txt") === here.read("big.txt"));
});
