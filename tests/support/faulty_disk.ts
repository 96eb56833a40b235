// Watches what the storage does to one flat folder, to fail any call or say what a crash would leave.
import fs from "node:fs";

const CALLS = ["open", "write", "writeSync", "ftruncate", "fdatasync", "fsync", "rename"];
const SECTOR = 64;

/** The files of a flat folder by name, but for the locks. */
export function filesIn(root) {
  const names = fs.readdirSync(root).filter((name) => !name.startsWith("infinote.lock"));
  return Object.fromEntries(names.map((name) => [name, Deno.readFileSync(`${root}/${name}`)]));
}

/** `before(call)` runs ahead of each call of `node:fs`, which fails if that gives true. */
export function watchDisk(root, before) {
  const real = Object.fromEntries(CALLS.map((name) => [name, fs[name]]));
  // Inode numbers are used again, so each file gets an object that holds its synced bytes.
  const byName = new Map(Object.entries(filesIn(root)).map(([name, synced]) => [name, { synced }]));
  const byDescriptor = new Map();
  let syncedNames = new Map(byName);
  const nameOf = (path) => path.slice(root.length + 1);
  const present = () => new Map([...byName].filter(([name]) => fs.existsSync(`${root}/${name}`)));

  function note(call, [target, other], result) {
    if (call === "open") {
      if (other === "wx") byName.set(nameOf(target), { synced: new Uint8Array() });
      byDescriptor.set(result, target === root ? root : byName.get(nameOf(target)));
    } else if (call === "rename") {
      byName.set(nameOf(other), byName.get(nameOf(target)));
      byName.delete(nameOf(target));
    } else if (call.endsWith("sync")) {
      const file = byDescriptor.get(target);
      if (file === root) syncedNames = present();
      for (const [name, it] of present()) {
        if (it === file) it.synced = Deno.readFileSync(`${root}/${name}`);
      }
    }
  }

  for (const call of CALLS) {
    fs[call] = (...args) => {
      const done = call === "writeSync" ? undefined : args.pop();
      if (before(call)) {
        const [descriptor, bytes, offset, length, position] = args;
        if (call.startsWith("write")) {
          real.writeSync(descriptor, bytes, offset, length >> 1, position);
        }
        const error = Object.assign(new Error("no space left on device"), { code: "ENOSPC" });
        if (done) return queueMicrotask(() => done(error));
        throw error;
      }
      if (!done) return real[call](...args);
      real[call](...args, (error, result) => {
        if (!error) note(call, args, result);
        done(error, result);
      });
    };
  }

  /** What is synced, and of the rest some sectors, with zeros in between. */
  function torn(synced, now, random) {
    if (!now || now.length <= synced.length) return now && random.chance(0.5) ? now : synced;
    const bytes = now.slice(
      0,
      now.length - random.pick([0, random.below(now.length - synced.length + 1)]),
    );
    for (let start = synced.length; start < bytes.length; start += SECTOR) {
      if (random.chance(0.2)) bytes.fill(0, start, start + SECTOR);
    }
    return bytes;
  }

  return {
    /** The files as a loss of power might leave them now. */
    afterPowerLoss(random) {
      const files = filesIn(root);
      const now = new Map([...present()].map(([name, file]) => [file, files[name]]));
      const names = random.chance(0.5) ? syncedNames : present();
      return Object.fromEntries(
        [...names].map(([name, file]) => [name, torn(file.synced, now.get(file), random)]),
      );
    },
    [Symbol.dispose]: () => void Object.assign(fs, real),
  };
}
