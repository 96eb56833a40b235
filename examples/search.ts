// Prints each line that matches a pattern, in all notes below a folder. Run it as:
//   deno run --allow-net examples/search.ts infinote://localhost 'TODO|FIXME' /notes
import { argv, exit } from "node:process";
import { connect, InfinoteError } from "../mod.ts";

const [url, source, folder = "/"] = argv.slice(2);
if (source === undefined) {
  console.error("Usage: search.ts URL PATTERN [FOLDER]");
  exit(2);
}
const pattern = new RegExp(source, "u");

/** Anyone may write a note, so its text must not be able to drive the terminal. */
function harmless(text: string): string {
  return text.replace(/[^\t\P{Cc}]/gu, "\ufffd");
}

await using client = await connect(url);
for await (const { path, type } of client.walk(folder)) {
  if (type !== "text") continue;
  try {
    // Reading joins no user, so those who are typing see nothing of it.
    const lines = (await client.read(path)).split(/\r\n?|\n/);
    for (const [index, line] of lines.entries()) {
      if (pattern.test(line)) console.log(`${path}:${index + 1}:${harmless(line)}`);
    }
  } catch (error) {
    const code = error instanceof InfinoteError && error.code;
    if (code === "permission-denied") console.error(`${path} may not be read`);
    else if (code !== "not-found") throw error; // It was removed a moment ago.
  }
}
