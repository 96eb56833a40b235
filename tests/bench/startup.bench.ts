// What importing the package adds to the start of a script, with Deno's cache warm, and what a
// browser loads. The built form is measured as it is in dist/, so build it first.
import { gzipSync } from "node:zlib";
import { printTable } from "./report.ts";

const ROUNDS = 40;
const inCheckout = (path) => new URL(`../../${path}`, import.meta.url);
const folder = await Deno.makeTempDir();

const rows = ["", "dist/client.js", "dist/mod.js", "mod.ts"].map((module, index) => {
  Deno.writeTextFileSync(`${folder}/${index}.ts`, module && `import "${inCheckout(module)}";`);
  const name = module ? `Importing ${module}` : "Empty script";
  return { name, path: `${folder}/${index}.ts`, times: [], cpuMs: 0 };
});

/** The CPU time of all children that have ended, in milliseconds. Linux counts it in hundredths. */
function childrenCpuMs() {
  const fields = Deno.readTextFileSync("/proc/self/stat").split(") ")[1].split(" ");
  return (Number(fields[13]) + Number(fields[14])) * 10;
}

// The first round fills the caches, and does not count.
for (let round = -1; round < ROUNDS; round++) {
  for (const row of rows) {
    const { path, times } = row;
    const [start, cpuBefore] = [performance.now(), childrenCpuMs()];
    const { success } = new Deno.Command(Deno.execPath(), { args: ["run", path], cwd: folder })
      .outputSync();
    if (!success) throw new Error(`${path} failed`);
    if (round < 0) continue;
    times.push(performance.now() - start);
    row.cpuMs += (childrenCpuMs() - cpuBefore) / ROUNDS;
  }
}
await Deno.remove(folder, { recursive: true });

const median = ({ times }) => times.toSorted((a, b) => a - b)[ROUNDS / 2];
printTable(rows.map((row) => ({
  "Script": row.name,
  "Median, ms": median(row),
  "Added, ms": median(row) - median(rows[0]),
  "CPU, ms": row.cpuMs,
  "Added CPU, ms": row.cpuMs - rows[0].cpuMs,
})));

const gzipped = (path) => gzipSync(Deno.readFileSync(inCheckout(`dist/${path}.js`))).length;
printTable(
  Object.entries({
    "our server": ["client", "chunks/connect"],
    "infinoted, through a gateway": ["client", "chunks/connect", "chunks/portable"],
  }).map(([server, files]) => ({
    "A browser's client of": server,
    "kB, gzipped": files.reduce((sum, file) => sum + gzipped(file), 0) / 1000,
  })),
);
