import assert from "node:assert/strict";
import { record } from "../../../../core/session/text/record.ts";
import { replay } from "../../../../core/session/text/replay.ts";
import { Session } from "../../../../core/session/text/session.ts";
import { testWith } from "../../../support/needs.ts";
import { askOracle } from "../../../support/oracle.ts";
import { seeded } from "../../../support/random.ts";
import {
  authored,
  collect,
  microtasks,
  randomRequest,
  settle,
  stateOf,
  subscribe,
} from "../../../support/sessions.ts";

const SEEDS = Number(Deno.env.get("INFINOTE_SEEDS") ?? 30);
const NAMES = ["ann", "bob", "cat", "dan", "eve"];
/** Three writers at one spot can make a request fail, in libinfinity too. */
const EXPECTED = ["name-in-use", "session-closed", "request-refused", "invalid-user"];

/** Sites that come, join, edit, leave and lose their link at random. Gives the host's records. */
async function simulate(seed, maxLogSize) {
  const random = seeded(seed);
  const options = { maxLogSize, limits: { messageBytes: 8192 } };
  const host = new Session(options);
  const gone = collect(host, "unsubscribe");
  const records = [];
  const failures = [];
  const busy = new Set();
  // Concurrency that is unbroken for longer than the logs reach leaves a newcomer unable to follow.
  let outreached = false;
  host.on("execute", ({ request }) => {
    outreached ||= host.algorithm.lookback(request.vector) >= maxLogSize;
  });
  const expect = (error) =>
    EXPECTED.includes(error.code) || (outreached && /is needed/.test(error.message)) ||
    failures.push(error);
  let links = [];

  function act(session) {
    if (session.status !== "running") return;
    const user = random.pick(session.users.local);
    const roll = random.below(30);
    if (user === undefined || roll === 0) session.join({ name: random.pick(NAMES) }).catch(expect);
    else if (roll === 1) session.setStatus(user, random.pick(["inactive", "unavailable"]));
    else if (roll === 2) session.setHue(user, random.next());
    else if (!busy.has(session)) {
      busy.add(session);
      session.submit([randomRequest(random, session, user)]).catch(expect)
        .finally(() => busy.delete(session));
    }
  }

  for (let step = 0; step < 1200; step++) {
    if (step % 500 === 0) records.push(Array.fromAsync(record(host)));
    links = links.filter(({ session }) => session.status !== "closed");
    if (links.length < 4 && random.chance(0.1)) {
      const site = subscribe(host, new Session(options));
      site.session.on("close", ({ error }) => error && expect(error));
      links.push(site);
    }
    const site = random.pick(links);
    const roll = random.below(200);
    if (site === undefined || roll < 8) act(host);
    else if (roll === 8) {
      site.up.queue.length = 0;
      site.session.drop(Object.assign(new Error("The link is gone"), { code: "session-closed" }));
      host.unsubscribe(site.down.peer);
    } else if (roll < 60) act(site.session);
    else random.pick([site.up, site.down, site.down]).deliver();
    await microtasks();
  }
  await settle(...links);
  const carets = ({ users }) => users.available.map(({ caret, selection }) => [caret, selection]);
  for (const { session } of links.filter(({ session }) => session.status !== "closed")) {
    assert.deepEqual(stateOf(session), stateOf(host), `seed ${seed}`);
    assert.deepEqual(carets(session), carets(host), `seed ${seed}`);
    session.close();
  }
  assert.deepEqual(failures, [], `seed ${seed}`);
  host.close();
  return {
    text: authored(host.buffer),
    requests: host.algorithm.current.sum,
    refused: gone.filter(({ error }) => error !== undefined).length,
    records: (await Promise.all(outreached ? records.slice(0, 1) : records)).map((chunks) =>
      chunks.join("")
    ),
  };
}

Deno.test("all sites end with the host's text, authors, users and carets", async () => {
  for (const maxLogSize of [2048, 32]) {
    let requests = 0;
    let refused = 0;
    for (let seed = 0; seed < SEEDS; seed++) {
      const outcome = await simulate(seed, maxLogSize);
      requests += outcome.requests;
      refused += outcome.refused;
      for (const xml of outcome.records) {
        assert.deepEqual(authored(replay(xml)), outcome.text, `seed ${seed}`);
      }
    }
    assert.ok(requests > 40 * SEEDS && refused < requests / 200, `${refused} of ${requests}`);
  }
});

testWith(
  ["libinfinity"],
  "libinfinity plays our records to the same text and authors",
  async () => {
    const outcomes = [];
    for (let seed = 0; seed < SEEDS / 3; seed++) outcomes.push(await simulate(seed, 2048));
    const answers = askOracle(outcomes.flatMap(({ records }) => records));
    for (const [seed, { records, text }] of outcomes.entries()) {
      for (const { failure, segments } of answers.splice(0, records.length)) {
        assert.ifError(failure);
        assert.deepEqual(segments.map(({ author, text }) => [author, text]), text, `seed ${seed}`);
      }
    }
  },
);
