import { InfinoteError } from "../errors.ts";

/** An edit or a query of a text was refused. The text is as it was. */
export class TextError extends InfinoteError<
  | "out-of-range"
  | "lone-surrogate"
  | "invalid-text"
  | "invalid-author"
  | "inside-character"
  | "unknown-encoding"
  | "unencodable"
  | "invalid-bytes"
  | "changed-during-walk"
  | "disposed"
  | "out-of-memory"
> {
  /** The name of this class. */
  override name = "TextError";
}

/** A count that was given as a string must not read like a number. */
function shown(count: number): string {
  return typeof count === "string" ? JSON.stringify(count) : String(count);
}

/** Throws unless `offset` is a whole number from 0 to `total`; `unit` names what both count. */
export function checkOffset(offset: number, total: number, unit = "characters"): void {
  if (offset >>> 0 === offset && offset <= total) return;
  throw new TextError(
    "out-of-range",
    `Offset ${shown(offset)} is not in a text of ${total} ${unit}`,
  );
}

/** Throws unless `length` characters from `offset` lie within a text of `total` characters. */
export function checkRange(offset: number, length: number, total: number): void {
  if (offset >>> 0 === offset && length >>> 0 === length && offset + length <= total) return;
  throw new TextError(
    "out-of-range",
    `The range of length ${shown(length)} at offset ${shown(offset)} is not in a text of ` +
      `${total} characters`,
  );
}

/** Throws unless `text` is a string without half a surrogate pair. */
export function checkText(text: string): void {
  if (typeof text !== "string") {
    throw new TextError("invalid-text", `The text must be a string, not ${typeof text}`);
  }
  if (text.isWellFormed()) return;
  const index = text.search(/\p{Surrogate}/u);
  const unit = text.charCodeAt(index).toString(16).toUpperCase();
  throw new TextError(
    "lone-surrogate",
    `The text has half a surrogate pair (U+${unit}) at UTF-16 index ${index}`,
  );
}

/** Throws unless `author` is a user id, or 0 for nobody. */
export function checkAuthor(author: number): void {
  if (author >>> 0 === author) return;
  throw new TextError(
    "invalid-author",
    `An author is a whole number from 0 to 4294967295, not ${author}`,
  );
}
