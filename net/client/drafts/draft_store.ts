import { InfinoteError } from "../../../core/errors.ts";

/**
 * Where drafts are kept. Each method may answer at once or with a promise, so a `Map` will do.
 *
 * @example
 * ```ts
 * import { connect, type DraftStore, serve } from "../../../mod.ts";
 *
 * const drafts: DraftStore = new Map<string, string>();
 * await using server = await serve();
 * await using client = await connect(server.url, { drafts });
 * ```
 */
export interface DraftStore {
  /** What was last set, if anything. */
  get(key: string): string | null | undefined | Promise<string | null | undefined>;
  /** Replaces a value, wholly or not at all. Once it is done, the value must outlive the process. */
  set(key: string, value: string): unknown;
  /** Removes a value, which may be missing. */
  delete(key: string): unknown;
  /**
   * Takes a lock that ends with its process, and gives the function that releases it, or nothing if
   * it is taken. A store that several processes or tabs share needs one.
   */
  lock?(key: string): (() => unknown) | undefined | Promise<(() => unknown) | undefined>;
}

/**
 * A draft cannot be used.
 * - `damaged-draft`: it is not as it was written, or is of a later format. It is left in place.
 * - `draft-store-failed`: the store threw `cause`, or did not answer.
 * - `draft-in-use`: another process or tab has it, or a copy of it.
 */
export class DraftError
  extends InfinoteError<"damaged-draft" | "draft-store-failed" | "draft-in-use"> {
  /** The name of this class. */
  override name = "DraftError";
  /** Deleting this key from the store gives the draft up. */
  readonly key: string;

  /** Makes the error for the draft at `key`. */
  constructor(code: DraftError["code"], key: string, message: string, options?: ErrorOptions) {
    super(code, message, options);
    this.key = key;
  }
}
