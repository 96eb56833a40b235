import type { ListenOptions } from "../../core/emitter.ts";
import type { User } from "../../core/session/base/user_table.ts";
import type { CloseOptions } from "./document.ts";
import type { Status, StatusEvent } from "./status.ts";

/** One entry of a {@linkcode Chat}. */
export interface ChatEntry {
  /** An `emote` is an action, as after "/me". A `join` or `part` has no text. */
  readonly type: "normal" | "emote" | "join" | "part";
  /** The name of who spoke, joined or left. */
  readonly user: string;
  /** What was said. */
  readonly text: string;
  /** When it arrived here, or, if that was before we came, at the server. */
  readonly time: Date;
  /** Whether it was sent through this chat. */
  readonly local: boolean;
}

/** The events of a {@linkcode Chat}. */
export interface ChatEvents {
  /** An entry was added: our own too, and after a reconnect those that we missed. */
  message: ChatEntry;
  /** `status` changed. */
  status: StatusEvent;
}

/** The server's chat, or a chat note. It reconnects like a document. */
export interface Chat extends AsyncDisposable {
  /** The last 256 entries, oldest first. */
  readonly messages: readonly ChatEntry[];
  /** Everyone who is or was here. */
  readonly users: readonly User[];
  /** Whether messages can go out. They wait while it is `offline`. */
  readonly status: Status;
  /** Resolves when the chat has closed, with the cause if that was a failure. Never rejects. */
  readonly closed: Promise<Error | undefined>;
  /** Says something. Throws an error with the code `"read-only"` if opened without a user. */
  send(text: string, options?: { emote?: boolean }): void;
  /** Calls `listener` for each event of `type`, until the returned function is called. */
  on<Type extends keyof ChatEvents>(
    type: Type,
    listener: (event: ChatEvents[Type]) => void,
    options?: ListenOptions,
  ): () => void;
  /** The entries by others from now on, joins and parts included, until the chat closes. */
  incoming(options?: { signal?: AbortSignal }): AsyncIterableIterator<ChatEntry>;
  /** Resolves when the server has all that was sent. It rides out a reconnect. */
  flush(options?: { signal?: AbortSignal }): Promise<void>;
  /** Delivers what is left, as a document does, and leaves. */
  close(options?: CloseOptions): Promise<void>;
}
