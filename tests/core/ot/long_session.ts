import { erase, insert, REDO, site, UNDO } from "./histories.ts";

/**
 * Three users insert, erase, undo and redo, each without the latest request of the others, so that
 * the cache is always in use. The text stays short. Gives the bytes in use at each tenth of the way;
 * needs `--v8-flags=--expose-gc`.
 */
export function memoryOverRequests(count) {
  const { algorithm, buffer } = site({ users: [1, 2, 3], initial: "-".repeat(100) });
  const recent = Array(4).fill(algorithm.current);
  const samples = [];
  for (let index = 0; index < count; index++) {
    const user = 1 + index % 3;
    const offset = user * 20;
    const cycle = [insert(user, offset, "ab"), UNDO, REDO, erase(offset, 2)];
    algorithm.execute({ user, vector: recent[2], operation: cycle[Math.floor(index / 3) % 4] });
    recent.shift();
    recent.push(algorithm.current);
    algorithm.cleanup(recent[0]);
    if ((index + 1) % (count / 10) > 0) continue;
    globalThis.gc();
    const { heapUsed, external } = Deno.memoryUsage();
    samples.push(heapUsed + external);
  }
  return { samples, length: buffer.length };
}

if (import.meta.main) console.log(JSON.stringify(memoryOverRequests(Number(Deno.args[0]))));
