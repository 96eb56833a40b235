import { invalidOption } from "../errors.ts";

// Timers take 32 bits, and fire at once when given more.
const LARGEST = 2 ** 31 - 1;

/** `value` if it is a number from `least` on that a timer can take; otherwise throws. */
export function checkNumber(name: string, value: number, least: number): number {
  if (typeof value === "number" && value >= least && value <= LARGEST) return value;
  throw invalidOption(`${name} must be a number from ${least} to ${LARGEST}, not ${value}`);
}
