import { findProgram } from "./needs.ts";
import { untilListening } from "./ports.ts";

/** Starts a program, and waits until it listens on the loopback `port`. */
export async function startDaemon(program, args, port) {
  const options = { args, stdin: "null", stdout: "null", stderr: "null" };
  const child = new Deno.Command(findProgram(program), options).spawn();
  let running = true;
  const exited = child.status.then(() => running = false);
  async function stop() {
    if (running) child.kill("SIGKILL");
    await exited;
  }
  await untilListening(port).catch(async (error) => {
    await stop();
    throw error;
  });
  return { port, [Symbol.asyncDispose]: stop };
}
