import type { SessionStatus } from "../session/base/options.ts";
import type { User, UserStatus, UserTable } from "../session/base/user_table.ts";
import type { Buffer } from "../text/buffer.ts";

/** One subscription to a note, of either protocol, as far as they are alike. */
export interface NoteSession {
  readonly status: SessionStatus;
  readonly users: UserTable;
  /** The confirmed text. */
  readonly buffer: Buffer;
  join(options: { name: string; hue: number }): Promise<User>;
  setHue(user: User, hue: number): void;
  setStatus(user: User, status: UserStatus): void;
  on(
    type: "close",
    listener: (event: { error?: Error }) => void,
    options?: { signal?: AbortSignal },
  ): () => void;
}
