// The character classes of XML 1.0, sections 2.2 and 2.3.

/** The characters that XML cannot hold even as references, as the inside of a regex class. */
export const FORBIDDEN_CLASS = "\\0-\\x08\\x0B\\x0C\\x0E-\\x1F\\uFFFE\\uFFFF";

/** Matches a character that XML cannot hold. */
export const FORBIDDEN = new RegExp(`[${FORBIDDEN_CLASS}]`);

const NAME_START = ":A-Z_a-z\\xC0-\\xD6\\xD8-\\xF6\\xF8-\\u02FF\\u0370-\\u037D\\u037F-\\u1FFF" +
  "\\u200C\\u200D\\u2070-\\u218F\\u2C00-\\u2FEF\\u3001-\\uD7FF\\uF900-\\uFDCF\\uFDF0-\\uFFFD" +
  "\\u{10000}-\\u{EFFFF}";
const NAME_REST = "\\-.0-9\\xB7\\u0300-\\u036F\\u203F\\u2040";
const NAME = new RegExp(`^[${NAME_START}][${NAME_START}${NAME_REST}]*$`, "u");
const MAX_NAME_LENGTH = 1024;

/** Whether an element or an attribute can have this name. */
export function isName(name: string): boolean {
  return name.length <= MAX_NAME_LENGTH && NAME.test(name);
}

/** Whether a number is a Unicode code point other than a surrogate. */
export function isScalarValue(code: number): boolean {
  return code < 0xd800 || (code > 0xdfff && code <= 0x10ffff);
}

/** The index of the first character from `index` on that is not white space. */
export function skipSpace(text: string, index: number): number {
  // Anything else below U+0021 is forbidden, and has been refused before.
  while (index < text.length && text.charCodeAt(index) <= 0x20) index++;
  return index;
}

/** A character in the form `U+000C`. */
export function describeCharacter(character: string): string {
  return `U+${character.codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0")}`;
}
