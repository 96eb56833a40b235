import { freePort, untilListening } from "./ports.ts";

/**
 * Starts the real infinoted on loopback. `root` and `port` let a second run take over from a
 * first; `config` is the text of its configuration file, which is how plugins get options.
 */
export async function startInfinoted(options = {}) {
  const { security = "no-tls", args = [], port = freePort(), config } = options;
  const home = await Deno.makeTempDir({ prefix: "infinoted-" });
  const root = options.root ?? `${home}/root`;
  if (config) {
    await Deno.mkdir(`${home}/.config`);
    await Deno.writeTextFile(`${home}/.config/infinoted.conf`, config);
  }
  const child = new Deno.Command("infinoted-0.7", {
    args: [
      `--security-policy=${security}`,
      `--port=${port}`,
      "--listen-address=127.0.0.1",
      `--root-directory=${root}`,
      ...args,
    ],
    env: { HOME: home, XDG_CONFIG_HOME: `${home}/.config`, LC_ALL: "C.UTF-8" },
    stdin: "null",
    stdout: "null",
    stderr: "piped",
  }).spawn();
  let log = "";
  let running = true;
  const logged = child.stderr.pipeThrough(new TextDecoderStream())
    .pipeTo(new WritableStream({ write: (text) => void (log += text) }));
  const exited = child.status.then(() => running = false);

  async function close(signal = "SIGTERM") {
    if (running) child.kill(signal);
    await Promise.all([exited, logged]);
    await Deno.remove(home, { recursive: true }).catch(() => {});
  }

  await untilListening(port).catch(async (cause) => {
    await close("SIGKILL");
    throw new Error(`infinoted did not start: ${log}`, { cause });
  });
  return {
    url: `infinote://127.0.0.1:${port}`,
    port,
    root,
    home,
    pid: child.pid,
    log: () => log,
    running: () => running,
    close,
    [Symbol.asyncDispose]: () => close(),
  };
}
