import assert from "node:assert/strict";
import { connect as connectTcp, createServer } from "node:net";
import { connect, serve } from "../../mod.ts";
import { workspace } from "../support/command_line.ts";

/** Passes on the requests for `prefix`, as a reverse proxy does, and refuses the others. */
async function offerUnder(prefix, port) {
  const proxy = createServer((socket) => {
    socket.on("error", () => {}).once("data", (head) => {
      if (!head.toString().startsWith(`GET ${prefix}`)) {
        return socket.end("HTTP/1.1 404 Not Found\r\ncontent-length: 0\r\n\r\n");
      }
      const upstream = connectTcp(port, "127.0.0.1").on("error", () => socket.destroy());
      upstream.write(head);
      socket.pipe(upstream).pipe(socket);
    });
  });
  await new Promise((resolve) => proxy.listen(0, "127.0.0.1", resolve));
  return { host: `127.0.0.1:${proxy.address().port}`, [Symbol.dispose]: () => proxy.close() };
}

Deno.test("a server under a sub-path is found, also behind a password", async () => {
  await using here = await workspace();
  await using server = await serve({ web: {}, password: "secret" });
  using proxy = await offerUnder("/team/pad/", new URL(server.webUrl).port);
  const env = { INFINOTE_PASSWORD: "secret" };
  const put = await here.run(["put", `ws://${proxy.host}/team/pad/a/b c`, "--json"], {
    input: "milk",
    env,
  });
  const { url } = JSON.parse(put.stdout);
  assert.equal(url, `ws://${proxy.host}/team/pad/?note=/a/b%20c`);
  assert.equal((await here.run(["cat", url.replace("ws", "http")], { env })).stdout, "milk");
  const list = await here.run(["ls", "-r", `http://${proxy.host}/team/pad/`], { env });
  assert.equal(list.stdout, "a/\na/b c\n");
  assert.equal((await here.run(["ls", `ws://${proxy.host}/other/`], { env })).code, 4);
});

Deno.test("a bare host and port, and either Unicode form, name a note", async () => {
  await using here = await workspace();
  await using server = await serve();
  here.write("old mac.txt", "one\rtwo\r\nthree\r");
  const url = `localhost:${server.port}/café`;
  assert.equal((await here.run(["put", "old mac.txt", url.normalize("NFD")])).code, 0);
  const { lines } = JSON.parse((await here.run(["blame", url, "--json"])).stdout);
  assert.deepEqual(lines.map(({ text }) => text), ["one\r", "two\r\n", "three\r"]);
  assert.equal((await here.run(["put", url, "old mac.txt", "--lf"])).code, 0);
  await using client = await connect(server.url);
  assert.equal(await client.read("/café"), "one\ntwo\nthree\n");
  assert.equal((await here.run(["rm", url])).code, 0);
  assert.deepEqual(await client.list("/"), []);
});
