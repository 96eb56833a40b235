import { parseArgs } from "node:util";
import { CommandError } from "../failure.ts";
import { Arguments } from "./arguments.ts";
import type { Command } from "./command_table.ts";
import { type OptionName, OPTIONS } from "./option_table.ts";

/** Checks the words after a command's name against its entry in the table. */
export function parseArguments(command: Command, words: readonly string[]): Arguments | "help" {
  const refuse = (reason: string): never => {
    throw new CommandError("usage", `${reason}. See: infinote ${command.name} --help`);
  };
  const known: readonly OptionName[] = [...command.options, "json", "help"];
  const options = Object.fromEntries(known.map((name) => {
    const { value, short } = OPTIONS[name];
    return [name, { type: value ? "string" : "boolean", ...short && { short } }] as const;
  }));
  // Not strict, because the checks below can word their refusals better.
  const { tokens, positionals } = parseArgs({
    args: [...words],
    options,
    strict: false,
    tokens: true,
  });
  const given = tokens.filter((token) => token.kind === "option");
  if (given.some(({ name }) => name === "help")) return "help";

  const values = new Map<OptionName, string[]>();
  for (const { name: word, rawName, value, inlineValue } of given) {
    const name = known.find((name) => name === word) ??
      refuse(`${command.name} has no option ${rawName}`);
    const { value: placeholder } = OPTIONS[name];
    if (placeholder === undefined) {
      if (value !== undefined) refuse(`${rawName} takes no value`);
    } else if (!value || (!inlineValue && value.startsWith("--"))) {
      refuse(`${rawName} needs a value: ${rawName} ${placeholder}`);
    }
    values.set(name, [...values.get(name) ?? [], value ?? ""]);
  }

  const { operands } = command;
  const required = operands.filter((operand) => !operand.startsWith("["));
  if (positionals.length < required.length) {
    refuse(`${command.name} needs ${required.join(" and ")}`);
  }
  if (positionals.length > operands.length && !operands.at(-1)?.endsWith("...")) {
    refuse(`"${positionals[operands.length]}" is one operand too many`);
  }
  return new Arguments(positionals, values);
}
