import type { BatchCounter } from "../../core/directory/receipts.ts";
import type { ListenOptions } from "../../core/emitter.ts";
import type { Chat } from "./chat.ts";
import type { Document } from "./document.ts";
import type { NodeEvent } from "./link/folder_watch.ts";
import type { NodeType } from "./link/remote_tree.ts";
import type { Status, StatusEvent } from "./status.ts";

/** A note or folder in a listing. */
export interface FolderEntry {
  /** Its name, without the path. */
  name: string;
  /** What it is. */
  type: NodeType;
}

/** A note or folder that `walk` has come to. */
export interface WalkEntry {
  /** Its path from the root, as the server spells it. */
  path: string;
  /** What it is. */
  type: NodeType;
}

/** Options of `read`. */
export interface ReadOptions {
  /** An earlier revision. Rejects with `unsupported` where the server cannot give one. */
  revision?: number;
  /** An earlier time. Rejects with `unsupported` where the server cannot give one. */
  at?: Date;
  /** Told how much of the note has arrived, from 0 to 1. */
  onProgress?: (fraction: number) => void;
  /** Gives up. */
  signal?: AbortSignal;
}

/** Options of `open`. */
export interface OpenOptions {
  /** The name to write under. Without it the document is read-only, and nobody sees us. */
  user?: string;
  /** The user's colour, from 0 to 1. By default the one that they had, or one made of the name. */
  hue?: number;
  /** Goes on as `name (2)` if someone in the note has the name. Default: false. */
  renameIfTaken?: boolean;
  /** Makes the note, and the folders above it, if they are missing. Default: false. */
  create?: boolean;
  /** Told how much of the note has arrived, from 0 to 1. */
  onProgress?: (fraction: number) => void;
  /** Gives up opening. It has no effect afterwards. */
  signal?: AbortSignal;
  /**
   * Numbers the batches, to ask the server after those of an earlier process.
   * @internal
   */
  receipts?: BatchCounter;
}

/** Options of `openChat`. */
export interface OpenChatOptions extends Omit<OpenOptions, "hue" | "renameIfTaken"> {
  /** The path of a chat note. Without it, the server's own chat is opened. */
  path?: string;
}

/** The events of a {@linkcode Client}. */
export interface ClientEvents {
  /** The link went down, failed to come back, came back, or was closed. */
  status: StatusEvent;
  /** A folder that has been listed changed. */
  node: NodeEvent;
}

/**
 * A connection to a server that renews itself. While it is offline, its methods wait for the link
 * for up to `limits.handshakeMs`. Paths are like `/notes/todo.txt`.
 */
export interface Client extends AsyncDisposable {
  /** Whether there is a link. */
  readonly status: Status;
  /** What a folder holds, sorted by name. */
  list(path?: string, options?: { signal?: AbortSignal }): Promise<FolderEntry[]>;
  /** Makes a folder. With `recursive`, also those above it, and it may exist already. */
  mkdir(path: string, options?: { recursive?: boolean; signal?: AbortSignal }): Promise<void>;
  /** Removes a note, or a folder with all that is in it. */
  remove(path: string, options?: { signal?: AbortSignal }): Promise<void>;
  /**
   * All that lies below a folder, by name, each folder before what it holds. For a note, the note.
   * A folder further down that may not be listed counts as empty.
   *
   * @example
   * ```ts
   * import { connect, serve } from "../../mod.ts";
   *
   * await using server = await serve();
   * await using client = await connect(server.url);
   * for await (const { path, type } of client.walk("/")) {
   *   if (type === "text") console.log(path, (await client.read(path)).length);
   * }
   * ```
   */
  walk(path?: string, options?: { signal?: AbortSignal }): AsyncIterableIterator<WalkEntry>;
  /** A note's text. If this client has the note open, that includes its own latest edits. */
  read(path: string, options?: ReadOptions): Promise<string>;
  /** Opens a text note. A client can have it open once with a `user`; see `Document.as` for more. */
  open(path: string, options?: OpenOptions): Promise<Document>;
  /** Opens the server's chat, or a chat note. */
  openChat(options?: OpenChatOptions): Promise<Chat>;
  /** Calls `listener` for each event of `type`, until the returned function is called. */
  on<Type extends keyof ClientEvents>(
    type: Type,
    listener: (event: ClientEvents[Type]) => void,
    options?: ListenOptions,
  ): () => void;
  /**
   * Closes all that is open, which delivers what is left, and then the link. Rejects with the error
   * of a note that failed, or with a `CloseError` if several did.
   */
  close(): Promise<void>;
}
