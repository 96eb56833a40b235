import { Buffer, isUtf8 } from "node:buffer";
import { readFile } from "node:fs/promises";
import { abortable } from "../core/abortable.ts";
import { hasCode } from "../core/errors.ts";
import { program } from "../net/runtime/program.ts";
import { CommandError, fileFailure } from "./failure.ts";
import { adviceOnEncoding } from "./text/encoding_advice.ts";
import { type FileCodec, findFileCodec, unlessRefused } from "./text/file_codecs.ts";
import { likelyWideEncoding } from "./text/likely_encoding.ts";
import { lineAt } from "./text/lines.ts";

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
/** How ISO-2022-JP, which is all ASCII, turns to Japanese. */
const JIS_ESCAPE = "\x1b$B";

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
  const given = encoding === undefined ? undefined : findFileCodec(encoding);
  const marked = codecByMark(bytes);
  if (!marked && !given) refuseDisguised(name, bytes);
  const codec = marked ?? given ?? findFileCodec("UTF-8");
  const text = unlessRefused(() => codec.decode(bytes))?.slice(marked ? BOM.length : 0);
  if (text !== undefined) {
    return { text, form: { encoding: codec.name, bom: marked !== undefined } };
  }
  const advice = marked
    ? "Its byte-order mark names that encoding, so the file is damaged."
    : isBinary(bytes)
    ? "It looks like no text at all."
    : isUtf8(bytes) || wideEncodingOf(bytes)
    ? `It is likely ${wideEncodingOf(bytes) ?? "utf-8"}.`
    : adviceOnEncoding(bytes);
  const place = describePlace(bytes, codec);
  throw new CommandError("local-file", `${name} is not valid ${codec.name}: ${place}. ${advice}`);
}

/** Whether a file is no text in any encoding. */
export function isBinary(bytes: Uint8Array): boolean {
  if (codecByMark(bytes)) return false;
  return (bytes.includes(0) || (!isUtf8(bytes) && bytes.some(isRareControl))) &&
    !wideEncodingOf(bytes);
}

/** Whether a file can be read without being told its encoding. */
export function tellsItsEncoding(bytes: Uint8Array): boolean {
  return codecByMark(bytes) !== undefined ||
    (isUtf8(bytes) && !wideEncodingOf(bytes) && !isJis(bytes));
}

/** The bytes of a file with this text and form. Refuses a character that it cannot hold. */
export function encodeFile(text: string, { encoding, bom }: TextForm, name: string): Uint8Array {
  const codec = findFileCodec(encoding);
  try {
    return codec.encode(bom ? BOM + text : text);
  } catch (cause) {
    if (!hasCode(cause, "unencodable")) throw cause;
    const misfit = [...new Set(text)].find((one) => !unlessRefused(() => codec.encode(one)))!;
    const code = `U+${misfit.codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0")}`;
    const line = lineAt(text, text.indexOf(misfit));
    throw new CommandError(
      "local-file",
      `${name} is in ${encoding}, which cannot hold the character ${code} in line ${line} of the ` +
        "note. Erase it there, or convert the file to UTF-8 and pass --encoding utf-8.",
    );
  }
}

function codecByMark(bytes: Uint8Array): FileCodec | undefined {
  return MARKED.map(findFileCodec)
    .find((codec) => codec.encode(BOM).every((byte, index) => bytes[index] === byte));
}

/** UTF-16 without a mark is often valid UTF-8 too, and ISO-2022-JP always is. */
function refuseDisguised(name: string, bytes: Uint8Array): void {
  const likely = wideEncodingOf(bytes) ?? (isJis(bytes) ? "iso-2022-jp" : undefined);
  if (likely === undefined && !hasManyNuls(bytes)) return;
  const message = likely === undefined
    ? `${name} has many NUL bytes, and looks like no text. To take it as text, pass --encoding utf-8.`
    : `${name} is likely ${likely}, but has no byte-order mark. If so, pass --encoding ${likely}.`;
  throw new CommandError("local-file", message);
}

function wideEncodingOf(bytes: Uint8Array): string | undefined {
  if (!bytes.includes(0)) return undefined;
  // ASCII with a stray NUL would pass for Chinese.
  const isPlain = !hasManyNuls(bytes) && isUtf8(bytes) && !bytes.some(isRareControl);
  return isPlain ? undefined : likelyWideEncoding(bytes);
}

function isJis(bytes: Uint8Array): boolean {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).includes(JIS_ESCAPE) &&
    unlessRefused(() => findFileCodec("iso-2022-jp").decode(bytes)) !== undefined;
}

function hasManyNuls(bytes: Uint8Array): boolean {
  const sample = bytes.subarray(0, SAMPLE_BYTES);
  return sample.filter((byte) => byte === 0).length > sample.length / 8;
}

/** One that not even the log of a terminal has. */
function isRareControl(byte: number): boolean {
  return (byte >= 0x01 && byte <= 0x06) || (byte >= 0x0e && byte <= 0x19);
}

/** How many bytes at the start are whole, valid characters. */
function countValidBytes(bytes: Uint8Array, codec: FileCodec): number {
  let valid = 0;
  for (let step = SAMPLE_BYTES; step > 0 && valid < bytes.length;) {
    // A character has at most four bytes, so one of these ends lies between two characters.
    const piece = [0, 1, 2, 3].map((more) => bytes.subarray(valid, valid + step + more))
      .find((piece) => unlessRefused(() => codec.decode(piece)) !== undefined);
    if (piece === undefined) step >>= 1;
    else valid += piece.length;
  }
  return valid;
}

function describePlace(bytes: Uint8Array, codec: FileCodec): string {
  const index = countValidBytes(bytes, codec);
  if (/^UTF-(16|32)/.test(codec.name)) return `it breaks off at byte ${index}`;
  const line = lineAt(Buffer.from(bytes).toString("latin1"), index);
  return `line ${line} has the byte 0x${(bytes[index] ?? bytes.at(-1)).toString(16).toUpperCase()}`;
}
