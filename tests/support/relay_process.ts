import { fileURLToPath } from "node:url";
import { until } from "./wait.ts";

/** Runs an example as a process of its own, and gathers what it prints. */
export function startExample(name, { flags, args = [], env }) {
  const script = fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "--no-config", ...flags, script, ...args],
    env: { NO_COLOR: "1", ...env },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  let output = "";
  let running = true;
  const gather = (stream) =>
    stream.pipeThrough(new TextDecoderStream())
      .pipeTo(new WritableStream({ write: (text) => void (output += text) }));
  const ended = Promise.all([child.status, gather(child.stdout), gather(child.stderr)])
    .then(([status]) => (running = false, status));
  const signal = (name) => running && child.kill(name);
  const stop = (name) => (signal(name), ended);
  return {
    ended,
    signal,
    stop,
    output: () => output,
    printed: (pattern) =>
      until(() =>
        output.match(pattern) ?? (running ? undefined : Promise.reject(new Error(output)))
      ),
    [Symbol.asyncDispose]: () => stop("SIGKILL"),
  };
}

/** Runs examples/deploy_relay.ts; `notes()` asks it how many notes it mirrors. */
export async function startRelayProcess(env) {
  const process = startExample("deploy_relay.ts", {
    flags: ["-A", "--unstable-kv"],
    env: { DENO_SERVE_ADDRESS: "tcp:127.0.0.1:0", ...env },
  });
  const [url] = await process.printed(/http:\/\/127\.0\.0\.1:\d+/);
  return { ...process, notes: async () => (await (await fetch(url)).json()).notes };
}
