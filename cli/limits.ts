import { type Limits, resolveLimits } from "../core/limits.ts";
import { CommandError } from "./failure.ts";
import type { Arguments } from "./usage/arguments.ts";

/** The limits that `--limit` sets. */
export function limitsOf(args: Arguments): Limits {
  return resolveLimits(Object.fromEntries(
    args.all("limit").map((setting) => {
      const [, name, value] = /^(\w+)=([1-9]\d*)$/.exec(setting) ?? [];
      if (name !== undefined) return [name, Number(value)];
      throw new CommandError("usage", `--limit takes NAME=NUMBER, above 0, not "${setting}"`);
    }),
  ));
}
