// Runs programs as a user would: in a scratch folder, through pipes or in a pseudo-terminal.
import { Buffer } from "node:buffer";
import { fileURLToPath } from "node:url";
import { until } from "./wait.ts";

/** The path of a file in the checkout. */
export function checkoutPath(relative = "") {
  return fileURLToPath(new URL(`../../${relative}`, import.meta.url));
}

/** The words that start the command line from the checkout. */
export const INFINOTE = [Deno.execPath(), "run", "-A", checkoutPath("cli/main.ts")];

/** Starts a process, whose output so far is in `stdout`, `bytes` and `stderr`. */
export function startProcess([program, ...args], options = {}) {
  const pipes = { stdin: "piped", stdout: "piped", stderr: "piped" };
  const child = new Deno.Command(program, { ...options, args, ...pipes }).spawn();
  const chunks = { stdout: [], stderr: [] };
  const collected = Object.keys(chunks).map(async (name) => {
    for await (const chunk of child[name]) chunks[name].push(chunk);
  });
  const input = child.stdin.getWriter();
  let running = true;
  const process = {
    get bytes() {
      return Buffer.concat(chunks.stdout);
    },
    get stdout() {
      return process.bytes.toString();
    },
    get stderr() {
      return Buffer.concat(chunks.stderr).toString();
    },
    write: (data) => input.write(Buffer.from(data)).catch(() => {}),
    endInput: () => input.close().catch(() => {}),
    /** Resolves to the process itself, with its `code`. */
    ended: Promise.all([child.status.finally(() => running = false), ...collected])
      .then(async ([{ code }]) => (await process.endInput(), Object.assign(process, { code }))),
    /** Waits for output on either stream, and gives the match. */
    printed: (pattern) =>
      until(
        () => {
          const output = process.stdout + process.stderr;
          const match = pattern.exec(output);
          if (!match && "code" in process) throw new Error(`Ended without ${pattern}: ${output}`);
          return match;
        },
        `${pattern}`,
        60_000,
      ),
    stop(signal = "SIGTERM") {
      if (running) child.kill(signal);
      return process.ended;
    },
  };
  return process;
}

/** A scratch folder with its own state. Disposing of it ends whatever still runs there. */
export async function workspace(program = INFINOTE) {
  const folder = await Deno.realPath(await Deno.makeTempDir({ prefix: "infinote-cli-" }));
  const started = [];
  const base = {
    INFINOTE_HOME: `${folder}/.state`,
    INFINOTE_PASSWORD: "",
    INFINOTE_USER: "",
    USER: "ann",
    TERM: "xterm",
    SHELL: "/bin/sh",
    NO_COLOR: "1",
  };
  const here = {
    folder,
    path: (name) => `${folder}/${name}`,
    read: (name) => Deno.readTextFileSync(here.path(name)),
    write: (name, data) => Deno.writeFileSync(here.path(name), Buffer.from(data)),
    /** Starts any program in the folder. */
    spawn(words, { env } = {}) {
      started.push(startProcess(words, { cwd: folder, env: { ...base, ...env } }));
      return started.at(-1);
    },
    start: (args, options) => here.spawn([...program, ...args], options),
    /** Runs the command line to its end, with `input` on standard input. */
    async run(args, { input = "", ...options } = {}) {
      const process = here.start(args, options);
      await process.write(input);
      await process.endInput();
      return await process.ended;
    },
    /** Starts it in a pseudo-terminal, inside the shell line that `around` makes. Needs `script`. */
    startInTerminal(args, { around = (line) => `exec ${line}`, ...options } = {}) {
      const line = [...program, ...args].map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(
        " ",
      );
      return here.spawn(["script", "-qefc", around(line), "/dev/null"], options);
    },
    async [Symbol.asyncDispose]() {
      await Promise.all(started.map((process) => process.stop("SIGKILL")));
      await Deno.remove(folder, { recursive: true });
    },
  };
  return here;
}
