import type { Arguments } from "./arguments.ts";
import type { OptionName } from "./option_table.ts";

/** One command, as the parser and the help see it. */
export interface Command {
  /** The word that selects it. */
  name: string;
  /** Its operands: `[X]` may be left out, and `X...` repeated. */
  operands: readonly string[];
  /** What it does, in one line. */
  summary: string;
  /** What else its help says. */
  details?: string;
  /** The options that it takes besides `--json` and `--help`. */
  options: readonly OptionName[];
  /** A typical use, without the program's name. */
  example: string;
  /** Loads its code. `signal` is aborted when the user asks it to stop. */
  load(): Promise<{ run(args: Arguments, signal: AbortSignal): Promise<void> }>;
}

const CONNECTING = ["security", "fingerprint", "ca", "limit"] as const;
const LISTENING = ["host", "port", "origin", "cert", "key"] as const;
const NOTE = "infinote://localhost/notes/todo.txt";

/** Every command, in the order of the help. */
export const COMMANDS: readonly Command[] = [
  {
    name: "ls",
    operands: ["URL"],
    summary: "List a folder",
    options: ["recursive", ...CONNECTING],
    example: "ls -r infinote://localhost/",
    load: () => import("../commands/ls.ts"),
  },
  {
    name: "cat",
    operands: ["URL", "[FOLDER]"],
    summary: "Print a note, or save a folder's notes as files",
    details: "With --follow, text added at the end is printed as it comes, and lines changed " +
      "elsewhere are printed again. With --json too, each edit is one line of JSON. With " +
      "--recursive and no FOLDER, it prints each note of a folder under its path.",
    options: ["follow", "recursive", "exclude", "overwrite", ...CONNECTING],
    example: `cat --follow ${NOTE}`,
    load: () => import("../commands/cat.ts"),
  },
  {
    name: "put",
    operands: ["URL", "[FILE]"],
    summary: "Write a file, a folder or standard input to notes",
    details: "Creates the note and its folders if need be. Only what differs is replaced, so the " +
      "rest keeps its authors. A URL that ends in a slash gets the file's name. Of a folder, all text " +
      "files go into the folder at URL, but those that a .gitignore or .infinoteignore names.",
    options: ["append", "user", "encoding", "lf", "recursive", "exclude", ...CONNECTING],
    example: `put ${NOTE} todo.txt`,
    load: () => import("../commands/put.ts"),
  },
  {
    name: "mkdir",
    operands: ["URL"],
    summary: "Create a folder, and those above it",
    options: CONNECTING,
    example: "mkdir infinote://localhost/notes/2027",
    load: () => import("../commands/mkdir.ts"),
  },
  {
    name: "rm",
    operands: ["URL"],
    summary: "Remove a note or a folder",
    details: "A folder that is not empty needs --recursive.",
    options: ["recursive", "force", ...CONNECTING],
    example: `rm ${NOTE}`,
    load: () => import("../commands/rm.ts"),
  },
  {
    name: "blame",
    operands: ["URL"],
    summary: "Show who wrote each line of a note",
    details: "A line's authors come in the order of their share. --json gives the exact segments.",
    options: CONNECTING,
    example: `blame ${NOTE}`,
    load: () => import("../commands/blame.ts"),
  },
  {
    name: "sync",
    operands: ["FILE", "URL"],
    summary: "Keep a file and a note, or two folders, the same",
    details: "Creates whichever is missing, and merges what changed on both sides, also while it " +
      "was not running. The file keeps its encoding and line ends. If the two differ when they " +
      "first meet it refuses, unless --initial is file or note, naming the side that wins. If FILE is a " +
      "folder, it does this for each text file in it, but carries no removal over.",
    options: ["once", "initial", "user", "encoding", "recursive", "exclude", ...CONNECTING],
    example: `sync todo.txt ${NOTE}`,
    load: () => import("../commands/sync.ts"),
  },
  {
    name: "mirror",
    operands: ["FROM", "TO"],
    summary: "Keep two notes or two folders the same, both ways",
    details:
      "Both are URLs, and FROM must exist. The password for TO comes from INFINOTE_TO_PASSWORD. " +
      "Notes that differ at the start each get the lines that only the other has, unless --initial " +
      "is refuse, or from or to, naming the side that wins.",
    options: ["initial", ...CONNECTING],
    example: "mirror infinote://one.example/notes infinote://two.example/notes",
    load: () => import("../commands/mirror.ts"),
  },
  {
    name: "record",
    operands: ["URL", "[FILE]"],
    summary: "Record a note's edits, until stopped",
    details: "Writes libinfinity's record format to a new file, or to standard output.",
    options: CONNECTING,
    example: `record ${NOTE} todo.record.xml`,
    load: () => import("../commands/record.ts"),
  },
  {
    name: "replay",
    operands: ["[FILE]"],
    summary: "Play a record, and print its final text",
    options: ["encoding", "limit"],
    example: "replay todo.record.xml",
    load: () => import("../commands/replay.ts"),
  },
  {
    name: "serve",
    operands: [],
    summary: "Run a server",
    details: "Listens on port 6523 unless told otherwise. Clients must give INFINOTE_PASSWORD if " +
      "it is set. SIGINT or SIGTERM writes all notes and ends it.",
    options: [
      "root",
      "web",
      ...LISTENING,
      "security",
      "ask-password",
      "read-only",
      "history-days",
      "limit",
    ],
    example: "serve --root notes --web 8080",
    load: () => import("../commands/serve.ts"),
  },
  {
    name: "gateway",
    operands: ["URL"],
    summary: "Serve the editor page and WebSocket in front of a server",
    details: "Listens on port 8080 unless told otherwise. Each visitor gives the server's " +
      "password in the page; the gateway holds none.",
    options: [...LISTENING, "security", "fingerprint", "ca"],
    example: "gateway infinote://localhost --port 8080",
    load: () => import("../commands/gateway.ts"),
  },
];
