// Two bots write in one note at the same time, on a server of their own.
//
//   deno task demo          shows who wrote what, and ends
//   deno task demo --web    stays open, so that you can join them in a browser or in Gobby
import { pageHandler } from "../editor/page.ts";
import { connect, type Document, serve } from "../mod.ts";
import { userColor } from "../core/editor/mod.ts";

const NOTE = "/picnic.txt";
const stayOpen = Deno.args.includes("--web");

/** Types at the end of the line that begins with `heading`, wherever others push that line. */
async function type(doc: Document, heading: string, text: string, pauseMs: number): Promise<void> {
  for (const character of text) {
    const start = doc.text.indexOf(heading);
    const end = start < 0 ? -1 : doc.text.indexOf("\n", start);
    doc.insert(end < 0 ? doc.length : doc.fromUtf16Offset(end), character);
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
  }
  await doc.flush();
}

function show(title: string, doc: Document): void {
  const colored = Deno.stdout.isTerminal() && !Deno.noColor;
  const paint = (text: string, author: number): string => {
    const { name, hue } = doc.users.find(({ id }) => id === author)!;
    if (!colored) return `[${name}: ${text}]`;
    const rgb = Uint8Array.fromHex(userColor(hue).slice(1)).join(";");
    return `\x1b[38;2;0;0;0;48;2;${rgb}m${text}\x1b[0m`;
  };
  const text = doc.segments()
    .map(({ text, author }) => text.replace(/.+/g, (line) => paint(line, author))).join("");
  const legend = doc.users.map(({ id, name }) => colored ? paint(name, id) : name).join(" and ");
  console.log(`\n${title} (by ${legend})\n\n${text.replace(/^(?=.)/gm, "  ").trimEnd()}`);
}

await using server = await serve({ web: stayOpen ? { handler: pageHandler() } : undefined });
console.log(`A server is running at ${server.url}`);

await using annsClient = await connect(server.url);
await using bobsClient = await connect(server.url);
const ann = await annsClient.open(NOTE, { user: "ann", hue: 0.08, create: true });
ann.insert(0, "Food:\nDrinks:\n");
await ann.flush();
const bob = await bobsClient.open(NOTE, { user: "bob", hue: 0.55 });

await Promise.all([
  type(ann, "Food:", " bread, crème brûlée 🍮", 10),
  type(bob, "Drinks:", " lemonade 🍋, tea", 14),
]);
await ann.flush();
show("Both typed at once. Ann sees", ann);

ann.group(() => ann.insert(0, "Rain expected!\n"));
await ann.flush();
await type(bob, "Food:", ", olives", 10);
ann.undo();
await ann.flush();
await bob.flush();
show("Ann added a line, Bob added olives, Ann undid her line. Bob sees", bob);

if (ann.text !== bob.text) throw new Error("The two texts differ");
console.log("\nBoth hold the same text.");

if (stayOpen) {
  console.log(`\nJoin them at ${server.webUrl}?note=${NOTE}&user=you`);
  console.log(`or in Gobby at 127.0.0.1:${server.port}. Ctrl+C ends the demo.`);
  const { promise, resolve } = Promise.withResolvers<void>();
  Deno.addSignalListener("SIGINT", resolve);
  await promise;
  Deno.removeSignalListener("SIGINT", resolve);
}
