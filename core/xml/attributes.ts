import { ProtocolError } from "../errors.ts";
import type { XmlElement } from "./element.ts";
import { quoted } from "./errors.ts";

const MAX_UINT = 2 ** 32 - 1;
const MAX_INT = 2 ** 31 - 1;
const INTEGER = /^[-+]?\d+$/;
const FLOAT = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?$/;

/** An attribute's text, or `undefined` if it is absent. */
export function optionalString(element: XmlElement, name: string): string | undefined {
  const value = element.attributes[name];
  // A name such as "constructor" finds a member of Object.prototype.
  return typeof value === "string" ? value : undefined;
}

/** An attribute's text. Throws a `ProtocolError` (`missing-attribute`) if it is absent. */
export function requiredString(element: XmlElement, name: string): string {
  return optionalString(element, name) ?? missing(element, name);
}

/**
 * An attribute as a whole number from 0 to `max`, or `undefined` if it is absent. Anything else
 * throws a `ProtocolError` (`invalid-number`). `max` is that of 32 bits, and may be up to 2^53 - 1.
 */
export function optionalUint(
  element: XmlElement,
  name: string,
  max: number = MAX_UINT,
): number | undefined {
  return optionalInteger(element, name, 0, max);
}

/** Like {@linkcode optionalUint}, but an absent attribute throws (`missing-attribute`). */
export function requiredUint(element: XmlElement, name: string, max?: number): number {
  return optionalUint(element, name, max) ?? missing(element, name);
}

/** Like {@linkcode optionalUint}, for a signed number from `-max - 1` to `max`. */
export function optionalInt(
  element: XmlElement,
  name: string,
  max: number = MAX_INT,
): number | undefined {
  return optionalInteger(element, name, -max - 1, max);
}

/** Like {@linkcode optionalInt}, but an absent attribute throws (`missing-attribute`). */
export function requiredInt(element: XmlElement, name: string, max?: number): number {
  return optionalInt(element, name, max) ?? missing(element, name);
}

/** Like {@linkcode optionalUint}, for a finite decimal number, which may have an exponent. */
export function optionalFloat(element: XmlElement, name: string): number | undefined {
  const text = optionalString(element, name);
  if (text === undefined) return undefined;
  if (!FLOAT.test(text)) throw invalidNumber(element, name, "is not a number");
  const value = Number(text);
  if (!Number.isFinite(value)) throw invalidNumber(element, name, "overflows a double");
  return value;
}

/** Like {@linkcode optionalFloat}, but an absent attribute throws (`missing-attribute`). */
export function requiredFloat(element: XmlElement, name: string): number {
  return optionalFloat(element, name) ?? missing(element, name);
}

function optionalInteger(
  element: XmlElement,
  name: string,
  min: number,
  max: number,
): number | undefined {
  const text = optionalString(element, name);
  if (text === undefined) return undefined;
  const value = shortDecimal(text) ?? (INTEGER.test(text) ? Number(text) || 0 : undefined);
  if (value === undefined) throw invalidNumber(element, name, "is not a whole number");
  if (value > max) throw invalidNumber(element, name, `overflows: the most is ${max}`);
  if (value < min) throw invalidNumber(element, name, `underflows: the least is ${min}`);
  if (!Number.isSafeInteger(value)) throw invalidNumber(element, name, "overflows 53 bits");
  return value;
}

/** The value of one to nine digits, which nearly every number on the wire is. */
function shortDecimal(text: string): number | undefined {
  if (text.length === 0 || text.length > 9) return undefined;
  let value = 0;
  for (let index = 0; index < text.length; index++) {
    const digit = text.charCodeAt(index) - 0x30;
    if (digit < 0 || digit > 9) return undefined;
    value = value * 10 + digit;
  }
  return value;
}

function missing(element: XmlElement, name: string): never {
  throw new ProtocolError("missing-attribute", `<${element.name}> lacks the attribute ${name}`);
}

function invalidNumber(element: XmlElement, name: string, flaw: string): ProtocolError {
  const value = quoted(element.attributes[name]);
  return new ProtocolError("invalid-number", `${name}=${value} in <${element.name}> ${flaw}`);
}
