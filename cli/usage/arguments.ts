import { CommandError } from "../failure.ts";
import type { OptionName } from "./option_table.ts";

/** The checked operands and options of one command line. */
export class Arguments {
  /** The words that are not options. There are as many as the command takes. */
  readonly operands: readonly string[];
  readonly #values: ReadonlyMap<OptionName, readonly string[]>;

  /** Wraps what `parseArguments` found. */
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

  /** The option's value as a number from 0. */
  amount(name: OptionName): number | undefined {
    const value = this.get(name);
    if (value === undefined) return undefined;
    if (/^\d+(\.\d+)?$/.test(value)) return Number(value);
    throw new CommandError("usage", `--${name} takes a number from 0, not "${value}"`);
  }

  /** The option's value as a TCP port. */
  port(name: OptionName): number | undefined {
    const value = this.get(name);
    if (value === undefined) return undefined;
    if (/^\d{1,5}$/.test(value) && Number(value) <= 65535) return Number(value);
    throw new CommandError("usage", `--${name} takes a port from 0 to 65535, not "${value}"`);
  }
}
