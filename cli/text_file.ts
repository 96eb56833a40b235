import { readFile } from "node:fs/promises";
import { abortable } from "../core/abortable.ts";
import { hasCode } from "../core/errors.ts";
import { type Codec, findCodec } from "../core/text/encodings.ts";
import { program } from "../net/runtime/program.ts";
import { CommandError, fileFailure } from "./failure.ts";

/** How a file stores its text. */
export interface TextForm {
  /** The encoding's usual name. */
  encoding: string;
  /** Whether it begins with a byte-order mark. */
  bom: boolean;
}

/** The bytes of a file or of standard input. */
export interface Input {
  /** What to call it in a message. */
  name: string;
  /** All of it. */
  bytes: Uint8Array;
}

const BOM = "\ufeff";
// UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
const MARKED = ["UTF-32LE", "UTF-32BE", "UTF-8", "UTF-16LE", "UTF-16BE"];
const SAMPLE_BYTES = 4096;

/** Reads a whole file; `-` or no path at all means standard input. */
export async function readInput(path: string | undefined, signal: AbortSignal): Promise<Input> {
  const piped = path === undefined || path === "-";
  const name = piped ? "standard input" : path;
  try {
    const reading = piped ? program.readInput() : readFile(path);
    return { name, bytes: await abortable(reading, signal) };
  } catch (cause) {
    throw fileFailure(`read ${name}`, cause);
  }
}

/**
 * The text of a file, without its byte-order mark. The mark decides the encoding, then `encoding`,
 * and without either it is UTF-8. Nothing is guessed: other bytes are refused with the cause.
 */
export function decodeFile(
  { name, bytes }: Input,
  encoding?: string,
): { text: string; form: TextForm } {
  const given = encoding === undefined ? undefined : findCodec(encoding);
  const marked = MARKED.map(findCodec)
    .find((codec) => codec.encode(BOM).every((byte, index) => bytes[index] === byte));
  if (!marked && !given) refuseWideText(name, bytes);
  const codec = marked ?? given ?? findCodec("UTF-8");
  try {
    const text = codec.decode(bytes).slice(marked ? BOM.length : 0);
    return { text, form: { encoding: codec.name, bom: marked !== undefined } };
  } catch (cause) {
    if (!hasCode(cause, "invalid-bytes")) throw cause;
    const advice = marked
      ? "Its byte-order mark names that encoding, so the file is damaged."
      : "Name its encoding, as in --encoding latin1 or --encoding windows-1252.";
    const place = describePlace(bytes, codec);
    throw new CommandError("local-file", `${name} is not valid ${codec.name}: ${place}. ${advice}`);
  }
}

/** The bytes of a file with this text and form. Refuses a character that it cannot hold. */
export function encodeFile(text: string, { encoding, bom }: TextForm, name: string): Uint8Array {
  const codec = findCodec(encoding);
  try {
    return codec.encode(bom ? BOM + text : text);
  } catch (cause) {
    if (!hasCode(cause, "unencodable")) throw cause;
    const misfit = [...new Set(text)].find((character) =>
      !succeeds(() => codec.encode(character))
    )!;
    const code = `U+${misfit.codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0")}`;
    const line = text.slice(0, text.indexOf(misfit)).split("\n").length;
    throw new CommandError(
      "local-file",
      `${name} is in ${encoding}, which cannot hold the character ${code} in line ${line} of the ` +
        "note. Erase it there, or convert the file to UTF-8 and pass --encoding utf-8.",
    );
  }
}

/** UTF-16 without a mark is often valid UTF-8 too, with a NUL beside each letter. */
function refuseWideText(name: string, bytes: Uint8Array): void {
  const sample = bytes.subarray(0, SAMPLE_BYTES);
  const zeros = [0, 0];
  sample.forEach((byte, index) => zeros[index % 2] += byte === 0 ? 1 : 0);
  if (zeros[0] + zeros[1] <= sample.length / 8) return;
  throw new CommandError(
    "local-file",
    `${name} has many NUL bytes: it is UTF-16 without a byte-order mark, or no text. Name its ` +
      `encoding, as in --encoding utf-16${zeros[0] > zeros[1] ? "be" : "le"}.`,
  );
}

function succeeds(convert: () => unknown): boolean {
  try {
    convert();
    return true;
  } catch {
    return false;
  }
}

/** How many bytes at the start are whole, valid characters. */
function countValidBytes(bytes: Uint8Array, codec: Codec): number {
  let valid = 0;
  for (let step = SAMPLE_BYTES; step > 0 && valid < bytes.length;) {
    // A character has at most four bytes, so one of these ends lies between two characters.
    const piece = [0, 1, 2, 3].map((more) => bytes.subarray(valid, valid + step + more))
      .find((piece) => succeeds(() => codec.decode(piece)));
    if (piece === undefined) step >>= 1;
    else valid += piece.length;
  }
  return valid;
}

function describePlace(bytes: Uint8Array, codec: Codec): string {
  const index = countValidBytes(bytes, codec);
  if (/^UTF-(16|32)/.test(codec.name)) return `it breaks off at byte ${index}`;
  const line = bytes.subarray(0, index).reduce((count, byte) => count + (byte === 0x0a ? 1 : 0), 1);
  return `line ${line} has the byte 0x${bytes[index].toString(16).toUpperCase()}`;
}
