import { systemCode } from "../../net/runtime/current.ts";
import { program } from "../../net/runtime/program.ts";
import { visibleJson, visibleText } from "./escape.ts";

/** The reader of standard output has gone, as `head` does. That is no failure. */
export class OutputClosed extends Error {}

const encoder = new TextEncoder();
let transientShown = false;

/** Writes to standard output: exactly into a pipe or a file, and made harmless on a terminal. */
export async function print(text: string): Promise<void> {
  showTransient("");
  const bytes = encoder.encode(program.isTerminal("stdout") ? visibleText(text) : text);
  try {
    await program.writeOutput(bytes);
  } catch (error) {
    throw systemCode(error) === "EPIPE" ? new OutputClosed() : error;
  }
}

/** As {@linkcode print}, for the last output: on a terminal the prompt gets a line of its own. */
export function printWhole(text: string): Promise<void> {
  const open = program.isTerminal("stdout") && text !== "" && !text.endsWith("\n");
  return print(open ? `${text}\n` : text);
}

/** Writes one line of JSON to standard output. */
export function printJson(value: unknown): Promise<void> {
  return print(`${visibleJson(value)}\n`);
}

/** Writes a line for people to standard error. It may quote a peer, so it is always escaped. */
export function say(message: string): void {
  showTransient("");
  writeError(`${visibleText(message)}\n`);
}

/** Writes one line of JSON to standard error. */
export function sayJson(value: unknown): void {
  say(visibleJson(value));
}

/** Shows a line on a terminal's standard error until the next output takes its place. */
export function showTransient(line: string): void {
  if (line === "" && !transientShown) return;
  transientShown = line !== "";
  writeError(`\r${line}\x1b[K`);
}

/** Writes to standard error as it is. A daemon outlives the reader of its log. */
export function writeError(text: string): void {
  try {
    program.writeError(encoder.encode(text));
  } catch {
    // There is nowhere left to report this.
  }
}
