import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { Webhook } from "npm:standardwebhooks@1.0.0";
import { webhook } from "../../../../net/relay/http/webhook.ts";
import { verifyWebhook } from "../../../../net/relay/http/webhook_signature.ts";
import { startTwoServers } from "../../../support/two_servers.ts";
import { until } from "../../../support/wait.ts";
import { startWeb } from "../../../support/web.ts";

const secret = "a secret";
const retry = { minDelayMs: 1, maxDelayMs: 5 };
const LONG = 3_600_000;

/** A note, and a receiver that answers with what `answer` gives for the n-th request. */
async function setUp(answer = () => 204) {
  const world = await startTwoServers();
  const requests = [];
  const web = world.use(startWeb(async (request) => {
    const id = request.headers.get("webhook-id");
    requests.push({ id, ...await verifyWebhook(request, secret) });
    const status = await answer(requests.length - 1, request);
    return status instanceof Response ? status : new Response(null, { status });
  }));
  return Object.assign(world, { requests, url: web.url, note: await world.open(0, "ann") });
}

const textsOf = (requests) => requests.map(({ events }) => events.map(({ text }) => text));

Deno.test("edits go out in order, in batches that start with a snapshot", async () => {
  await using world = await setUp();
  const { note, requests } = world;
  note.insert(0, "é");
  const hook = webhook(note, world.url, { secret, batchMs: LONG, batchSize: 3 });
  for (const text of "abcd") note.insert(note.length, text);
  await until(() => requests.length === 1, "a full batch");
  await hook.flush();
  note.erase(0, 1);
  await hook.close();
  assert.deepEqual(textsOf(requests), [["é", "a", "b"], ["c", "d"], ["é"]]);
  assert.equal(requests[0].events[0].type, "snapshot");
  assert.deepEqual({ ...requests[2], id: undefined }, {
    id: undefined,
    version: 1,
    path: "/note.txt",
    sequence: 2,
    events: [{ type: "erase", offset: 0, length: 1, text: "é", user: "ann" }],
  });
  assert.equal(new Set(requests.map(({ id }) => id)).size, 3);
});

Deno.test("a batch is sent again, unchanged, after an error, a redirect or no answer", async () => {
  const late = Promise.withResolvers();
  const moved = () => new Response(null, { status: 307, headers: { location: "/elsewhere" } });
  const busy = () => new Response(null, { status: 429, headers: { "retry-after": "1" } });
  const answers = [() => 500, moved, busy, () => late.promise];
  await using world = await setUp((count) => answers[count]?.() ?? 200);
  const statuses = [];
  const onError = ({ status }) => statuses.push(status);
  const hook = webhook(world.note, world.url, {
    secret,
    retry,
    batchMs: 0,
    timeoutMs: 2000,
    onError,
  });
  await until(() => world.requests.length > 0);
  world.note.insert(0, "next");
  await hook.flush();
  late.resolve(200);
  await world.note.close();
  assert.equal(await hook.closed, undefined);
  assert.deepEqual(statuses, [500, 307, 429, undefined]);
  assert.deepEqual(world.requests.slice(1, 5), Array(4).fill(world.requests[0]));
  assert.deepEqual(textsOf(world.requests.slice(5)), [["next"]]);
});

Deno.test("what cannot be delivered is handed back", async () => {
  for (const [status, attempts, count] of [[410, Infinity, 1], [503, 3, 3]]) {
    await using world = await setUp(() => status);
    const options = { secret, batchSize: 1, retry: { ...retry, attempts } };
    const hook = webhook(world.note, `${world.url}/hidden`, options);
    world.note.insert(0, "lost");
    await assert.rejects(hook.flush(), { code: "webhook-failed", status });
    const error = await hook.closed;
    assert.deepEqual(textsOf([error]), [["", "lost"]]);
    assert.doesNotMatch(error.message, /hidden/);
    assert.equal(world.requests.length, count);
  }
});

Deno.test("closing and aborting cut a long wait short", async () => {
  await using world = await setUp(() => 503);
  const options = { secret, batchMs: 0, retry: { minDelayMs: LONG, maxDelayMs: LONG } };
  const stop = new AbortController();
  let failures = 0;
  const onError = () => failures++;
  const closing = webhook(world.note, world.url, { ...options, onError });
  const aborted = webhook(world.note, world.url, { ...options, onError, signal: stop.signal });
  await until(() => failures === 2);
  await assert.rejects(closing.flush({ signal: AbortSignal.abort() }), { name: "AbortError" });
  await assert.rejects(closing.close(), { code: "webhook-failed" });
  stop.abort();
  assert.equal((await aborted.closed).code, "webhook-failed");
  assert.equal(world.requests.length, 3);
});

Deno.test("events past the limit become a snapshot, from which the text follows", async () => {
  const back = Promise.withResolvers();
  await using world = await setUp(() => back.promise);
  const options = { secret, batchMs: 0, limits: { queuedBytes: 2000 } };
  const hook = webhook(world.note, world.url, options);
  await until(() => world.requests.length > 0);
  for (let count = 0; count < 1010; count++) world.note.insert(count, String(count % 7));
  back.resolve(200);
  await hook.close();
  const { events } = world.requests[1];
  assert(events.length <= 21 && events[0].type === "snapshot");
  assert.equal(events.map(({ text }) => text).join(""), world.note.text);
});

Deno.test("a signature is a plain HMAC, and a wrong or old one is refused", async () => {
  const key = Buffer.from("0123456789abcdef");
  const encoded = `whsec_${key.toString("base64")}`;
  const now = Math.floor(Date.now() / 1000);
  const sign = (time, body) =>
    `v1,${createHmac("sha256", key).update(`id.${time}.${body}`).digest("base64")}`;
  const verify = (time, signature, secret = encoded) => {
    const headers = {
      "webhook-id": "id",
      "webhook-timestamp": time,
      "webhook-signature": signature,
    };
    return verifyWebhook(
      new Request("http://127.0.0.1/", { method: "POST", body: "1", headers }),
      secret,
    );
  };
  assert.equal(await verify(now, `v1,?? v2,abc ${sign(now, "1")}`), 1);
  for (
    const wrong of [
      [now, sign(now, "2")],
      [now, sign(now, "1"), "another"],
      [now, ""],
      [now - 600, sign(now - 600, "1")],
      ["soon", sign("soon", "1")],
    ]
  ) await assert.rejects(verify(...wrong), { code: "bad-signature" });
});

Deno.test("wrong options are refused at once", async () => {
  await using world = await setUp();
  const wrong = [{ secret: "" }, { secret: undefined }, { secret: "whsec_?" }, { batchSize: 0 }];
  for (const options of wrong) {
    assert.throws(() => webhook(world.note, world.url, { secret, ...options }), {
      code: "invalid-option",
    });
  }
  assert.throws(() => webhook(world.note, "pad", { secret }), { code: "invalid-option" });
});

Deno.test("the Standard Webhooks library takes a batch signed with a whsec_ secret", async () => {
  await using world = await startTwoServers();
  const secret = `whsec_${
    btoa(String.fromCharCode(...crypto.getRandomValues(new Uint8Array(32))))
  }`;
  const taken = [];
  const { url } = world.use(startWeb(async (request) => {
    taken.push(
      new Webhook(secret).verify(await request.text(), Object.fromEntries(request.headers)),
    );
    return new Response(null, { status: 204 });
  }));
  const note = await world.open(0, "ann");
  note.insert(0, "hé😀");
  await webhook(note, url, { secret }).close();
  assert.deepEqual(textsOf(taken), [["hé😀"]]);
});
