import { StateVector } from "../../core/ot/state_vector.ts";
import { concatRuns, runsOf } from "../../core/text/runs.ts";
import { PlainAlgorithm } from "./plain_algorithm.ts";
import { seeded } from "./random.ts";

const ALPHABET = [..."abcdefghijklmnopqrstuvwxyzé€😀<&"];

function randomText(random, length) {
  return Array.from({ length }, () => random.pick(ALPHABET)).join("");
}

function randomOperation(random, user, site, reversals) {
  if (random.chance(reversals)) {
    const type = site.can(user, "redo") && random.chance(0.5) ? "redo" : "undo";
    if (site.can(user, type)) return { type };
  }
  const size = site.cells.length;
  if (size > 0 && random.chance(0.45)) {
    const offset = random.below(size);
    return { type: "erase", offset, length: 1 + random.below(Math.min(size - offset, 7)) };
  }
  const length = 1 + random.below(3);
  const runs = runsOf(randomText(random, length), user);
  return { type: "insert", offset: random.below(size + 1), length, runs };
}

/**
 * A dense history on a short text: 2 to 6 users, each at a site of their own, insert, erase, undo
 * and redo behind one server. Gives `{ users, initial, requests }`, the requests in the server's
 * order, and `cells`, the server's last text. Sites can diverge; the history ends before the first
 * request that one of them cannot execute.
 */
export function randomSession(seed, options = {}) {
  const random = seeded(seed);
  const { userCount = 2 + random.below(5), requestCount = 10 + random.below(50) } = options;
  const { reversals = random.pick([0.1, 0.3, 0.6]), typing = random.pick([0.15, 0.3, 0.5]) } =
    options;
  const users = [];
  while (users.length < userCount) users.push((users.at(-1) ?? 0) + 1 + random.below(3));
  const initial = concatRuns(runsOf(randomText(random, 4), 0), runsOf("XYZW", users[0]));
  const server = new PlainAlgorithm(users, initial);
  const clients = users.map((user) => {
    return { user, site: new PlainAlgorithm(users, initial), outbox: [], read: 0 };
  });
  const requests = [];
  let cells = server.cells.slice();
  try {
    while (requests.length < requestCount) {
      const client = random.pick(clients);
      const { user, site, outbox } = client;
      if (random.chance(typing) && outbox.length < (options.ahead ?? 6)) {
        const operation = randomOperation(random, user, site, reversals);
        outbox.push({ user, vector: site.current, operation });
        site.execute(outbox.at(-1));
      } else if (random.chance(0.5) && outbox.length > 0) {
        server.execute(outbox[0]);
        requests.push(outbox.shift());
        cells = server.cells.slice();
      } else {
        const until = Math.min(client.read + 1 + random.below(userCount), requests.length);
        for (; client.read < until; client.read++) {
          if (requests[client.read].user !== user) site.execute(requests[client.read]);
        }
      }
    }
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  return { users, initial, requests, cells };
}

/**
 * `userCount` users each type `count` characters at the start of an empty text, without seeing one
 * another. They arrive one user after the other, or else `interleaved`.
 */
export function blindSession(userCount, count, { interleaved = false } = {}) {
  const users = Array.from({ length: userCount }, (_, index) => index + 1);
  const requests = users.flatMap((user) =>
    Array.from({ length: count }, (_, offset) => {
      const runs = runsOf(ALPHABET[(user + offset) % 26], user);
      const operation = { type: "insert", offset, length: 1, runs };
      return { user, vector: StateVector.ZERO.with(user, offset), operation };
    })
  );
  if (interleaved) requests.sort((a, b) => a.vector.sum - b.vector.sum);
  return { users, initial: [], requests };
}
