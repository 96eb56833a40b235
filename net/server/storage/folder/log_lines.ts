// The lines of a log file. Each is a checksum, a sign, and JSON. The sign says where the line stands
// in its step, which is all that one write adds and counts wholly or not at all:
//
//   " " the only line      "(" the first      "+" a middle one      ")" the last
//
// The checksum is seeded with the line's place in the file, so one that is lost or doubled shows.
import { Buffer as Bytes } from "node:buffer";
import { crc32 } from "node:zlib";
import type { OpenFile } from "./files.ts";

/** The first line, which names the format. */
export const HEADER = "infinote-log 1\n";

const NEWLINE = 0x0a;
const CHECKSUM_LENGTH = 8;
// Parsing this much holds up the event loop for a few milliseconds.
const CHUNK_BYTES = 64 * 1024;
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** A line as it was read. */
export interface Line {
  /** Its first byte, and the first after it. */
  readonly start: number;
  readonly end: number;
  readonly sign: string;
  readonly json: string;
  /** `cut` is the beginning of a line at the end of the file. */
  readonly state: "sound" | "damaged" | "cut";
}

/** A log holds something that no crash explains. */
export class LogDamage extends Error {
  override name = "LogDamage";
}

/** Whether a step begins with this line. */
export function beginsStep({ sign }: Line): boolean {
  return sign === " " || sign === "(";
}

/** Whether a step ends with this line. */
export function endsStep({ sign }: Line): boolean {
  return sign === " " || sign === ")";
}

/** Makes the bytes of lines that follow each other. */
export class LineWriter {
  /** Where the next line begins. */
  position: number;
  #lines: Uint8Array[] = [];
  #taken: number;

  constructor(position: number) {
    this.position = this.#taken = position;
  }

  add(json: string, sign: string): void {
    const line = Bytes.from(`00000000${sign}${json}\n`);
    const checksum = crc32(line.subarray(CHECKSUM_LENGTH, -1), this.position >>> 0).toString(16);
    line.write(checksum, CHECKSUM_LENGTH - checksum.length, "latin1");
    this.#lines.push(line);
    this.position += line.length;
  }

  /** The bytes of the lines that were added since the last call. */
  take(): Uint8Array {
    const lines = this.#lines;
    this.#lines = [];
    this.#taken = this.position;
    return lines.length === 1 ? lines[0] : Bytes.concat(lines);
  }

  /** The bytes of one step, in pieces. */
  *step(records: Iterable<string>): Generator<Uint8Array> {
    let held: string | undefined;
    let isFirst = true;
    for (const json of records) {
      if (held !== undefined) {
        this.add(held, isFirst ? "(" : "+");
        isFirst = false;
        if (this.position - this.#taken >= CHUNK_BYTES) yield this.take();
      }
      held = json;
    }
    if (held !== undefined) this.add(held, isFirst ? " " : ")");
    yield this.take();
  }
}

function splitLines(bytes: Uint8Array, position: number): Line[] {
  const lines: Line[] = [];
  let from = 0;
  for (const text of decoder.decode(bytes).split("\n")) {
    if (from === bytes.length) break;
    const newline = bytes.indexOf(NEWLINE, from);
    const last = newline < 0 ? bytes.length - 1 : newline;
    const start = position + from;
    const checksum = crc32(bytes.subarray(from + CHECKSUM_LENGTH, last), start >>> 0);
    const matches = last - from > CHECKSUM_LENGTH &&
      checksum === Number(`0x${text.slice(0, CHECKSUM_LENGTH)}`);
    // A whole line with something else in place of its end was not cut off.
    const isCut = newline < 0 && !(matches && bytes[last] !== 0);
    lines.push({
      start,
      end: position + last + 1,
      sign: text.charAt(CHECKSUM_LENGTH),
      json: matches ? text.slice(CHECKSUM_LENGTH + 1) : text,
      state: isCut ? "cut" : matches && newline >= 0 ? "sound" : "damaged",
    });
    from = last + 1;
  }
  return lines;
}

async function readAll(file: OpenFile, start: number, end: number): Promise<Uint8Array> {
  const bytes = await file.read(start, end);
  if (bytes.length < end - start) throw new LogDamage("It has become shorter");
  return bytes;
}

/** The lines between two places in a log, some at a time. */
export async function* linesForward(
  file: OpenFile,
  start: number,
  end: number,
): AsyncGenerator<Line[]> {
  for (let size = CHUNK_BYTES; start < end;) {
    const bytes = await readAll(file, start, Math.min(start + size, end));
    const length = start + size >= end ? bytes.length : bytes.lastIndexOf(NEWLINE) + 1;
    if (length === 0) size *= 2;
    else yield splitLines(bytes.subarray(0, length), start);
    start += length;
  }
}

/** The lines before `end`, the last first, some at a time. It reads little if few are wanted. */
export async function* linesBackward(file: OpenFile, end: number): AsyncGenerator<Line[]> {
  for (let size = 2048; end > HEADER.length;) {
    const start = Math.max(end - size, HEADER.length);
    const bytes = await readAll(file, start, end);
    const skipped = start === HEADER.length ? 0 : bytes.indexOf(NEWLINE) + 1 || bytes.length;
    if (skipped < bytes.length) {
      yield splitLines(bytes.subarray(skipped), start + skipped).reverse();
    }
    if (skipped === bytes.length || size < CHUNK_BYTES) size *= 4;
    end = start + skipped;
  }
}
