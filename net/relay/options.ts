import { LONGEST_TIMER_MS } from "../../core/timers.ts";
import type { Client } from "../client/client.ts";
import type { Document } from "../client/document.ts";
import { invalidOption } from "../errors.ts";

/** `value` if it is a number from `least` on that a timer can take; otherwise throws. */
export function checkNumber(name: string, value: number, least: number): number {
  if (typeof value === "number" && value >= least && value <= LONGEST_TIMER_MS) return value;
  throw invalidOption(
    `${name} must be a number from ${least} to ${LONGEST_TIMER_MS}, not ${value}`,
  );
}

/** Throws unless the argument `name` is a document, as it is not after a forgotten `await`. */
export function checkDocument(name: string, value: Document): void {
  if (typeof value?.changes === "function") return;
  throw invalidOption(`${name} must be a document from client.open(), not ${describe(value)}`);
}

/** The same for a client. */
export function checkClient(name: string, value: Client): void {
  if (typeof value?.open === "function") return;
  throw invalidOption(`${name} must be a client from connect(), not ${describe(value)}`);
}

function describe(value: unknown): string {
  return value instanceof Promise ? "a promise: await it" : `of the type ${typeof value}`;
}
