// Our server in a process of its own, which can be killed, limited and measured.
import { fileURLToPath } from "node:url";
import { startChild } from "./child.ts";

/** `options` are those of `serve`, as JSON. `prelude` is shell code to run first, such as ulimit. */
export async function startServerProcess(
  options = {},
  { prelude = ":", heapMegabytes = 4000 } = {},
) {
  const flags = `--v8-flags=--expose-gc,--max-old-space-size=${heapMegabytes}`;
  const command = [Deno.execPath(), "run", "-A", "--no-check", flags];
  const script = [fileURLToPath(import.meta.url), JSON.stringify(options)];
  const child = startChild("sh", ["-c", `${prelude}; exec "$@"`, "sh", ...command, ...script]);
  const { url, port } = JSON.parse(await child.nextLine());
  /** `Deno.memoryUsage()` after a collection. */
  async function memory() {
    await child.say("");
    return JSON.parse(await child.nextLine());
  }
  return { ...child, url, port, memory };
}

/** User and system time of all threads of a process, on Linux. */
export function cpuSeconds(pid) {
  const fields = Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

if (import.meta.main) {
  const { serve } = await import("../../net/server/serve.ts");
  const server = await serve(JSON.parse(Deno.args[0]));
  Deno.addSignalListener("SIGTERM", () => server.close().then(() => Deno.exit()));
  console.log(JSON.stringify({ url: server.url, port: server.port }));
  for await (const _ of Deno.stdin.readable) {
    globalThis.gc();
    console.log(JSON.stringify(Deno.memoryUsage()));
  }
  // The test is gone.
  Deno.exit(1);
}
