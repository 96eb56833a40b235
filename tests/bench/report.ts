/** Prints rows, each an object with the same keys, as a Markdown table. */
export function printTable(rows) {
  const columns = Object.keys(rows[0]);
  const show = (cell) => typeof cell === "number" ? formatNumber(cell) : String(cell);
  const lines = [columns, columns.map(() => "---"), ...rows.map((row) => Object.values(row))];
  console.log(lines.map((cells) => `| ${cells.map(show).join(" | ")} |`).join("\n") + "\n");
}

function formatNumber(value) {
  const digits = Math.abs(value) >= 100
    ? { maximumFractionDigits: 0 }
    : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en-US", digits);
}

/** The shortest time, in milliseconds, that `run` takes in `rounds` runs. */
export function bestOf(rounds, run) {
  let best = Infinity;
  for (let round = 0; round < rounds; round++) {
    const start = performance.now();
    run();
    best = Math.min(best, performance.now() - start);
  }
  return best;
}
