import { Advice, type Spelling } from "../core/advice.ts";
import { InfinoteError } from "../core/errors.ts";
import { systemCode } from "../net/runtime/current.ts";

/** The exit codes, by the kind of outcome. */
export const EXIT_CODES = {
  "done": { exit: 0, help: "Done, or a command that runs until stopped was stopped" },
  "failed": { exit: 1, help: "Any other failure" },
  "usage": { exit: 2, help: "The command line is wrong" },
  "not-found": { exit: 3, help: "There is no such note or folder" },
  "connection": { exit: 4, help: "The server cannot be reached, or the link was lost" },
  "denied": { exit: 5, help: "A password, a certificate or a permission stands in the way" },
  "conflict": { exit: 6, help: "A name, file, folder or port is taken, or the two sides differ" },
  "local-file": { exit: 7, help: "A local file cannot be read, written or understood" },
  "interrupted": { exit: 130, help: "Interrupted before it was done (143 after SIGTERM)" },
} as const;

type Kind = keyof typeof EXIT_CODES;

/** A failure that the command line itself has found. */
export class CommandError extends InfinoteError<Exclude<Kind, "done" | "interrupted">> {
  override name = "CommandError";
}

/** The user asked the program to stop. */
export class Interrupted extends InfinoteError<"interrupted"> {
  override name = "Interrupted";
  /** The signal's name. */
  readonly signal: "SIGINT" | "SIGTERM";

  /** Makes the error. */
  constructor(signal: Interrupted["signal"]) {
    super("interrupted", "Interrupted");
    this.signal = signal;
  }
}

const SIGTERM_EXIT = 143;

// By an error's code first, and then by the name of its class.
const KINDS: Record<string, Kind> = {
  "invalid-url": "usage",
  "invalid-option": "usage",
  "invalid-name": "usage",
  "unknown-encoding": "usage",
  "mirror-cycle": "usage",
  "not-a-folder": "not-found",
  "not-a-document": "not-found",
  "session-closed": "not-found",
  "permission-denied": "denied",
  "name-in-use": "conflict",
  "name-exists": "conflict",
  "notes-differ": "conflict",
  "type-conflict": "conflict",
  "second-relay": "conflict",
  "root-in-use": "conflict",
  ConnectionError: "connection",
  StreamError: "connection",
  AuthenticationError: "denied",
  CertificateError: "denied",
  NotCapable: "denied",
  StorageError: "local-file",
  ENOENT: "local-file",
  EACCES: "local-file",
  EPERM: "local-file",
  EISDIR: "local-file",
  ENOTDIR: "local-file",
};

const asFlag: Spelling = (option, value) => {
  const [name, member = name] = option.split(".");
  if (name === "limits") return `--limit ${member}=NUMBER`;
  return `--${member} ${value ?? "FILE"}`;
};

/** An error's message, in the terms of the command line. */
export function messageOf(error: Error): string {
  let { message } = error;
  // A message may quote that of its cause.
  for (let link: unknown = error; link instanceof Error; link = link.cause) {
    const advice = Advice.of(link);
    if (advice) message = message.replace(advice.message(), () => advice.message(asFlag));
  }
  return message.replace(/ \(os error \d+\)/, "");
}

/** What to tell the user of an error, and the code to exit with. */
export function describeFailure(error: Error): { code: string; message: string; exit: number } {
  const kind = kindOf(error);
  const terminated = error instanceof Interrupted && error.signal === "SIGTERM";
  return {
    code: error instanceof InfinoteError ? error.code : kind,
    message: messageOf(error),
    exit: terminated ? SIGTERM_EXIT : EXIT_CODES[kind].exit,
  };
}

function kindOf(error: Error): Kind {
  if (systemCode(error.cause) === "EADDRINUSE") return "conflict";
  if (systemCode(error.cause) === "NotCapable") return "denied";
  const code = systemCode(error) ?? "";
  if (Object.hasOwn(EXIT_CODES, code)) return code as Kind;
  return KINDS[code] ?? KINDS[error.name] ??
    (error.cause instanceof Error ? kindOf(error.cause) : "failed");
}

/** The error for a local file that the system refused; `doing` is such as "read notes.txt". */
export function fileFailure(doing: string, cause: unknown): Error {
  if (cause instanceof InfinoteError || systemCode(cause) === "NotCapable") return cause as Error;
  // Deno's own calls add a number and the path to the system's words, and node:fs a code too.
  const reason = (cause as Error).message.replace(/ \(os error.*/s, "")
    .replace(/^E[A-Z]+: (.)([^,]*).*/s, (_, first, rest) => first.toUpperCase() + rest);
  return new CommandError("local-file", `Cannot ${doing}: ${reason}`, { cause });
}

/** Adds `advice` to the error of a command that was given a folder in place of a note. */
export function withFolderAdvice(error: unknown, advice: string): unknown {
  const isFolder = error instanceof InfinoteError && error.code === "not-a-document" &&
    error.message.includes("is a folder");
  return isFolder ? new InfinoteError(error.code, `${error.message}. ${advice}`) : error;
}
