// Text is stored as UTF-8 whatever its encoding. An encoding decides which characters may come in,
// and what bytes go in and out.
import { checkText, TextError } from "./errors.ts";
import { countCodePoints } from "./runs.ts";

/** Converts between well-formed strings and the bytes of one encoding. */
export interface Codec {
  /** The encoding's usual name. */
  readonly name: string;
  /** Throws if the encoding cannot hold `text`. Absent where it holds all of Unicode. */
  readonly check?: (text: string) => void;
  byteLength(text: string): number;
  encode(text: string): Uint8Array<ArrayBuffer>;
  decode(bytes: Uint8Array): string;
}

function invalidBytes(name: string, detail: string): TextError {
  return new TextError("invalid-bytes", `The bytes are not valid ${name}: ${detail}`);
}

const BATCH = 8192;

/** Decodes with the platform's decoder, and finds out where it failed, which that does not say. */
function decodeStrictly(name: string, bytes: Uint8Array): string {
  try {
    return new TextDecoder(name, { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
  }
  // The lenient decoder agrees with the bytes up to the first that it has to replace.
  const lenient = findCodec(name).encode(new TextDecoder(name, { ignoreBOM: true }).decode(bytes));
  let index = 0;
  while (index < bytes.length && lenient[index] === bytes[index]) index++;
  throw invalidBytes(name, `they break off at byte ${index}`);
}

/** The string of `count` code points, each given by `codeAt`. */
function buildString(count: number, codeAt: (index: number) => number): string {
  let text = "";
  for (let start = 0; start < count; start += BATCH) {
    const codes: number[] = [];
    for (let index = start; index < Math.min(start + BATCH, count); index++) {
      codes.push(codeAt(index));
    }
    text += String.fromCodePoint(...codes);
  }
  return text;
}

/** The default encoding, and the only one on the wire. */
export const UTF8: Codec = {
  name: "UTF-8",
  byteLength(text) {
    let size = text.length;
    for (let index = 0; index < text.length; index++) {
      const unit = text.charCodeAt(index);
      if (unit >= 0x80) size += unit < 0x800 || (unit & 0xf800) === 0xd800 ? 1 : 2;
    }
    return size;
  },
  encode: (text) => new TextEncoder().encode(text),
  decode: (bytes) => decodeStrictly("UTF-8", bytes),
};

function utf16(name: string): Codec {
  const littleEndian = !name.endsWith("BE");
  return {
    name,
    byteLength: (text) => text.length * 2,
    encode(text) {
      const view = new DataView(new ArrayBuffer(text.length * 2));
      for (let index = 0; index < text.length; index++) {
        view.setUint16(index * 2, text.charCodeAt(index), littleEndian);
      }
      return new Uint8Array(view.buffer);
    },
    decode(bytes) {
      if (name === "UTF-16" && bytes[0] === 0xfe && bytes[1] === 0xff) {
        throw invalidBytes(name, "they start with the byte order mark of UTF-16BE");
      }
      return decodeStrictly(name, bytes);
    },
  };
}

function utf32(name: string): Codec {
  const littleEndian = !name.endsWith("BE");
  return {
    name,
    byteLength: (text) => countCodePoints(text) * 4,
    encode(text) {
      const view = new DataView(new ArrayBuffer(countCodePoints(text) * 4));
      for (let index = 0, at = 0; index < text.length; at += 4) {
        const code = text.codePointAt(index)!;
        view.setUint32(at, code, littleEndian);
        index += code > 0xffff ? 2 : 1;
      }
      return new Uint8Array(view.buffer);
    },
    decode(bytes) {
      if (bytes.length % 4 !== 0) throw invalidBytes(name, "they end inside a character");
      const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
      return buildString(bytes.length / 4, (index) => {
        const code = view.getUint32(index * 4, littleEndian);
        if (code <= 0x10ffff && code >>> 11 !== 0x1b) return code;
        throw invalidBytes(name, `they break off at byte ${index * 4}`);
      });
    },
  };
}

/** An encoding in which byte N is `characters[N]`, and U+FFFD stands for a byte without one. */
function singleByte(name: string, characters: string): Codec {
  const byteOf = new Int16Array(0x10000).fill(-1);
  for (let byte = 0; byte < characters.length; byte++) byteOf[characters.charCodeAt(byte)] = byte;
  byteOf[0xfffd] = -1;
  const byteAt = (text: string, index: number): number => {
    const byte = byteOf[text.charCodeAt(index)];
    if (byte >= 0) return byte;
    const code = text.codePointAt(index)!.toString(16).toUpperCase().padStart(4, "0");
    throw new TextError("unencodable", `${name} cannot hold U+${code}, at offset ${index}`);
  };
  return {
    name,
    check(text) {
      for (let index = 0; index < text.length; index++) byteAt(text, index);
    },
    byteLength: (text) => text.length,
    encode(text) {
      const bytes = new Uint8Array(text.length);
      for (let index = 0; index < text.length; index++) bytes[index] = byteAt(text, index);
      return bytes;
    },
    decode: (bytes) =>
      buildString(bytes.length, (index) => {
        const code = characters.charCodeAt(bytes[index]);
        if (byteOf[code] >= 0) return code;
        throw invalidBytes(name, `they break off at byte ${index}`);
      }),
  };
}

/** A code page from the platform's tables. */
function codePage(name: string): Codec | undefined {
  let characters: string;
  try {
    characters = new TextDecoder(name).decode(Uint8Array.from({ length: 256 }, (_, byte) => byte));
  } catch {
    return undefined;
  }
  // The web fills the holes of the Windows pages with control characters; iconv leaves them empty.
  if (name.startsWith("WINDOWS")) characters = characters.replace(/[\x80-\x9f]/g, "\ufffd");
  return singleByte(name, characters);
}

/** Makes the codec for a name in upper case without punctuation. */
function createCodec(key: string): Codec | undefined {
  const unicode = /^UTF(16|32)(LE|BE|)$/.exec(key);
  if (unicode) return (unicode[1] === "16" ? utf16 : utf32)(`UTF-${unicode[1]}${unicode[2]}`);
  if (/^(US)?ASCII$/.test(key)) return singleByte("US-ASCII", buildString(128, (byte) => byte));
  // To the web, Latin-1 is another name of Windows-1252.
  if (/^(LATIN1|ISO88591)$/.test(key)) {
    return singleByte("ISO-8859-1", buildString(256, (byte) => byte));
  }
  const windows = /^(?:WINDOWS|CP)(125[0-8])$/.exec(key);
  if (windows) return codePage(`WINDOWS-${windows[1]}`);
  const iso = /^ISO8859([2-8]|1[03-6])$/.exec(key);
  if (iso) return codePage(`ISO-8859-${iso[1]}`);
  return key === "KOI8R" ? codePage("KOI8-R") : undefined;
}

const codecs = new Map<string, Codec>([["UTF8", UTF8]]);

/** The codec of an encoding. Case, hyphens and underscores in its name do not matter. */
export function findCodec(encoding: string): Codec {
  if (encoding === UTF8.name) return UTF8;
  const key = String(encoding).toUpperCase().replace(/[-_ ]/g, "");
  const codec = codecs.get(key) ?? createCodec(key);
  if (codec === undefined) {
    throw new TextError(
      "unknown-encoding",
      `Unknown encoding "${encoding}"; try UTF-8, UTF-16, UTF-32, Latin-1 or Windows-1252`,
    );
  }
  codecs.set(key, codec);
  return codec;
}

/** `text` as bytes. Throws a `TextError` on a character that `encoding` cannot hold. */
export function encode(text: string, encoding: string): Uint8Array<ArrayBuffer> {
  checkText(text);
  return findCodec(encoding).encode(text);
}

/** The text in `bytes`, a byte order mark included. Throws a `TextError` on invalid bytes. */
export function decode(bytes: Uint8Array, encoding: string): string {
  if (!(bytes instanceof Uint8Array)) throw invalidBytes(encoding, "they are not a Uint8Array");
  return findCodec(encoding).decode(bytes);
}
