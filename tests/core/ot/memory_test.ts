import assert from "node:assert/strict";

Deno.test("memory stays flat over a million concurrent requests", async () => {
  const script = new URL("long_session.ts", import.meta.url).href;
  const args = ["run", "-A", "--v8-flags=--expose-gc,--max-old-space-size=100", script, "1000000"];
  const { stdout, stderr, success } = await new Deno.Command(Deno.execPath(), { args }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
  const { samples, length } = JSON.parse(new TextDecoder().decode(stdout));
  assert.ok(length < 200, `the text has ${length} characters`);
  assert.ok(Math.max(...samples) - samples[0] < 1_000_000, `bytes in use: ${samples}`);
});
