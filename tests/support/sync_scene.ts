import { existsSync } from "node:fs";
import { serve } from "../../mod.ts";
import { workspace } from "./command_line.ts";
import { openNote } from "./notes.ts";
import { startProxy } from "./proxy.ts";
import { until } from "./wait.ts";

/** A server behind a proxy, bob in the note, and the means to synchronise a.txt with it. */
export async function scene({ file, note = "", server: given, program }) {
  const stack = new AsyncDisposableStack();
  const server = given ?? stack.use(await serve());
  const proxy = stack.use(startProxy(server.port));
  const doc = stack.use(await openNote(server.url, "bob"));
  const here = stack.use(await workspace(program));
  const words = ["sync", "a.txt", `${proxy.url}/note`];
  if (file !== undefined) here.write("a.txt", file);
  doc.insert(0, note);
  await doc.flush();
  const readIfThere = () => existsSync(here.path("a.txt")) && here.read("a.txt");
  return {
    here,
    doc,
    proxy,
    words,
    async once(...more) {
      await doc.flush().catch(() => {});
      const result = await here.run([...words, "--once", ...more]);
      await doc.flush().catch(() => {});
      return result;
    },
    async start(...more) {
      const running = here.start([...words, ...more]);
      await running.printed(/in step/);
      return running;
    },
    saveByRename(text) {
      here.write("a.tmp", text);
      Deno.renameSync(here.path("a.tmp"), here.path("a.txt"));
    },
    both: (text) => until(() => doc.text === text && readIfThere() === text, text),
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}
