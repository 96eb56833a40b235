import manifest from "../../deno.json" with { type: "json" };
import { EXIT_CODES } from "../failure.ts";
import { type Command, COMMANDS } from "./command_table.ts";
import { OPTIONS } from "./option_table.ts";

const WIDTH = 80;

/** The package's version. */
export const VERSION: string = manifest.version;

/** The help for the whole program. */
export function overview(): string {
  return [
    "Usage: infinote COMMAND [OPTIONS]",
    wrap(
      "Read, write and serve the collaborative notes of Gobby and infinoted. A URL looks like " +
        "infinote://host:port/folder/note.txt; the port defaults to 6523, and ws:// and wss:// work too.",
    ),
    section("Commands", COMMANDS.map((command) => [synopsis(command), command.summary])),
    section("Environment", [
      ["INFINOTE_PASSWORD", "The server's password. Without it, a terminal is asked"],
      ["INFINOTE_USER", "The default for --user"],
      ["INFINOTE_HOME", "Where trusted fingerprints and the state of sync are kept"],
    ]),
    section("Exit codes", Object.values(EXIT_CODES).map(({ exit, help }) => [`${exit}`, help])),
    "See also: infinote COMMAND --help, infinote --version",
  ].join("\n\n");
}

/** The help for one command. */
export function commandHelp(command: Command): string {
  const options = [...command.options, "json", "help"] as const;
  return [
    `Usage: infinote ${synopsis(command)} [OPTIONS]`,
    wrap(`${command.summary}. ${command.details ?? ""}`),
    section(
      "Options",
      options.map((name) => {
        const { short, value, help } = OPTIONS[name];
        return [`${short ? `-${short},` : "   "} --${name} ${value ?? ""}`.trimEnd(), help];
      }),
    ),
    `Example:\n  infinote ${command.example}`,
  ].join("\n\n");
}

function synopsis({ name, operands }: Command): string {
  return [name, ...operands].join(" ");
}

function section(title: string, rows: readonly (readonly [string, string])[]): string {
  const indent = Math.max(...rows.map(([term]) => term.length)) + 4;
  const lines = rows.map(([term, text]) => `  ${term}`.padEnd(indent) + wrap(text, indent));
  return [`${title}:`, ...lines].join("\n");
}

function wrap(text: string, indent = 0): string {
  const lines = text.match(new RegExp(`\\S.{0,${WIDTH - indent - 1}}(?= |$)|\\S+`, "g")) ?? [];
  return lines.map((line) => line.trimEnd()).join(`\n${" ".repeat(indent)}`);
}
