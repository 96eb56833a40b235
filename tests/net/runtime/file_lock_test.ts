// Locks between different runtimes are tested in tests/package.
import assert from "node:assert/strict";
import { lockFile } from "../../../net/runtime/file_lock.ts";
import { startChild } from "../../support/child.ts";
import { workspace } from "../../support/command_line.ts";

const module = new URL("../../../net/runtime/file_lock.ts", import.meta.url);

function startHolder(path) {
  const script = `import { lockFile } from "${module}";
    console.log(await lockFile(Deno.args[0]) ? "held" : "refused");
    await Deno.stdin.read(new Uint8Array(1));`;
  return startChild(Deno.execPath(), ["eval", "--no-config", script, path]);
}

Deno.test("one of many in a process gets a lock, until it lets go", async () => {
  await using here = await workspace();
  const locks = await Promise.all([1, 2, 3].map(() => lockFile(here.path("lock"))));
  const [lock, ...others] = locks.filter(Boolean);
  assert.deepEqual(others, []);
  await using late = startHolder(here.path("lock"));
  assert.equal(await late.nextLine(), "refused");
  lock.release();
  lock.release();
  using again = await lockFile(here.path("lock"));
  assert.ok(again);
});

Deno.test("a lock ends with its killed process", async () => {
  await using here = await workspace();
  await using holder = startHolder(here.path("lock"));
  assert.equal(await holder.nextLine(), "held");
  assert.equal(await lockFile(here.path("lock")), undefined);
  await holder.stop("SIGKILL");
  using lock = await lockFile(here.path("lock"));
  assert.ok(lock);
});

Deno.test("a lock excludes that of version 0.1, and the reverse", async () => {
  await using here = await workspace();
  using old = await Deno.open(here.path("lock"), { write: true, create: true });
  assert.ok(await old.tryLock(true));
  assert.equal(await lockFile(here.path("lock")), undefined);
  await old.unlock();
  using lock = await lockFile(here.path("lock"));
  assert.ok(lock);
  assert.equal(await old.tryLock(true), false);
});

Deno.test("a lock in a missing folder fails, and names the path", async () => {
  await using here = await workspace();
  await assert.rejects(lockFile(here.path("none/lock")), /Cannot lock .*none\/lock/);
});
