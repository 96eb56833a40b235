// Keeps a note the same on two servers, until Ctrl+C. Run it as:
//   deno run --allow-net examples/mirror.ts infinote://one.example infinote://two.example /todo.txt
import { connect, mirror } from "../mod.ts";

const [fromUrl, toUrl, path, toPath = path] = Deno.args;
if (path === undefined) {
  console.error("Usage: mirror.ts FROM_URL TO_URL PATH [TO_PATH]");
  Deno.exit(2);
}

await using here = await connect(fromUrl);
await using there = await connect(toUrl);
await using both = mirror(
  await here.open(path, { create: true }),
  await there.open(toPath, { create: true }),
);
Deno.addSignalListener("SIGINT", () => both.close());

await both.flush();
console.log(`Mirroring ${path}`);
const error = await both.closed;
if (error) throw error;
