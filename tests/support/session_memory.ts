// Prints the bytes in use after each fifth of a million requests. Run with --v8-flags=--expose-gc.
import { Session } from "../../core/session/text/session.ts";
import { seeded } from "./random.ts";
import { erase, insert, randomRequest } from "./sessions.ts";

const host = new Session();
const inFlight = [];

async function subscriber(name, sequenceId) {
  const session = new Session();
  const up = { sequenceId, send: (messages) => inFlight.push(() => host.receive(down, messages)) };
  const down = { sequenceId, send: (messages) => session.receive(up, messages) };
  session.synchronizeFrom(up);
  host.synchronizeTo(down);
  const joining = session.join({ name });
  deliver();
  return { session, user: await joining };
}

function deliver() {
  while (inFlight.length > 0) inFlight.shift()();
}

const writers = [await subscriber("ann", 1), await subscriber("bob", 2)];
// Joined and silent: only its no-ops let the logs be cleaned up.
const listener = await subscriber("cat", 3);
const random = seeded(1);
const samples = [];
while (samples.length < 5) {
  const submitted = writers.map(({ session, user }) => {
    const isLong = session.buffer.length > 200;
    const first = isLong ? erase(user, 0, 150) : randomRequest(random, session, user);
    return session.submit([first, { ...insert(user, 0, "a"), count: random.pick([1, 15]) }]);
  });
  deliver();
  await Promise.all(submitted);
  if (host.algorithm.current.sum < (samples.length + 1) * 200_000) continue;
  globalThis.gc();
  const { heapUsed, external } = Deno.memoryUsage();
  samples.push(heapUsed + external);
}
const texts = [host, listener.session].map(({ buffer }) => buffer.toString());
console.log(JSON.stringify({ samples, texts }));
for (const { session } of [...writers, listener]) session.close();
