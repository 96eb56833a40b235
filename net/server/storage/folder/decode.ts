import { ProtocolError } from "../../../../core/errors.ts";

const PIECE_BYTES = 1 << 20;
const DECLARED = /^<\?xml\s[^>]*?encoding\s*=\s*["']([^"']*)["']/;

/** The encoding that the byte-order mark or the declaration of an XML file gives. */
export function xmlEncodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe || first === 0x3c && second === 0) return "utf-16le";
  if (first === 0xfe && second === 0xff || first === 0 && second === 0x3c) return "utf-16be";
  const declared = DECLARED.exec(String.fromCharCode(...bytes.subarray(0, 200)))?.[1];
  // A declaration that could be read byte by byte is not in UTF-16, whatever it says.
  return declared === undefined || /^utf-?16/i.test(declared) ? "utf-8" : declared;
}

/** The text of an XML file in the encoding that it gives, in pieces: it may not fit one string. */
export function* decodeXmlFile(bytes: Uint8Array): Generator<string> {
  const encoding = xmlEncodingOf(bytes);
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    try {
      for (let start = 0; start < bytes.length; start += PIECE_BYTES) {
        yield decoder.decode(bytes.subarray(start, start + PIECE_BYTES), { stream: true });
      }
    } finally {
      // Refuses a character that is cut off, and frees the decoder if the reader gives up early.
      decoder.decode();
    }
  } catch (cause) {
    throw new ProtocolError(
      "unexpected-message",
      `It cannot be read as ${encoding}. Save it as UTF-8, or name its encoding in the first line`,
      { cause },
    );
  }
}
