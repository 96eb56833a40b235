import { parseArgs } from "node:util";
import type { Command } from "./command_table.ts";
import { CommandError } from "./failure.ts";
import { type OptionName, OPTIONS } from "./option_table.ts";

/** The checked operands and options of one command line. */
export class Arguments {
  /** The words that are not options. There are as many as the command takes. */
  readonly operands: readonly string[];
  readonly #values: ReadonlyMap<OptionName, readonly string[]>;

  /** Wraps what {@linkcode parseArguments} found. */
  constructor(operands: readonly string[], values: ReadonlyMap<OptionName, readonly string[]>) {
    this.operands = operands;
    this.#values = values;
  }

  /** Whether the option was given. */
  has(name: OptionName): boolean {
    return this.#values.has(name);
  }

  /** The option's last value. */
  get(name: OptionName): string | undefined {
    return this.all(name).at(-1);
  }

  /** The option's value, which must be one of `choices`. */
  choice<Value extends string>(name: OptionName, choices: readonly Value[]): Value | undefined {
    const value = this.get(name) as Value | undefined;
    if (value === undefined || choices.includes(value)) return value;
    throw new CommandError("usage", `--${name} takes one of ${choices.join(", ")}, not "${value}"`);
  }

  /** Every value of an option that may be repeated. */
  all(name: OptionName): readonly string[] {
    return this.#values.get(name) ?? [];
  }

  /** The option's value as a TCP port. */
  port(name: OptionName): number | undefined {
    const value = this.get(name);
    if (value === undefined) return undefined;
    if (/^\d{1,5}$/.test(value) && Number(value) <= 65535) return Number(value);
    throw new CommandError("usage", `--${name} takes a port from 0 to 65535, not "${value}"`);
  }
}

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
