const NON_ASCII = /[^\0-\x7F]/;
const NOTHING = new Uint8Array(0);
// One-shot decoding is much faster than a streaming decoder, and holds no runtime resource.
const strict = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
// Several times faster again. Only text that it gives with a U+FFFD can have been invalid.
const lenient = new TextDecoder("utf-8", { ignoreBOM: true });

/** The number of bytes that well-formed text takes in UTF-8. */
export function utf8Size(text: string): number {
  let bytes = text.length;
  const first = text.search(NON_ASCII);
  if (first < 0) return bytes;
  for (let index = first; index < text.length; index++) {
    const unit = text.charCodeAt(index);
    if (unit >= 0x80) bytes += unit < 0x800 || (unit & 0xf800) === 0xd800 ? 1 : 2;
  }
  return bytes;
}

/** Decodes UTF-8 that may be cut anywhere. */
export class Utf8Reader {
  /** Whether invalid bytes were met. The text given last is that in front of them. */
  failed = false;
  /** How many bytes the text given last was made of. */
  decodedBytes = 0;
  #carried = NOTHING;

  /** The text of all characters that `bytes` completes. */
  decode(bytes: Uint8Array): string {
    if (this.#carried.length > 0) {
      const joined = new Uint8Array(this.#carried.length + bytes.length);
      joined.set(this.#carried);
      joined.set(bytes, this.#carried.length);
      bytes = joined;
    }
    const end = this.decodedBytes = endOfWholeCharacters(bytes);
    this.#carried = end === bytes.length ? NOTHING : new Uint8Array(bytes.subarray(end));
    const whole = end === bytes.length ? bytes : bytes.subarray(0, end);
    const text = lenient.decode(whole);
    if (!text.includes("\uFFFD")) return text;
    try {
      return strict.decode(whole);
    } catch {
      this.failed = true;
      return validPrefix(bytes);
    }
  }
}

function endOfWholeCharacters(bytes: Uint8Array): number {
  for (let back = 1; back <= 3 && back <= bytes.length; back++) {
    const byte = bytes[bytes.length - back];
    if (byte < 0x80) break;
    const needed = Math.clz32(~byte << 24);
    if (needed > 1) return needed > back ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}

function validPrefix(bytes: Uint8Array): string {
  // Decoding and encoding again changes nothing up to the first invalid byte.
  const repaired = new TextEncoder().encode(lenient.decode(bytes));
  let same = 0;
  while (same < bytes.length && bytes[same] === repaired[same]) same++;
  return lenient.decode(bytes.subarray(0, endOfWholeCharacters(bytes.subarray(0, same))));
}

/** Whether `text` takes at most `bytes` in UTF-8. It counts only where that is in doubt. */
export function fitsUtf8(text: string, bytes: number): boolean {
  return text.length * 3 <= bytes || (text.length <= bytes && utf8Size(text) <= bytes);
}
