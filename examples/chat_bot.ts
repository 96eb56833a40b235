// Sits in a server's chat until Ctrl+C, and keeps a to-do list: "!todo TEXT" adds to it, and
// "!todo" reads it out. Run it as:
//   deno run --allow-net examples/chat_bot.ts infinote://localhost /todo.txt
import { connect } from "../mod.ts";

const [url, path = "/todo.txt"] = Deno.args;
if (url === undefined) {
  console.error("Usage: chat_bot.ts URL [PATH]");
  Deno.exit(2);
}

await using client = await connect(url);
const list = await client.open(path, { user: "chat bot", create: true });
const chat = await client.openChat({ user: "chat bot" });
const incoming = chat.incoming();
Deno.addSignalListener("SIGINT", () => chat.close());
console.log(`Listening in the chat of ${url}`);

for await (const { type, user, text } of incoming) {
  const command = /^!todo(?:\s+(.*))?$/s.exec(text.trim());
  if (type === "join") chat.send(`Hello ${user}. Try "!todo buy milk", or "!todo".`);
  if (type !== "normal" || command === null) continue;
  const [, item] = command;
  if (item !== undefined) list.insert(list.length, `- ${item.replace(/\s+/g, " ")} (${user})\n`);
  // Answer only for what the server has, and with all that others have typed until now.
  await list.flush();
  if (chat.status === "closed") break;
  chat.send(item === undefined ? list.text.trimEnd() || "Nothing to do." : `Added to ${path}.`);
}
