import { Buffer } from "node:buffer";
import { findFileCodec, unlessRefused } from "./file_codecs.ts";
import { likelyEncodings } from "./likely_encoding.ts";

const READINGS_SHOWN = 3;
const EXCERPT = /[^\n]{0,20}?\P{ASCII}[^\n]{0,20}/u;
// Hardly ever comes about by chance: an accent, a dash or a quote in UTF-8, at an ASCII word.
const UTF8_IN_A_WORD =
  /[a-z][\xa0-\u017f\u2010-\u20ac][\t-~]|[\t-~][\xa0-\u017f\u2010-\u20ac][a-z]/;

/** What to do about a file without a mark that is not UTF-8. Following it garbles nothing. */
export function adviceOnEncoding(bytes: Uint8Array): string {
  if (isPartlyUtf8(bytes)) {
    return "Other parts are UTF-8, which another encoding would garble: mend the file there.";
  }
  const readings = new Map<string, { encoding: string; whole: string }>();
  for (const { encoding, text } of likelyEncodings(bytes)) {
    const excerpt = EXCERPT.exec(text)?.[0].trim() ?? "";
    if (readings.size === READINGS_SHOWN || readings.has(excerpt)) continue;
    const whole = unlessRefused(() => findFileCodec(encoding).decode(bytes));
    if (whole !== undefined) readings.set(excerpt, { encoding, whole });
  }
  if (readings.size === 0) return "It fits no usual encoding.";
  const [[excerpt, { encoding, whole }], ...others] = readings;
  const twin = whole === Buffer.from(bytes).toString("latin1") ? " or --encoding latin1" : "";
  const rivals = others.map(([excerpt, { encoding }]) => `in ${encoding} "${excerpt}"`);
  return `It is likely ${encoding}: if "${excerpt}" is right, pass --encoding ${encoding}${twin}.` +
    (rivals.length > 0 ? ` It reads ${rivals.join(", and ")}.` : "");
}

function isPartlyUtf8(bytes: Uint8Array): boolean {
  const text = new TextDecoder().decode(bytes);
  let [valid, invalid] = [0, 0];
  for (const character of text) {
    if (character === "\ufffd") invalid++;
    else if (character > "\x7f") valid++;
  }
  return valid > 3 * invalid || UTF8_IN_A_WORD.test(text);
}
