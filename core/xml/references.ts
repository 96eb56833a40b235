import { FORBIDDEN, isScalarValue } from "./characters.ts";
import { malformed, quoted } from "./errors.ts";
import { Pieces } from "./pieces.ts";

const NEEDS_DECODING = /[&\r>]/;
/** From this length on, a few native passes over a text beat one pass of ours. */
const LONG_TEXT = 256;
const BEYOND_AMP = /&(?!amp;)/;
const BEYOND_NAMED = /&(?!amp;|lt;|gt;|quot;|apos;)/;
const NUMERIC = /^#(?:x[0-9a-fA-F]+|[0-9]+)$/;

/** Turns CR and CRLF into LF, as XML does with raw input. */
export function normalizeLineEnds(raw: string): string {
  return raw.includes("\r") ? raw.replace(/\r\n?/g, "\n") : raw;
}

/** The text that raw character data stands for. */
export function decodeText(raw: string): string {
  if (raw.length < LONG_TEXT && !NEEDS_DECODING.test(raw)) return raw;
  if (raw.includes("]]>")) throw malformed('text holds "]]>"');
  return resolveReferences(normalizeLineEnds(raw));
}

/** The text that a raw attribute value stands for. */
export function decodeAttribute(raw: string): string {
  return resolveReferences(raw.replace(/\r\n|[\t\n\r]/g, " "));
}

function resolveReferences(raw: string): string {
  let ampersand = raw.indexOf("&");
  if (ampersand < 0) return raw;
  if (raw.length >= LONG_TEXT) {
    if (!BEYOND_AMP.test(raw)) return raw.replace(/&amp;/g, "&");
    if (!BEYOND_NAMED.test(raw)) return resolveNamed(raw);
  }
  const pieces = new Pieces();
  let done = 0;
  while (ampersand >= 0) {
    const semicolon = raw.indexOf(";", ampersand);
    if (semicolon < 0) throw malformed(`the reference ${quoted(raw.slice(ampersand))} has no end`);
    pieces.add(raw.slice(done, ampersand));
    pieces.add(resolve(raw.slice(ampersand + 1, semicolon)));
    done = semicolon + 1;
    ampersand = raw.indexOf("&", done);
  }
  return pieces.take() + raw.slice(done);
}

function resolveNamed(raw: string): string {
  // The ampersand comes last, so that it begins no other reference.
  return raw.replace(/&lt;/g, "<").replace(/&gt;/g, ">").replace(/&quot;/g, '"')
    .replace(/&apos;/g, "'").replace(/&amp;/g, "&");
}

function resolve(name: string): string {
  // Comparing is faster than hashing a string that was just cut out.
  if (name === "lt") return "<";
  if (name === "gt") return ">";
  if (name === "amp") return "&";
  if (name === "quot") return '"';
  if (name === "apos") return "'";
  if (!NUMERIC.test(name)) throw malformed(`${quoted(`&${name};`)} is not a known reference`);
  const code = Number(`0${name.slice(1)}`);
  if (isScalarValue(code)) {
    const character = String.fromCodePoint(code);
    if (!FORBIDDEN.test(character)) return character;
  }
  throw malformed(`${quoted(`&${name};`)} refers to a character that XML forbids`);
}
