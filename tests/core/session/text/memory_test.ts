import assert from "node:assert/strict";

Deno.test("a host and three subscribers stay flat over a million requests", async () => {
  const script = import.meta.resolve("../../../support/session_memory.ts");
  const args = ["run", "--allow-read", "--no-check", "--v8-flags=--expose-gc", script];
  const { stdout, success } = await new Deno.Command(Deno.execPath(), { args, stderr: "inherit" })
    .output();
  assert.ok(success);
  const { samples, texts } = JSON.parse(new TextDecoder().decode(stdout));
  assert.equal(texts[0], texts[1]);
  // Four bytes kept for each request at each site would be over 12 MB.
  assert.ok(samples.at(-1) - samples[0] < 4e6, `Bytes in use: ${samples.join(", ")}`);
});
