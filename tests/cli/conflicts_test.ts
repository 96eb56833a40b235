import { equal, match } from "node:assert/strict";
import { readFileSync, statSync } from "node:fs";
import { connect, serve } from "../../mod.ts";
import { workspace } from "../support/command_line.ts";
import { startProxy } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

async function writeAnew(client, text) {
  await client.remove("/a b.txt").catch(() => {});
  await using doc = await client.open("/a b.txt", { user: "bob", create: true });
  doc.insert(0, text);
}

Deno.test("cat --follow tells of a note that was replaced, and keeps the old text", async () => {
  await using server = await serve();
  await using proxy = startProxy(Number(new URL(server.url).port));
  await using client = await connect(server.url);
  await using here = await workspace();
  await writeAnew(client, "old 😀\n");
  const note = `${proxy.url}/a b.txt`;
  const [plain, json] = [[], ["--json"]].map((flags) => here.start(["cat", "-f", note, ...flags]));
  await until(() => [plain, json].every(({ stdout }) => stdout.includes("old")));
  proxy.refuse();
  proxy.cut();
  await writeAnew(client, "new\n");
  proxy.refuse(false);

  const told = /^infinote: \/a b.txt was replaced by another note\. .* is in (.*)\n/m;
  const [, file] = await until(() => told.exec(plain.stderr));
  const { conflict } = JSON.parse((await until(() => /^\{.*\n/m.exec(json.stderr)))[0]);
  equal(conflict.reason, "replaced");
  for (const kept of [file, conflict.file]) {
    equal(readFileSync(kept, "utf8"), "old 😀\n");
    equal(statSync(kept).mode & 0o777, 0o600);
  }
  await until(() => plain.stdout.endsWith("new\n"));
  equal((await plain.stop("SIGINT")).code, 0);
});

Deno.test("put fails when its note is replaced under it, and keeps its text", async () => {
  await using server = await serve();
  await using proxy = startProxy(Number(new URL(server.url).port));
  await using client = await connect(server.url);
  await using here = await workspace();
  await writeAnew(client, "old\n");
  const watcher = await client.open("/a b.txt");
  const text = "typed\n".repeat(50_000);
  // The link ends in the middle of the upload.
  watcher.on("users", () => (proxy.refuse(), proxy.cutAfter("up", 0)));
  const ended = here.run(["put", "--append", `${proxy.url}/a b.txt`], { input: text });
  await until(() => watcher.users.some((it) => it.name === "ann" && it.status === "unavailable"));
  await watcher.close();
  await writeAnew(client, "new\n");
  proxy.refuse(false);

  const { code, stderr } = await ended;
  equal(code, 3);
  match(stderr, /was not delivered/);
  equal(readFileSync(/ is in (.*)/.exec(stderr)[1], "utf8"), `old\n${text}`);
  equal(await client.read("/a b.txt"), "new\n");
});
