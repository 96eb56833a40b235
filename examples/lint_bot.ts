// Corrects typos in a note while people write in it. Run it as:
//   deno run --allow-net examples/lint_bot.ts infinote://localhost /notes.txt
import { connect } from "../mod.ts";

const [url, path] = Deno.args;
if (path === undefined) {
  console.error("Usage: lint_bot.ts URL PATH");
  Deno.exit(2);
}

const TYPOS: Record<string, string> = { teh: "the", recieve: "receive", alot: "a lot" };
// A word counts once something follows it: "teh" may yet become "tehran".
const TYPO = new RegExp(`\\b(${Object.keys(TYPOS).join("|")})(?=\\W)`, "g");

/** Takes a while, as a formatter in another process or a service would. */
async function lint(text: string): Promise<string> {
  await new Promise((resolve) => setTimeout(resolve, 30));
  return text.replace(TYPO, (typo) => TYPOS[typo]);
}

await using client = await connect(url);
const doc = await client.open(path, { user: "lint bot" });
const changes = doc.changes();
console.log(`Watching ${path}`);

let checked: string | undefined;
do {
  const base = doc.text;
  if (base === checked) continue;
  // With `base`, what people type during the wait stays.
  doc.setText(await lint(base), { base });
  checked = base;
} while (!(await changes.next()).done);
