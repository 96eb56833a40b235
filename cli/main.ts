#!/usr/bin/env -S deno run -A
/**
 * The `infinote` command. `infinote --help` lists what it does.
 *
 * @module
 */
import { run } from "./run.ts";

if (import.meta.main) Deno.exit(await run(Deno.args));
