import { keepReceipt, type Receipts } from "../../../core/directory/receipts.ts";
import type { LogEntry, LogPosition, StoredUser } from "../../../core/log/entry.ts";
import { Buffer, fillLazily } from "../../../core/text/buffer.ts";
import { applyEdit } from "../../../core/text/edit.ts";
import type { NoteContent, NoteState } from "./storage.ts";

/** A state that later edits do not reach. */
export interface FrozenNote extends NoteState {
  readonly buffer: Buffer & Disposable;
}

/** `state` as it is now. The text is copied only when one of the two is edited. */
export function snapshotOf(state: NoteState): FrozenNote {
  const { identity, revision, mark } = state;
  const buffer = new Buffer();
  fillLazily(buffer, state.buffer);
  const users = state.users.map(({ id, name, hue }) => ({ id, name, hue }));
  return { identity, revision, mark, users, buffer, receipts: new Map(state.receipts) };
}

/** Brings a note up to date with what its log holds. */
export class NoteBuilder {
  readonly buffer: Buffer;
  /** By id. A name that was forgotten and came back has several. */
  readonly users: Map<number, StoredUser>;
  readonly receipts: Receipts;
  position: LogPosition;

  /** Takes over the buffer of `content`. */
  constructor({ identity, revision, mark }: LogPosition, content?: NoteContent) {
    this.position = { identity, revision, mark };
    this.buffer = content?.buffer ?? new Buffer();
    this.users = new Map(content?.users.map((user) => [user.id, user]));
    this.receipts = new Map(content?.receipts);
  }

  addUser(user: StoredUser): void {
    this.users.set(user.id, user);
  }

  addEntry({ revision, mark, edits, receipt }: LogEntry): void {
    for (const edit of edits) applyEdit(this.buffer, edit, edit.user);
    if (receipt) keepReceipt(this.receipts, receipt);
    this.position = { identity: this.position.identity, revision, mark };
  }

  /** The note so far. It shares the builder's buffer. */
  get state(): NoteState {
    const users = latestByName(this.users.values());
    return { ...this.position, users, buffer: this.buffer, receipts: this.receipts };
  }
}

/** One user for each name. One who came back under a new id had no text under the old one. */
export function latestByName(users: Iterable<StoredUser>): StoredUser[] {
  const byName = new Map<string, StoredUser>();
  for (const user of users) {
    if (user.id > (byName.get(user.name)?.id ?? 0)) byName.set(user.name, user);
  }
  return [...byName.values()];
}
