import assert from "node:assert/strict";
import { createSelfSigned, serve } from "../../mod.ts";
import { testOnEachServer } from "../support/each_server.ts";
import { openNote } from "../support/notes.ts";
import { startProxy } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

const SILENCE_MS = 3000;
const credentials = await createSelfSigned();
const trust = { fingerprint: credentials.fingerprint };
const text = (bytes) => "0123456789 abcdefg\n".repeat(bytes / 19);

/** A writer behind a proxy, which counts how often its link was given up. */
async function writerAt(url, options) {
  const doc = await openNote(url, "slow", { silenceMs: SILENCE_MS, trust, ...options });
  await doc.flush();
  doc.losses = 0;
  doc.client.on("status", ({ status }) => status === "offline" && doc.losses++);
  return doc;
}

/** Sends for twice the time of silence, at a rate below any that the client reckons with. */
async function crawl(carrier, direction) {
  const security = carrier === "TLS" ? "require-tls" : "no-tls";
  await using server = await serve({ security, credentials, web: {} });
  const isWeb = carrier === "WebSocket";
  await using proxy = startProxy(isWeb ? Number(new URL(server.webUrl).port) : server.port);
  await using slow = await writerAt(isWeb ? `ws://127.0.0.1:${proxy.port}/` : proxy.url, {
    trust: isWeb ? undefined : trust,
  });
  await using fast = await openNote(server.url, "fast", { trust });
  proxy.throttle(direction, isWeb ? 3000 : 1500);
  const [from, to] = direction === "up" ? [slow, fast] : [fast, slow];
  from.insert(0, text(isWeb ? 18_000 : 12_000));
  await until(() => to.text === from.text || slow.losses > 0, `${carrier} ${direction}`, 60_000);
  await from.flush();
  assert.equal(slow.losses, 0, `${carrier} ${direction}`);
}

Deno.test("a slow link is kept, whatever carries it and whichever way it is slow", async () => {
  await Promise.all(["TCP", "TLS", "WebSocket"].flatMap((carrier) => {
    return ["up", "down"].map((direction) => crawl(carrier, direction));
  }));
});

testOnEachServer(
  "closing waits for a slow upload, also if news comes in meanwhile",
  async (server) => {
    await using proxy = startProxy(server.port);
    await using slow = await writerAt(proxy.url, { security: "no-tls" });
    await using fast = await openNote(server.url, "fast", { security: "no-tls" });
    proxy.throttle("up", 8000);
    slow.insert(0, text(95_000));
    const typing = setTimeout(() => fast.insert(0, "!"), SILENCE_MS / 2);
    await slow.close().finally(() => clearTimeout(typing));
    await fast.flush();
    assert.deepEqual([fast.length, slow.losses], [95_001, 0]);
  },
);

Deno.test("a link that shows no progress gets more time at each try", async () => {
  await using server = await serve({ security: "no-tls", web: {} });
  await using proxy = startProxy(Number(new URL(server.webUrl).port));
  await using slow = await writerAt(`ws://127.0.0.1:${proxy.port}/`, {
    silenceMs: 600,
    trust: undefined,
  });
  await using fast = await openNote(server.url, "fast");
  // One frame now takes twice the time of silence.
  proxy.throttle("down", 3400);
  fast.insert(0, text(5000));
  await until(() => slow.text === fast.text, "the text", 60_000);
  assert.ok(slow.losses > 0);
});

Deno.test("a link that dies after a long upload is noticed as soon as any other", async () => {
  await using server = await serve({ security: "no-tls" });
  await using proxy = startProxy(server.port);
  await using slow = await writerAt(proxy.url, { silenceMs: 600 });
  // Were it still reckoned to be on its way, this would put off the verdict by a minute.
  slow.insert(0, text(1_000_000));
  await slow.flush();
  proxy.mute();
  await until(() => slow.losses > 0);
});
