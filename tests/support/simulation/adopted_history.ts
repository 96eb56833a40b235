// Our clients on a server like infinoted: it runs adOPTed, and keeps only what it is told to save.
import { DEFAULT_LIMITS } from "../../../core/limits.ts";
import { AdoptedUpstream, Session } from "../../../core/replica/adopted/mod.ts";
import { Buffer } from "../../../core/text/buffer.ts";
import { seeded } from "../random.ts";
import { ACTIONS } from "./history.ts";
import { Intentions } from "./intentions.ts";
import { OurSite, settle } from "./sites.ts";
import { breathe, FakeClock, FakeDisk } from "./world.ts";

class ForgetfulWorld {
  clock = new FakeClock();
  disk = new FakeDisk();
  limits = DEFAULT_LIMITS;
  links = new Set();
  #file = { runs: [], users: [] };
  host = this.#load();

  #load() {
    const buffer = new Buffer();
    buffer.insertChunk(0, this.#file.runs);
    return { session: new Session({ buffer, users: this.#file.users }), log: {} };
  }

  /** Like infinoted, it stores only the users who have text. */
  save() {
    const { buffer, users } = this.host.session;
    const runs = buffer.segments();
    const authors = [...users].filter(({ id }) => runs.some(({ author }) => author === id));
    this.#file = { runs, users: authors.map(({ id, name, hue }) => ({ id, name, hue })) };
  }

  restart() {
    for (const link of this.links) {
      link.isOpenThere = false;
      link.client.send = () => {};
    }
    this.links.clear();
    this.host.session.close();
    this.host = this.#load();
  }

  transact(work) {
    return work(this.host);
  }
}

class ClientOfInfinoted extends OurSite {
  endOf = (host) => host.session;

  connect() {
    if (this.link) return;
    const session = this.session = new Session();
    const link = this.newLink();
    session.synchronizeFrom(link.server).then(() => {
      if (session.status === "running") this.goOn(new AdoptedUpstream(session, { durable: false }));
    }, () => {});
    this.world.host.session.synchronizeTo(link.client).catch(() => {});
  }
}

const ALL_ACTIONS = {
  ...ACTIONS,
  save: ({ world }) => world.save(),
  settle: ({ world, sites }) => settle(world, sites),
  restart: ({ world, sites }) => {
    world.restart();
    for (const site of sites) site.cut();
  },
};

const TYPING = { insert: 3, key: 5, erase: 5, undo: 4, redo: 1, up: 14, down: 14 };
const FAULTS = {
  none: {},
  cut: { cut: 1, connect: 4, late: 1, bury: 2 },
  restart: { connect: 6, save: 1 },
};

/** The history of a seed, with `fault` one of none, cut and restart. */
export function adoptedHistoryOf(seed, fault, writers) {
  const random = seeded(seed);
  const weights = Object.entries({ ...TYPING, ...FAULTS[fault] });
  const bag = weights.flatMap(([kind, weight]) => Array(weight).fill(kind));
  const steps = Array.from({ length: 20 + random.below(160) }, () => ({
    kind: random.pick(bag),
    site: random.below(writers),
    place: random.below(random.chance(0.7) ? 3 : 100),
    count: 1 + random.below(3),
  }));
  if (fault === "restart") steps[random.below(steps.length)].kind = "restart";
  return { writers, steps };
}

/** Plays a history. Gives what is wrong at its end, and each conflict as a fault of that kind. */
export async function playAdopted({ writers, steps }, trace = undefined) {
  const [world, intentions] = [new ForgetfulWorld(), new Intentions()];
  const sites = Array.from(
    { length: writers },
    (_, index) => new ClientOfInfinoted(world, `w${index}`, intentions),
  );
  const { faults } = intentions;
  try {
    await settle(world, sites);
    sites[0].insert(0, 4);
    await settle(world, sites);
    for (const step of steps) {
      await ALL_ACTIONS[step.kind]({ ...step, world, sites, site: sites[step.site] });
      await breathe();
      trace?.(step, world, sites);
    }
    if (!await settle(world, sites)) return [{ kind: "stuck", what: "it never settled" }];
    trace?.({ kind: "end" }, world, sites);

    const { buffer, users } = world.host.session;
    const text = [...buffer.toString()];
    const names = buffer.segments().flatMap(({ author, length }) =>
      Array(length).fill(users.get(author)?.name)
    );
    for (const site of sites) {
      const agrees = `${site.view}` === `${text}` && `${site.authors()}` === `${names}`;
      if (!agrees) faults.push({ kind: "diverged", what: site.name });
      for (const { reason } of site.conflicts) faults.push({ kind: "conflict", what: reason });
    }
    return intentions.judge(text, names.map((name) => name?.split(" ")[0]));
  } finally {
    for (const site of sites) site.cut(), site.replica?.close(new Error("The history is over"));
    world.host.session.close();
  }
}
