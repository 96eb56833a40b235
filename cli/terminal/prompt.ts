import { abortable } from "../../core/abortable.ts";
import { type Keyboard, program } from "../../net/runtime/program.ts";
import { Interrupted } from "../failure.ts";
import { visibleText } from "./escape.ts";
import { showTransient, writeError } from "./output.ts";

const CTRL_C = "\x03";
const CTRL_D = "\x04";
const CTRL_U = "\x15";
const BACKSPACES = "\b\x7f";

/** Options of {@linkcode ask}. */
export interface AskOptions {
  /** Keeps the answer off the screen. */
  secret?: boolean;
  /** Ends the wait. */
  signal: AbortSignal;
}

/** Asks at the terminal, also while standard input is a pipe. Gives nothing if nobody is there. */
export async function ask(question: string, options: AskOptions): Promise<string | undefined> {
  const keyboard = openKeyboard();
  if (keyboard === undefined) return undefined;
  // Echo goes off before the question shows, so that a fast typist's password stays hidden.
  keyboard.setRaw(true);
  try {
    showTransient("");
    writeError(visibleText(question));
    return await readLine(keyboard, options);
  } finally {
    keyboard.setRaw(false);
    keyboard[Symbol.dispose]();
    writeError("\n");
  }
}

function openKeyboard(): Keyboard | undefined {
  if (!program.isTerminal("stderr")) return undefined;
  try {
    return program.openKeyboard();
  } catch {
    return undefined;
  }
}

async function readLine(keyboard: Keyboard, { secret, signal }: AskOptions): Promise<string> {
  const decoder = new TextDecoder();
  const typed: string[] = [];
  const echo = secret ? () => {} : writeError;
  // One byte at a time, so that what is typed ahead is left for the next question.
  for (;;) {
    const byte = await abortable(keyboard.read(), signal);
    for (const key of byte === null ? CTRL_D : decoder.decode(byte, { stream: true })) {
      if (key === "\r" || key === "\n") return typed.join("");
      if (key === CTRL_C || key === CTRL_D) throw new Interrupted("SIGINT");
      if (key === CTRL_U || BACKSPACES.includes(key)) {
        echo("\b \b".repeat(typed.splice(key === CTRL_U ? 0 : -1).length));
      } else if (key >= " ") {
        typed.push(key);
        echo(key);
      }
    }
  }
}
