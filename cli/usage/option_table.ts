/** One option, as the parser and the help see it. */
export interface Option {
  /** The name of its value in the help. An option without one is a switch. */
  value?: string;
  /** Its one-letter form. */
  short?: string;
  /** What it does. */
  help: string;
}

const TABLE = {
  "help": { short: "h", help: "Show this help" },
  "json": { help: "Print results, events and errors as JSON" },

  "security": {
    value: "POLICY",
    help:
      "require-tls, prefer-tls, prefer-plain or no-tls. Off loopback the default is require-tls",
  },
  "fingerprint": {
    value: "SHA256",
    help: "Trust the certificate with this fingerprint, and no other. May be repeated",
  },
  "ca": { value: "FILE", help: "Trust the certificates in this PEM file" },
  "user": { value: "NAME", short: "u", help: "The author of your edits. Default: your login name" },
  "encoding": {
    value: "NAME",
    help: "The encoding of a file without a byte-order mark, such as windows-1252. Default: utf-8",
  },

  "recursive": { short: "r", help: "Include everything in the folder" },
  "exclude": {
    value: "PATTERN",
    help: "Leave out what matches this line of a .gitignore. May be repeated",
  },
  "force": { short: "f", help: "Do not fail if the note or folder does not exist" },
  "overwrite": { help: "Replace local files that differ from their notes" },
  "follow": { short: "f", help: "Keep printing as the note changes" },
  "append": { short: "a", help: "Add to the end of the note instead of replacing its text" },
  "lf": { help: "Turn CRLF and CR line ends into LF. Without it they are kept" },
  "once": { help: "End as soon as both sides are the same" },
  "initial": { value: "RULE", help: "What to do if the two differ when they first meet" },

  "host": { value: "ADDRESS", help: "The address to listen on. Default: 127.0.0.1" },
  "port": { value: "PORT", short: "p", help: "The port to listen on; 0 picks a free one" },
  "root": {
    value: "FOLDER",
    help: "Keep the notes in this folder. Without it they end with the server",
  },
  "web": { value: "PORT", help: "Also serve the editor page and WebSocket on this port" },
  "origin": { value: "URL", help: "Let pages from this origin connect too. May be repeated" },
  "cert": {
    value: "FILE",
    help: "The PEM certificate to present, with --key. The page then uses HTTPS",
  },
  "key": { value: "FILE", help: "The PEM private key of --cert" },
  "ask-password": { help: "Ask at the terminal for the password that clients must give" },
  "read-only": { help: "Let clients read, but not write, create or remove" },
  "history-days": {
    value: "N",
    help: "Keep edits, with the text that they erased, for N days (default: 30)",
  },
  "limit": {
    value: "NAME=NUMBER",
    help: "Set a limit, such as documentBytes=1000000. May be repeated",
  },
} as const satisfies Record<string, Option>;

/** The long name of an option. */
export type OptionName = keyof typeof TABLE;

/** Every option of every command. */
export const OPTIONS: Readonly<Record<OptionName, Option>> = TABLE;
