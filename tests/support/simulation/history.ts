// A history is plain data, and any part of one is a history too. So a failure can be shrunk.
import { seeded } from "../random.ts";
import { FakeDrafts } from "./fake_drafts.ts";
import { Intentions } from "./intentions.ts";
import { AdoptedSite, OurSite, settle } from "./sites.ts";
import { breathe, World } from "./world.ts";

export const ACTIONS = {
  insert: ({ site, place, count }) => site.insert(place, count),
  key: ({ site, place }) => site.key(place),
  erase: ({ site, place, count }) => site.erase(place, count),
  undo: ({ site }) => site.revert("undo"),
  redo: ({ site }) => site.revert("redo"),
  up: ({ site }) => site.up(),
  down: ({ site, count }) => Array.from({ length: count }, () => site.down()),
  store: ({ world }) => world.disk.finish(),
  cut: ({ site }) => site.cut(),
  connect: ({ site }) => site.connect(),
  late: ({ site }) => site.deadLinks.forEach((link) => site.up(link)),
  bury: ({ site }) => site.bury(),
  fail: ({ world }) => world.disk.finish(false),
  wait: ({ world, count }) => world.clock.pass([1000, 1000, 40_000][count - 1]),
  draft: ({ site, count }) => site.drafts?.finish(count),
  kill: ({ site }) => site.kill?.(),
  restart: ({ world, sites, count }) => {
    world.restart(count === 1);
    // Gobby would not know. Our clients go on into the dead link until they are cut.
    for (const site of sites) if (site instanceof AdoptedSite || count === 2) site.cut();
  },
};

const TYPING = { insert: 3, key: 8, erase: 5, up: 10, down: 10, store: 9 };
const UNDOING = { undo: 4, redo: 1 };
const FAULTS = { cut: 1, connect: 4, late: 1, bury: 1, fail: 1, wait: 1, restart: 0.4 };
const DRAFTING = { draft: 16, kill: 3, connect: 4 };

/** The history of a seed: who writes, and what happens. */
export function historyOf(seed) {
  const random = seeded(seed);
  const ours = random.pick([2, 2, 3, 3, 4, 5]);
  const adopted = random.pick([0, 0, 0, 0, 1, 1, 2]);
  const weights = { ...TYPING, ...random.chance(0.7) && UNDOING, ...random.chance(0.7) && FAULTS };
  const drafts = seed % 3 === 2;
  if (drafts) Object.assign(weights, DRAFTING);
  const bag = Object.entries(weights).flatMap(([kind, weight]) => Array(weight * 5).fill(kind));
  const steps = Array.from({ length: 20 + random.below(120) }, () => ({
    kind: random.pick(bag),
    site: random.below(ours + adopted),
    // Writers meet at the same few spots.
    place: random.below(random.chance(0.7) ? 3 : 100),
    count: 1 + random.below(3),
  }));
  return { ours, adopted, adoptedUndo: random.chance(0.3), drafts, steps };
}

/** Plays a history, and gives what is wrong at its end. `watch` gets the sites after each step. */
export async function play({ ours, adopted, adoptedUndo, drafts, steps }, watch = () => {}) {
  const [world, intentions] = [new World(), new Intentions()];
  const sites = Array.from(
    { length: ours + adopted },
    (_, index) => new (index < ours ? OurSite : AdoptedSite)(world, `w${index}`, intentions),
  );
  for (const site of sites) site.mayUndo = adoptedUndo;
  for (const site of drafts ? sites.slice(0, ours) : []) site.drafts = new FakeDrafts(world.clock);
  const { faults } = intentions;
  try {
    await settle(world, sites);
    sites[0].insert(0, 4);
    await settle(world, sites);
    for (const step of steps) {
      await ACTIONS[step.kind]({ ...step, world, sites, site: sites[step.site] });
      await breathe();
      watch(sites);
    }
    if (!await settle(world, sites)) return [{ kind: "stuck", what: "it never settled" }];
    watch(sites);

    const stored = world.disk.read();
    const text = [...stored.buffer.toString()];
    const names = new Map(stored.users.map(({ id, name }) => [id, name]));
    const authors = stored.buffer.segments().flatMap(({ author, length }) =>
      Array(length).fill(names.get(author))
    );
    for (const site of sites) {
      const agrees = `${site.view}` === `${text}` && site.buffer.toString() === text.join("") &&
        `${site.authors()}` === `${authors}`;
      if (!agrees) faults.push({ kind: "diverged", what: site.name });
      for (const { reason } of site.conflicts ?? []) {
        faults.push({ kind: "conflict", what: reason });
      }
    }
    // Two adOPTed writers can misplace each other's edits. All must still agree.
    if (adopted < 2 && !sites.some(({ hasUndone }) => hasUndone)) {
      intentions.judge(text, authors, sites.slice(ours).map(({ name }) => name));
    }
    return faults;
  } finally {
    for (const site of sites) site.cut(), site.replica?.close(new Error("The history is over"));
    world.host.close();
  }
}

/** The shortest history found that still has a fault of this kind. */
export async function shrink(history, kind, faultsOf = play) {
  let { steps } = history;
  for (let size = steps.length >> 1 || 1, shrunk = false; size > 0;) {
    for (let start = 0; start < steps.length;) {
      const fewer = steps.toSpliced(start, size);
      const faults = await faultsOf({ ...history, steps: fewer });
      if (faults.some((fault) => fault.kind === kind)) [steps, shrunk] = [fewer, true];
      else start += size;
    }
    size = size > 1 ? size >> 1 : Number(shrunk);
    shrunk = false;
  }
  return { ...history, steps };
}

/** A history on a few lines. */
export function describe({ steps, ...writers }) {
  const words = steps.map(({ kind, site, place, count }) => `${kind}(w${site} ${place} ${count})`);
  return `${JSON.stringify(writers)}\n${words.join(" ")}`;
}

/** The steps of what `describe` gives. */
export function parse(words) {
  return [...words.matchAll(/(\w+)\(w(\d+) (\d+) (\d+)\)/g)].map(([, kind, ...numbers]) => {
    const [site, place, count] = numbers.map(Number);
    return { kind, site, place, count };
  });
}
