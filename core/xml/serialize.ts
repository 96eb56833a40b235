import { describeCharacter, FORBIDDEN, FORBIDDEN_CLASS, isName } from "./characters.ts";
import type { XmlElement } from "./element.ts";
import { quoted, XmlError } from "./errors.ts";
import { utf8Size } from "./utf8.ts";

const SURROGATES = "\\uD800-\\uDFFF";
const TEXT_ESCAPES = new RegExp(`[&<>\\r${FORBIDDEN_CLASS}]`, "g");
const TEXT_NEEDS_CARE = new RegExp(`[&<>\\r${FORBIDDEN_CLASS}${SURROGATES}]`);
const VALUE_ESCAPES = /[&<>"\t\n\r]/g;
const VALUE_NEEDS_CARE = new RegExp(`[&<>"\\t\\n\\r${FORBIDDEN_CLASS}${SURROGATES}]`);
const REFERENCES: Record<string, string> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "\t": "&#9;",
  "\n": "&#10;",
  "\r": "&#13;",
};

const checkedNames = new Set<string>();
const MAX_CHECKED_NAMES = 512;

/**
 * Writes an element without indentation. In text, a character that XML forbids becomes a `<uchar>`.
 * In an attribute it has no form: that, a bad name and half a surrogate pair throw an `XmlError`.
 */
export function serialize(element: XmlElement): string {
  const { children } = element;
  let xml = unclosedTag(element);
  if (children.length === 0) return xml + "/>";
  xml += ">";
  for (const child of children) {
    xml += typeof child === "string" ? escapeText(child) : serialize(child);
  }
  return `${xml}</${element.name}>`;
}

/** Writes only the start tag of an element, for a stream whose children follow one by one. */
export function startTag(element: XmlElement): string {
  return unclosedTag(element) + ">";
}

/** The most bytes that one UTF-16 unit of text is written as: `<uchar codepoint="65535"/>`. */
export const MAX_BYTES_PER_UNIT = 26;

/** The bytes that `text` takes when written as the content of an element. */
export function writtenSize(text: string): number {
  let bytes = utf8Size(text);
  for (const [character] of text.matchAll(TEXT_ESCAPES)) {
    bytes += escapeCharacter(character).length - utf8Size(character);
  }
  return bytes;
}

/** Whether an attribute can hold this text. */
export function fitsAttribute(value: string): boolean {
  return !FORBIDDEN.test(value) && value.isWellFormed();
}

function unclosedTag({ name, attributes }: XmlElement): string {
  let xml = "<" + checkedName(name);
  for (const key in attributes) {
    xml += ` ${checkedName(key)}="${escapeValue(key, attributes[key])}"`;
  }
  return xml;
}

function checkedName(name: string): string {
  if (checkedNames.has(name)) return name;
  if (!isName(name)) throw new XmlError("unwritable-xml", `${quoted(name)} is not an XML name`);
  if (checkedNames.size < MAX_CHECKED_NAMES) checkedNames.add(name);
  return name;
}

function escapeText(text: string): string {
  if (!TEXT_NEEDS_CARE.test(text)) return text;
  if (!text.isWellFormed()) {
    throw new XmlError("unwritable-xml", `The text ${quoted(text)} holds half a surrogate pair`);
  }
  return text.replace(TEXT_ESCAPES, escapeCharacter);
}

function escapeValue(name: string, value: string): string {
  if (!VALUE_NEEDS_CARE.test(value)) return value;
  if (fitsAttribute(value)) return value.replace(VALUE_ESCAPES, escapeCharacter);
  const forbidden = FORBIDDEN.exec(value);
  const culprit = forbidden ? describeCharacter(forbidden[0]) : "half a surrogate pair";
  throw new XmlError(
    "unwritable-xml",
    `The attribute ${name}=${quoted(value)} holds ${culprit}, which XML forbids`,
  );
}

function escapeCharacter(character: string): string {
  return REFERENCES[character] ?? `<uchar codepoint="${character.charCodeAt(0)}"/>`;
}
