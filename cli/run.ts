import { toError } from "../core/errors.ts";
import { program } from "../net/runtime/program.ts";
import { checkNoConflict } from "./conflicts.ts";
import { CommandError, describeFailure, Interrupted } from "./failure.ts";
import { eventsWritten } from "./reporter.ts";
import { OutputClosed, print, say, sayJson } from "./terminal/output.ts";
import { type Command, COMMANDS } from "./usage/command_table.ts";
import { commandHelp, overview, VERSION } from "./usage/help.ts";
import { parseArguments } from "./usage/parse_arguments.ts";

/** Runs one command line, reports its failure if it has one, and gives the exit code. */
export async function run(words: readonly string[]): Promise<number> {
  try {
    await dispatch(words);
    return 0;
  } catch (thrown) {
    if (thrown instanceof OutputClosed) return 0;
    const { exit, ...error } = describeFailure(toError(thrown));
    if (words.includes("--json")) sayJson({ error: { ...error, exit } });
    else say(`infinote: ${error.message}`);
    return exit;
  }
}

async function dispatch(words: readonly string[]): Promise<void> {
  const [name, ...rest] = words;
  if (name === undefined) throw new CommandError("usage", `Name a command.\n\n${overview()}`);
  if (name === "--version" || name === "-V") return await print(`infinote ${VERSION}\n`);
  if (["help", "--help", "-h"].includes(name)) {
    return await print(`${rest.length > 0 ? commandHelp(findCommand(rest[0])) : overview()}\n`);
  }
  if (name === "--json" && rest.some((word) => word !== name)) {
    return await dispatch([...rest, name]);
  }
  const command = findCommand(name);
  const args = parseArguments(command, rest);
  if (args === "help") return await print(`${commandHelp(command)}\n`);
  const signal = stopSignal();
  const { run } = await command.load();
  await run(args, signal).finally(() => eventsWritten(signal));
  if (!signal.aborted) checkNoConflict();
}

function findCommand(name: string): Command {
  const command = COMMANDS.find((command) => command.name === name);
  if (command !== undefined) return command;
  const names = COMMANDS.map((command) => command.name).join(", ");
  throw new CommandError("usage", `There is no command "${name}". The commands are ${names}.`);
}

/** Aborts at the first SIGINT or SIGTERM, for an orderly stop. A second one ends the process. */
function stopSignal(): AbortSignal {
  const controller = new AbortController();
  const names = program.isWindows ? ["SIGINT"] as const : ["SIGINT", "SIGTERM"] as const;
  for (const name of names) {
    program.onSignal(name, () => {
      const reason = new Interrupted(name);
      if (controller.signal.aborted) program.exit(describeFailure(reason).exit);
      controller.abort(reason);
    });
  }
  return controller.signal;
}
