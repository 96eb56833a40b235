import { closeSync, fstatSync, openSync, readFileSync, readSync } from "node:fs";
import { LimitError } from "../../core/limits.ts";
import { fileFailure } from "../failure.ts";
import { limitsOf } from "../limits.ts";
import { type Input, isBinary, tellsItsEncoding } from "../text_file.ts";
import type { Arguments } from "../usage/arguments.ts";
import type { Pair } from "./survey.ts";

const HEAD_BYTES = 64 * 1024;

/**
 * A file of a folder, or nothing if it is binary. A folder can hold several encodings, so
 * `--encoding` goes only for a file that cannot be read without.
 */
export function readUnlessBinary(
  { name, path }: Pair,
  args: Arguments,
): Input & { encoding?: string } | undefined {
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    const { size } = fstatSync(file);
    if (size > HEAD_BYTES) {
      const head = new Uint8Array(HEAD_BYTES);
      readSync(file, head, 0, HEAD_BYTES, 0);
      // One of the two ends lies between the characters of UTF-16.
      if (head.includes(0) && isBinary(head) && isBinary(head.subarray(0, -2))) return undefined;
    }
    // No encoding takes more than four times the bytes of UTF-8.
    const { documentBytes } = limitsOf(args);
    if (size > 4 * documentBytes) throw new LimitError("documentBytes", documentBytes, name);
    const bytes = readFileSync(path);
    if (isBinary(bytes)) return undefined;
    return { name, bytes, encoding: tellsItsEncoding(bytes) ? undefined : args.get("encoding") };
  } catch (cause) {
    throw fileFailure(`read ${name}`, cause);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}
