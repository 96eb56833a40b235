#!/usr/bin/env -S deno run -A
/**
 * The `infinote` command. `infinote --help` lists what it does.
 *
 * @module
 */
import { program } from "../net/runtime/program.ts";

async function main(): Promise<never> {
  // On a runtime that is too old this import fails, and its message is all that the user needs.
  await import("../net/runtime/current.ts").catch(({ message }) => {
    console.error(message);
    program.exit(1);
  });
  const { run } = await import("./run.ts");
  return program.exit(await run(program.args));
}

if (import.meta.main) main();
