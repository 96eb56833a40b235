// As much of ASN.1's distinguished encoding (X.690) as writing and checking certificates takes.

/** Encoded bytes. */
export type Der = number[];

/** A value with the given tag byte. */
export function tagged(tag: number, ...content: Iterable<number>[]): Der {
  const body = content.flatMap((part) => [...part]);
  const length = digitsOf(body.length, 256);
  return [tag, ...body.length < 128 ? length : [0x80 | length.length, ...length], ...body];
}

/** A SEQUENCE. */
export function sequence(...items: Iterable<number>[]): Der {
  return tagged(0x30, ...items);
}

/** A non-negative INTEGER from its big-endian bytes. */
export function integer(bytes: Iterable<number>): Der {
  const digits = [...bytes];
  while (digits.length > 1 && digits[0] === 0) digits.shift();
  return tagged(0x02, digits[0] < 0x80 ? [] : [0], digits);
}

/** An OBJECT IDENTIFIER from its dotted form. */
export function objectId(dotted: string): Der {
  const [first, second, ...rest] = dotted.split(".").map(Number);
  const arcs = [first * 40 + second, ...rest].map((arc) => {
    return digitsOf(arc, 128).map((digit, at, all) => at < all.length - 1 ? digit | 0x80 : digit);
  });
  return tagged(0x06, ...arcs);
}

/** A time as RFC 5280 wants it: UTCTime up to 2049, then GeneralizedTime. */
export function time(date: Date): Der {
  const digits = new TextEncoder().encode(date.toISOString().replace(/[-:T]|\.\d+/g, ""));
  return date.getUTCFullYear() < 2050 ? tagged(0x17, digits.subarray(2)) : tagged(0x18, digits);
}

/** What a value holds, without its tag and length. More values may follow it in `der`. */
export function contentOf(der: Uint8Array): Uint8Array {
  const start = 2 + (der[1] < 0x80 ? 0 : der[1] & 0x7f);
  const digits = der.subarray(der[1] < 0x80 ? 1 : 2, start);
  return der.subarray(start, start + digits.reduce((length, digit) => length * 256 + digit, 0));
}

/** The values in a SEQUENCE, each with its tag and length. */
export function partsOf(der: Uint8Array): Uint8Array[] {
  const parts: Uint8Array[] = [];
  for (let rest = contentOf(der); rest.length > 0; rest = rest.subarray(parts.at(-1)!.length)) {
    const content = contentOf(rest);
    parts.push(rest.subarray(0, content.byteOffset - rest.byteOffset + content.length));
  }
  return parts;
}

function digitsOf(value: number, base: number): number[] {
  return value < base ? [value] : [...digitsOf(Math.floor(value / base), base), value % base];
}
