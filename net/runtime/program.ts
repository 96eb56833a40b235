// What a command line needs of its process. It imports nothing, so that it can still be used to say
// that the runtime is too old.
// deno-lint-ignore-file no-process-global
import type { ReadStream } from "node:tty";

/** A terminal that is asked for keys. */
export interface Keyboard extends Disposable {
  /** The next byte, or `null` at the end. */
  read(): Promise<Uint8Array | null>;
  setRaw(on: boolean): void;
}

/** The running process. */
export interface Program {
  readonly args: readonly string[];
  readonly isWindows: boolean;
  variable(name: string): string | undefined;
  exit(code: number): never;
  onSignal(name: "SIGINT" | "SIGTERM", listener: () => void): void;
  isTerminal(stream: "stdin" | "stdout" | "stderr"): boolean;
  /** All of standard input. */
  readInput(): Promise<Uint8Array>;
  /** Rejects with the code `EPIPE` if the reader has gone. */
  writeOutput(bytes: Uint8Array): Promise<void>;
  writeError(bytes: Uint8Array): void;
  /** The terminal, also while standard input is a pipe. Throws if there is none. */
  openKeyboard(): Keyboard;
}

function onDeno(): Program {
  const isWindows = Deno.build.os === "windows";
  return {
    args: Deno.args,
    isWindows,
    variable: (name) => Deno.env.get(name),
    exit: (code) => Deno.exit(code),
    onSignal: (name, listener) => Deno.addSignalListener(name, listener),
    isTerminal: (stream) => Deno[stream].isTerminal(),
    readInput: () => new Response(Deno.stdin.readable).bytes(),
    async writeOutput(bytes): Promise<void> {
      while (bytes.length > 0) bytes = bytes.subarray(await Deno.stdout.write(bytes));
    },
    writeError(bytes): void {
      while (bytes.length > 0) bytes = bytes.subarray(Deno.stderr.writeSync(bytes));
    },
    openKeyboard(): Keyboard {
      const own = Deno.stdin.isTerminal() ? undefined : Deno.openSync(terminalPath(isWindows));
      const terminal = own ?? Deno.stdin;
      const byte = new Uint8Array(1);
      return {
        read: async () => await terminal.read(byte) === null ? null : byte,
        setRaw: (on) => terminal.setRaw(on),
        [Symbol.dispose]: () => own?.close(),
      };
    },
  };
}

function onNode(): Program {
  const isWindows = process.platform === "win32";
  // Each write is told of its own failure; as an event it would end the process.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
  return {
    args: process.argv.slice(2),
    isWindows,
    variable: (name) => process.env[name],
    exit: (code) => process.exit(code),
    onSignal: (name, listener) => void process.on(name, listener),
    isTerminal: (stream) => process[stream].isTTY === true,
    readInput: () => process.getBuiltinModule("node:stream/consumers").buffer(process.stdin),
    writeOutput: (bytes) =>
      new Promise((resolve, reject) => {
        process.stdout.write(bytes, (error) => error ? reject(error) : resolve());
      }),
    writeError: (bytes) => void process.stderr.write(bytes),
    openKeyboard(): Keyboard {
      if (process.stdin.isTTY) return keyboardOn(process.stdin, () => process.stdin.pause());
      const file = process.getBuiltinModule("node:fs").openSync(terminalPath(isWindows), "r+");
      const own = new (process.getBuiltinModule("node:tty").ReadStream)(file);
      return keyboardOn(own, () => own.destroy());
    },
  };
}

function terminalPath(isWindows: boolean): string {
  return isWindows ? "CONIN$" : "/dev/tty";
}

function keyboardOn(stream: ReadStream, leave: () => void): Keyboard {
  let wake: (() => void) | undefined;
  let ended = false;
  const onReadable = (): void => wake?.();
  const onEnd = (): void => (ended = true, wake?.());
  stream.on("readable", onReadable).on("end", onEnd).on("error", onEnd);
  return {
    async read(): Promise<Uint8Array | null> {
      for (;;) {
        const byte = stream.read(1);
        if (byte !== null || ended) return byte;
        await new Promise<void>((resolve) => wake = resolve);
      }
    },
    setRaw: (on) => void stream.setRawMode(on),
    [Symbol.dispose](): void {
      stream.off("readable", onReadable).off("end", onEnd);
      leave();
    },
  };
}

/** The running process. */
export const program: Program = typeof Deno === "undefined" ? onNode() : onDeno();
