import { InfinoteError } from "../errors.ts";
import { describeCharacter } from "./characters.ts";

/**
 * Input is not well-formed XML (`malformed-xml`) or has a DTD (`restricted-xml`), or a value has no
 * form in XML (`unwritable-xml`).
 */
export class XmlError extends InfinoteError<"malformed-xml" | "restricted-xml" | "unwritable-xml"> {
  /** The name of the class. */
  override name = "XmlError";
}

/** The error for input that is not well-formed. */
export function malformed(reason: string): XmlError {
  return new XmlError("malformed-xml", `Malformed XML: ${reason}`);
}

/** The error for a character that XML cannot hold. */
export function forbiddenCharacter(character: string): XmlError {
  return malformed(`the character ${describeCharacter(character)} is forbidden`);
}

/** The error for a document type declaration, which could define entities. */
export function doctypeRefused(): XmlError {
  return new XmlError("restricted-xml", "A DTD or an entity definition is not allowed");
}

/** A peer's text for an error message: shortened, and without its control characters. */
export function printable(text: string, maxLength = 300): string {
  const shown = text.length > maxLength ? `${text.slice(0, maxLength)}…` : text;
  return shown.toWellFormed().replace(/\p{Cc}/gu, (control) => {
    return `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`;
  });
}

/** A short piece of a peer's text, in quotes, for an error message. */
export function quoted(text: string): string {
  return `"${printable(text, 60)}"`;
}
