/**
 * The base of every error that this package throws. Branch on `code`; the message is for people.
 *
 * @example
 * ```ts
 * import { InfinoteError, TextChunk } from "../mod.ts";
 *
 * try {
 *   new TextChunk().erase(0, 1);
 * } catch (error) {
 *   if (!(error instanceof InfinoteError) || error.code !== "out-of-range") throw error;
 * }
 * ```
 */
export class InfinoteError<Code extends string = string> extends Error {
  /** The name of this class. */
  override name = "InfinoteError";
  /** The cause, as a stable word in kebab case. */
  readonly code: Code;
  /** If `open` was refused and the note has a draft: the text of that, which stays in its store. */
  declare draftText?: string;

  /** Makes an error with the given code and message. */
  constructor(code: Code, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  /**
   * A class has one parent, and that of a {@linkcode CloseError} is `AggregateError`.
   * @internal
   */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return super[Symbol.hasInstance](value) ||
      (this === InfinoteError && value instanceof CloseError);
  }
}

/** Several notes failed as their client closed. It is an {@linkcode InfinoteError} too. */
export class CloseError extends AggregateError implements InfinoteError<"close-failed"> {
  /** The name of this class. */
  override name = "CloseError";
  /** The cause, as a stable word. */
  readonly code = "close-failed";
  /** One for each note: as a rule an `UndeliveredError`, with its text. */
  declare errors: InfinoteError[];
}

/** A peer, a record or a stored file broke the rules of the protocol. */
export class ProtocolError extends InfinoteError<
  | "missing-attribute"
  | "invalid-attribute"
  | "invalid-number"
  | "unexpected-message"
  | "invalid-vector"
  | "invalid-request"
  | "unsupported-version"
> {
  /** The name of this class. */
  override name = "ProtocolError";
}

/** Whether `thrown` is one of our errors, with this code. */
export function hasCode(thrown: unknown, code: string): boolean {
  return thrown instanceof InfinoteError && thrown.code === code;
}

/** Whatever was thrown, as an `Error`. */
export function toError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}
