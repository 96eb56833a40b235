// Appends each line of its input to a note, with the time. Run it as:
//   tail -f build.log | deno run --allow-net examples/append_bot.ts infinote://localhost /log.txt
import { createInterface } from "node:readline";
import { stdin } from "node:process";
import { connect } from "../mod.ts";

const [url, path] = Deno.args;
if (path === undefined) {
  console.error("Usage: append_bot.ts URL PATH");
  Deno.exit(2);
}

await using client = await connect(url);
const doc = await client.open(path, { user: "append bot", create: true });

// Inserting never waits: while the link is down, lines gather here and go out when it is back.
for await (const line of createInterface({ input: stdin })) {
  const atLineStart = doc.length === 0 || doc.slice(doc.length - 1) === "\n";
  doc.insert(doc.length, `${atLineStart ? "" : "\n"}${new Date().toISOString()} ${line}\n`);
}
await doc.flush();
