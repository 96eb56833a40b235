import { checkoutPath } from "./command_line.ts";

/** The words that run an example with `flags`, and without the checkout's configuration. */
export function exampleCommand(name, ...flags) {
  return [Deno.execPath(), "run", "--no-config", ...flags, checkoutPath(`examples/${name}`)];
}

/** Runs examples/deploy_relay.ts in a workspace; `notes()` asks how many notes it mirrors. */
export async function startRelayProcess(here, [from, to], env) {
  const process = here.spawn(exampleCommand("deploy_relay.ts", "-A", "--unstable-kv"), {
    env: {
      DENO_SERVE_ADDRESS: "tcp:127.0.0.1:0",
      FROM_URL: from.url,
      TO_URL: to.url,
      KV_PATH: here.path("relay.db"),
      ...env,
    },
  });
  const [url] = await process.printed(/http:\/\/127\.0\.0\.1:\d+\//);
  return Object.assign(process, { notes: async () => (await (await fetch(url)).json()).notes });
}
