// The platform's TextDecoder cannot encode, which `sync` must, and its tables differ by runtime.
import {
  createMultibyteDecoder,
  createMultibyteEncoder,
} from "npm:@exodus/bytes@1.16.0/multi-byte.js";
import {
  createSinglebyteDecoder,
  createSinglebyteEncoder,
} from "npm:@exodus/bytes@1.16.0/single-byte.js";
import { normalizeEncoding } from "npm:@exodus/bytes@1.16.0/encoding-lite.js";
import { type Codec, findCodec } from "../../core/text/encodings.ts";
import { TextError } from "../../core/text/errors.ts";

/** Converts between text and the bytes of a file. Both ways are exact, or throw a `TextError`. */
export type FileCodec = Pick<Codec, "name" | "encode" | "decode">;

const MULTI_BYTE = ["gbk", "gb18030", "big5", "euc-jp", "iso-2022-jp", "shift_jis", "euc-kr"];
/** The web takes the last two for Windows-1252, but here they mean what they say. */
const BUILT_IN = /^(utf(8|(16|32)(le|be)?)|(us)?ascii|latin1|iso88591)$/;
/** What Windows, `file` and Python call some encodings, without punctuation. */
const ALIASES: Record<string, string> = {
  cp874: "windows-874",
  cp932: "shift_jis",
  shiftjis: "shift_jis",
  cp936: "gbk",
  cp949: "euc-kr",
  euckr: "euc-kr",
  eucjp: "euc-jp",
  iso2022jp: "iso-2022-jp",
  cp950: "big5",
  macroman: "macintosh",
  maccyrillic: "x-mac-cyrillic",
  latin9: "iso-8859-15",
  iso885916: "iso-8859-16",
  koi8r: "koi8-r",
  koi8u: "koi8-u",
  utf8sig: "utf-8",
};

/** The codec for any name that TextDecoder knows, or that the library does. */
export function findFileCodec(encoding: string): FileCodec {
  const key = encoding.toLowerCase().replace(/[-_ ]/g, "");
  if (BUILT_IN.test(key)) return findCodec(key);
  const name = normalizeEncoding(encoding) ??
    normalizeEncoding(Object.hasOwn(ALIASES, key) ? ALIASES[key] : key.replace(/^windows/, "cp"));
  if (!name || name === "replacement") {
    const examples = "utf-8, utf-16le, windows-1252, shift_jis or gbk";
    throw new TextError("unknown-encoding", `Unknown encoding "${encoding}"; try ${examples}`);
  }
  return name.startsWith("utf-") ? findCodec(name) : legacyCodec(name);
}

function legacyCodec(label: string): FileCodec {
  const name = label.toUpperCase();
  const [decode, encode] = MULTI_BYTE.includes(label)
    ? [createMultibyteDecoder(label), createMultibyteEncoder(label)]
    : [createSinglebyteDecoder(label), createSinglebyteEncoder(label)];
  // The web fills the holes of the Windows pages with control characters, which no such file has.
  const hasHole = (text: string): boolean =>
    label.startsWith("windows-") && /[\x80-\x9f]/.test(text);
  return {
    name,
    decode(bytes): string {
      const text = unlessRefused(() => decode(bytes));
      if (text !== undefined && !hasHole(text)) return text;
      throw new TextError("invalid-bytes", `The bytes are not valid ${name}`);
    },
    encode(text): Uint8Array<ArrayBuffer> {
      const bytes = unlessRefused(() => encode(text));
      // Some encoders put a similar character for one that they lack, such as \ for ¥.
      const isExact = bytes && !hasHole(text) && unlessRefused(() => decode(bytes)) === text;
      if (isExact) return Uint8Array.from(bytes);
      throw new TextError("unencodable", `${name} cannot hold the text`);
    },
  };
}

/** What a conversion gives, or nothing if it refuses its input. */
export function unlessRefused<Value>(convert: () => Value): Value | undefined {
  try {
    return convert();
  } catch (error) {
    if (error instanceof TypeError || error instanceof TextError) return undefined;
    throw error;
  }
}
