import { relay } from "../../net/relay/mod.ts";
import { startProxy } from "./proxy.ts";
import { converged, startTwoServers } from "./two_servers.ts";

/** Two servers, a store, and relay instances that reach the second server through a proxy. */
export async function startRelayWorld(start) {
  const world = await startTwoServers(start);
  const kv = world.use(await Deno.openKv(":memory:"));
  const proxy = world.use(startProxy(world.servers[1].port));
  const pair = (path) => ({
    from: { url: world.servers[0].url, path },
    to: { url: proxy.url, path },
  });

  function startInstance(options) {
    const errors = [];
    let reachable = true;
    let written = 0;
    let onCheckpoint, stalled;
    function atomic() {
      if (!reachable) throw new Error("The store is out of reach");
      const write = kv.atomic();
      const commit = write.commit.bind(write);
      write.commit = () => stalled?.promise.then(commit) ?? commit();
      const set = write.set.bind(write);
      write.set = (key, value, ...rest) => {
        if (value instanceof Uint8Array) {
          written += value.length;
          onCheckpoint?.(new TextDecoder().decode(value));
        }
        return set(key, value, ...rest);
      };
      return write;
    }
    const instance = relay({
      store: { get: (key) => kv.get(key), list: (selector) => kv.list(selector), atomic },
      notes: [pair("/note.txt")],
      leaseMs: 1500,
      batchMs: 0,
      onError: (error) => errors.push(error),
      ...options,
    });
    return Object.assign(world.use(instance), {
      errors,
      /** The reason and the text of each conflict so far. */
      conflicts: () =>
        errors.filter(({ code }) => code === "conflict").map(({ reason, text }) => [reason, text]),
      /** The bytes of checkpoints so far. */
      written: () => written,
      /** Takes the store away from the instance, as if its process had stopped. */
      cutOff: (value = true) => void (reachable = !value),
      /** Holds every write to the store, until the function that it gives is called. */
      stallStore: () => (stalled = Promise.withResolvers()).resolve,
      /** Calls `action` as the next checkpoint that announces an insert is being written. */
      nextCheckpoint: (action) =>
        new Promise((resolve) =>
          onCheckpoint = (json) => {
            if (!json.includes('"announced"')) return;
            onCheckpoint = undefined;
            resolve(action());
          }
        ),
    });
  }

  return Object.assign(world, { kv, proxy, pair, startInstance });
}

/** An instance that has mirrored "[]", and has both its mirror users joined. */
export async function warmUp(world, options) {
  const [ann, bob] = [await world.open(0, "ann"), await world.open(1, "bob")];
  const first = world.startInstance(options);
  ann.insert(0, "[");
  await converged(ann, bob);
  bob.insert(1, "]");
  await converged(ann, bob);
  return { ann, bob, first };
}

/** Has `ann` type `text`. `first` writes the checkpoint that announces it, and no other. */
export function dieAtDelivery({ ann, first }, text, fault) {
  ann.insert(1, text);
  return first.nextCheckpoint(() => (first.cutOff(), fault?.()));
}
