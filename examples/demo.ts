// Two bots write in one note at the same time, on a server of their own.
//
//   deno task demo          shows who wrote what, and ends
//   deno task demo --web    stays open, so that you can join them in a browser or in Gobby
import { userColor } from "../core/editor/mod.ts";
import { pageHandler } from "../editor/page.ts";
import { connect, type Document, serve } from "../mod.ts";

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

await using cooksClient = await connect(server.url);
await using waitersClient = await connect(server.url);
const cook = await cooksClient.open(NOTE, { user: "cook-bot", hue: 0.08, create: true });
cook.insert(0, "Food:\nDrinks:\n");
await cook.flush();
const waiter = await waitersClient.open(NOTE, { user: "waiter-bot", hue: 0.55 });

await Promise.all([
  type(cook, "Food:", " bread, crème brûlée 🍮", 10),
  type(waiter, "Drinks:", " lemonade 🍋, tea", 14),
]);
await cook.flush();
show("Both typed at once. cook-bot sees", cook);

cook.group(() => cook.insert(0, "Rain expected!\n"));
await cook.flush();
await type(waiter, "Food:", ", olives", 10);
cook.undo();
await cook.flush();
await waiter.flush();
show("cook-bot undid a line of its own, and the olives stayed. waiter-bot sees", waiter);

if (cook.text !== waiter.text) throw new Error("The two texts differ");
console.log("\nBoth hold the same text.");

if (stayOpen) {
  console.log(`\nJoin them at ${server.webUrl}?note=${NOTE}&user=you`);
  console.log(`or in Gobby at 127.0.0.1:${server.port}. Ctrl+C ends the demo.`);
  const { promise, resolve } = Promise.withResolvers<void>();
  Deno.addSignalListener("SIGINT", resolve);
  await promise;
  Deno.removeSignalListener("SIGINT", resolve);
}
