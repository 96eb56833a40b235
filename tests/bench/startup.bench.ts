// What importing the package adds to the start of a script, with Deno's cache warm.
import { printTable } from "./report.ts";

const ROUNDS = 40;
const folder = await Deno.makeTempDir();
const scripts = {
  "Empty script": "",
  "Importing mod.ts": `import "${new URL("../../mod.ts", import.meta.url)}";`,
};

const rows = Object.entries(scripts).map(([name, code], index) => {
  Deno.writeTextFileSync(`${folder}/${index}.ts`, code);
  return { name, path: `${folder}/${index}.ts`, times: [] };
});
for (let round = 0; round < ROUNDS; round++) {
  for (const { path, times } of rows) {
    const start = performance.now();
    const { success } = new Deno.Command(Deno.execPath(), { args: ["run", path], cwd: folder })
      .outputSync();
    if (!success) throw new Error(`${path} failed`);
    times.push(performance.now() - start);
  }
}
await Deno.remove(folder, { recursive: true });

const median = ({ times }) => times.toSorted((a, b) => a - b)[ROUNDS / 2];
printTable(rows.map((row) => ({
  "Script": row.name,
  "Median, ms": median(row),
  "Added, ms": median(row) - median(rows[0]),
  "Ratio": median(row) / median(rows[0]),
})));
