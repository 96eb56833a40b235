/** Starts a program that is spoken to in lines. Disposing of it kills it. */
export function startChild(program, args, options = {}) {
  const pipes = { stdin: "piped", stdout: "piped", stderr: "piped" };
  const child = new Deno.Command(program, { args, ...pipes, ...options }).spawn();
  const input = child.stdin.getWriter();
  const output = child.stdout.pipeThrough(new TextDecoderStream()).getReader();
  const log = new Response(child.stderr).text();
  let running = true;
  const exited = child.status.finally(() => running = false);
  let unread = "";

  /** Gives the exit status, and in `log` what went to standard error. */
  async function stop(signal = "SIGKILL") {
    try {
      if (running) child.kill(signal);
    } catch { /* It has just ended by itself. */ }
    const status = await exited;
    await Promise.allSettled([input.close(), output.cancel()]);
    return { ...status, log: await log };
  }

  return {
    pid: child.pid,
    say: (line) => input.write(new TextEncoder().encode(`${line}\n`)),
    async nextLine() {
      while (!unread.includes("\n")) {
        const { value, done } = await output.read();
        if (done) throw new Error(`${program} ended: ${await log}`);
        unread += value;
      }
      const line = unread.slice(0, unread.indexOf("\n"));
      unread = unread.slice(line.length + 1);
      return line;
    },
    stop,
    [Symbol.asyncDispose]: () => stop(),
  };
}
