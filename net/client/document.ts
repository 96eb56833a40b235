import type { ListenOptions } from "../../core/emitter.ts";
import type { Conflict, Upstream } from "../../core/replica/upstream.ts";
import type { User } from "../../core/session/base/user_table.ts";
import type { LineColumn } from "../../core/text/readable_text.ts";
import type { Segment } from "../../core/text/segment.ts";
import type { Anchor, AnchorOptions } from "./moving_places.ts";
import type { Status, StatusEvent } from "./status.ts";
import type { Writer } from "./writer.ts";

/** One insertion or erasure, in code points of the text that the changes before it leave. */
export interface Change {
  /** What happened. */
  readonly type: "insert" | "erase";
  /** Where. */
  readonly offset: number;
  /** The number of code points in `text`. */
  readonly length: number;
  /** What was inserted or erased. */
  readonly text: string;
  /** Who did it, if that is known: it is not for text that was found missing after a reconnect. */
  readonly user: Pick<User, "id" | "name" | "hue"> | undefined;
  /** Whether it was made through this document. */
  readonly local: boolean;
}

/** The events of a {@linkcode Document}. */
export interface DocumentEvents {
  /** The text holds this change, and no later one. The listener must not edit the document. */
  change: Change;
  /** A range kept its text, but got another author. */
  authors: { offset: number; length: number };
  /** Someone joined, left, or changed their colour, status or selection. */
  users: undefined;
  /**
   * Something could not be merged for sure, and `text` is what the user would otherwise lose. If
   * nobody listens, it is kept for the first who does.
   */
  conflict: Conflict;
  /** Someone else has erased this text, of one author, just before we did. @internal */
  erasedToo: string;
  /** `status` or `unconfirmed` may have changed. */
  status: StatusEvent;
}

/** Options of {@linkcode Document.as}. */
export interface WriterOptions {
  /** The user's colour, from 0 to 1. */
  hue?: number;
  /**
   * If someone else holds the name, joins as `name (2)`. Otherwise the document is `offline` until
   * the name is free, and this user's edits and all later ones wait. Default: false.
   */
  renameIfTaken?: boolean;
}

/** Options of closing. */
export interface CloseOptions {
  /** With `false`, what is not delivered yet is dropped, and its draft too. Default: true. */
  flush?: boolean;
  /** Gives up delivering. */
  signal?: AbortSignal;
}

/**
 * An open text note, and the {@linkcode Writer} for the user that it was opened with. Without one,
 * editing throws an error with the code `"read-only"`. Offsets and lengths count code points.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { connect, serve } from "../../mod.ts";
 *
 * await using server = await serve();
 * await using client = await connect(server.url);
 * const doc = await client.open("/todo.txt", { user: "bot", create: true });
 * doc.insert(0, "héllo 😀");
 * assert.equal(doc.length, 7);
 * await doc.flush();
 * ```
 */
export interface Document extends Omit<Writer, "leave">, AsyncDisposable {
  /** The note's path on the server. */
  readonly path: string;
  /** The whole text, with all local edits. It stays readable after closing. */
  readonly text: string;
  /** The number of code points in the text. */
  readonly length: number;
  /** The number of lines, which is one more than the number of newlines. */
  readonly lineCount: number;
  /** Everyone who is or was here, as of now, with selections in the offsets of `text`. */
  readonly users: readonly User[];
  /** Whether edits can go out. Editing goes on while it is `offline`. */
  readonly status: Status;
  /** The number of code points inserted or erased here that the server has not confirmed. */
  readonly unconfirmed: number;
  /** Resolves when the document has closed, with the cause if that was a failure. Never rejects. */
  readonly closed: Promise<Error | undefined>;
  /** The number of the last confirmed entry in the note's log. `undefined` on infinoted, which has none. */
  readonly revision: number | undefined;
  /** Whether a long message may still be on its way to the server. @internal */
  readonly isUploading: boolean;
  /**
   * Where the confirmed text comes from.
   * @internal
   */
  readonly upstream: Upstream;

  /** A part of the text. */
  slice(offset: number, length?: number): string;
  /** The stretches by one author each, of the whole text or cut to a range. */
  segments(offset?: number, length?: number): Segment[];
  /** The index in `text` of a code point offset. */
  toUtf16Offset(offset: number): number;
  /** The code point offset of an index in `text`, such as `indexOf` gives. */
  fromUtf16Offset(utf16Offset: number): number;
  /** The line and column of an offset, both from 0. Only U+000A ends a line. */
  toLineColumn(offset: number): LineColumn;
  /** The offset of a line and column, both from 0. The column may be that of the line's end. */
  fromLineColumn(position: LineColumn): number;
  /** A place that follows the text. */
  anchor(offset: number, options?: AnchorOptions): Anchor;
  /** A further local user, who can edit at once and joins in the background. */
  as(name: string, options?: WriterOptions): Writer;
  /** Calls `listener` for each event of `type`, until the returned function is called. */
  on<Type extends keyof DocumentEvents>(
    type: Type,
    listener: (event: DocumentEvents[Type]) => void,
    options?: ListenOptions,
  ): () => void;
  /**
   * The changes by others from now on, and with `local` our own too. It ends when the document is
   * closed, and throws the cause if that was a failure. `text` may be ahead of the change in hand.
   */
  changes(options?: { local?: boolean; signal?: AbortSignal }): AsyncIterableIterator<Change>;
  /** The session from now on in libinfinity's record format. It ends when the link does. */
  record(options?: { signal?: AbortSignal }): ReadableStream<string>;
  /**
   * Resolves when the server has taken every earlier edit, and we have all that it sent until then.
   * It rides out a reconnect. If edits can never arrive, it rejects with an `UndeliveredError`.
   * If our server cannot store them, it rejects with that cause, and they stay unconfirmed until it can.
   */
  flush(options?: { signal?: AbortSignal }): Promise<void>;
  /** Flushes, and has the server write the note to disk. */
  save(options?: { signal?: AbortSignal }): Promise<void>;
  /**
   * Delivers what is left, and leaves the note. If the server takes nothing for 10 to 20 seconds,
   * it closes all the same, and rejects with an `UndeliveredError` that holds the text.
   */
  close(options?: CloseOptions): Promise<void>;
}
