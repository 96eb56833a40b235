import { abortable } from "../../core/abortable.ts";
import { Interrupted } from "../failure.ts";
import { visibleText } from "./escape.ts";
import { showTransient, writeError } from "./output.ts";

const CTRL_C = "\x03";
const CTRL_D = "\x04";
const CTRL_U = "\x15";
const BACKSPACES = "\b\x7f";

type Keyboard = Pick<Deno.FsFile, "read" | "setRaw"> & Partial<Disposable>;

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
    keyboard[Symbol.dispose]?.();
    writeError("\n");
  }
}

function openKeyboard(): Keyboard | undefined {
  if (!Deno.stderr.isTerminal()) return undefined;
  const { stdin } = Deno;
  if (stdin.isTerminal()) {
    return {
      read: (into) => stdin.read(into),
      setRaw: (on) => stdin.setRaw(on),
    };
  }
  try {
    return Deno.openSync(Deno.build.os === "windows" ? "CONIN$" : "/dev/tty");
  } catch {
    return undefined;
  }
}

async function readLine(keyboard: Keyboard, { secret, signal }: AskOptions): Promise<string> {
  const decoder = new TextDecoder();
  const typed: string[] = [];
  const echo = secret ? () => {} : writeError;
  // One byte at a time, so that what is typed ahead is left for the next question.
  const byte = new Uint8Array(1);
  for (;;) {
    const ended = await abortable(keyboard.read(byte), signal) === null;
    for (const key of ended ? CTRL_D : decoder.decode(byte, { stream: true })) {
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
