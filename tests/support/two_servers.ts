import { connect, serve } from "../../mod.ts";
import { startInfinoted } from "./infinoted.ts";
import { testWith } from "./needs.ts";
import { until } from "./wait.ts";

/** Two servers (ours, unless `start` makes others), and clients that are closed before them. */
export async function startTwoServers(start = () => serve({ port: 0, security: "no-tls" })) {
  const servers = [await start(), await start()];
  const stack = new AsyncDisposableStack();
  stack.defer(() => Promise.all(servers.map((server) => server.close())));
  const client = async (url, options) => stack.use(await connect(url, options));
  return {
    servers,
    client,
    /** Opens a note on the server `side`, over a connection of its own. */
    open: async (side, user, path = "/note.txt") =>
      (await client(servers[side].url)).open(path, { user, create: true }),
    /** Disposes of `resource` before the clients and servers. */
    use: (resource) => stack.use(resource),
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

/** Registers one test twice: `fn` gets what starts an infinoted, and then what starts ours. */
export function testOnEachPair(name, fn) {
  testWith(["infinoted"], `infinoted: ${name}`, () => fn(() => startInfinoted()));
  Deno.test(`our server: ${name}`, () => fn(undefined));
}

/** Waits until all `notes` have one text, and nothing of theirs is under way; gives the text. */
export async function converged(...notes) {
  await until(async () => {
    await Promise.all(notes.map((note) => note.flush()));
    return notes.every(({ text }) => text === notes[0].text);
  }, "the notes to be the same");
  return notes[0].text;
}
