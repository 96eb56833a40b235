import type { LogAddition, LogEntry, Revision, StoredUser } from "../../../core/log/entry.ts";
import { type FrozenNote, NoteBuilder, snapshotOf } from "./note_builder.ts";
import { checkOrder, checkRevision } from "./positions.ts";
import { type HistoryOptions, isExpired, isOverdue } from "./retention.ts";
import type { NoteState, NoteStore } from "./storage.ts";

/** About how many bytes a note's entries may take in memory. Past that, the older half goes. */
export const MAX_MEMORY_LOG_BYTES = 8 * 1024 * 1024;
const OBJECT_BYTES = 96;

function sizeOf({ edits }: LogEntry): number {
  let size = OBJECT_BYTES;
  for (const { runs, length } of edits) size += OBJECT_BYTES * (1 + runs.length) + 2 * length;
  return size;
}

/** A text note in memory: its state when it was last compacted, and its log. */
export class MemoryNote implements NoteStore {
  readonly #history: HistoryOptions;
  readonly #newUsers = new Map<number, StoredUser>();
  readonly #entries: LogEntry[] = [];
  #saved: FrozenNote;
  /** The revision before the first entry. */
  #first: Revision;
  #size = 0;

  constructor(state: NoteState, history: HistoryOptions) {
    this.#history = history;
    this.#saved = snapshotOf(state);
    this.#first = { revision: state.revision, mark: state.mark };
  }

  get compaction(): "none" | "later" | "now" {
    if (this.#size > MAX_MEMORY_LOG_BYTES) return "now";
    const unsaved = this.#newUsers.size > 0 || this.#head.revision > this.#saved.revision;
    return unsaved || isOverdue(this.#entries[0]?.time, this.#history) ? "later" : "none";
  }

  /** The note after its last entry, in a buffer of its own. */
  load(): NoteState {
    const note = new NoteBuilder(this.#saved, snapshotOf(this.#saved));
    for (const user of this.#newUsers.values()) note.addUser(user);
    for (const entry of this.#after(this.#saved.revision)) note.addEntry(entry);
    this.#save(note.state);
    return note.state;
  }

  // deno-lint-ignore require-await
  async append({ users, entries }: LogAddition): Promise<void> {
    checkOrder(this.#head, entries);
    for (const { id, name, hue } of users) this.#newUsers.set(id, { id, name, hue });
    for (const entry of entries) {
      this.#entries.push(entry);
      this.#size += sizeOf(entry);
    }
  }

  entries({ revision, mark }: Revision): Promise<LogEntry[] | "forgotten" | "unknown"> {
    const index = revision - this.#first.revision;
    if (index < 0) return Promise.resolve("forgotten");
    const known: Revision | undefined = index === 0 ? this.#first : this.#entries[index - 1];
    return Promise.resolve(known?.mark === mark ? this.#after(revision) : "unknown");
  }

  // deno-lint-ignore require-await
  async compact(state: NoteState): Promise<void> {
    checkRevision(state.revision, this.#head.revision);
    this.#save(state);
    this.trim();
  }

  /** Forgets entries that are too old or too many, as far as the saved state holds them. */
  trim(): void {
    const tooMany = this.#size > MAX_MEMORY_LOG_BYTES;
    if (!tooMany && !isOverdue(this.#entries[0]?.time, this.#history)) return;
    const room = tooMany ? MAX_MEMORY_LOG_BYTES / 2 : Infinity;
    let count = 0;
    for (const entry of this.#entries) {
      const { revision, mark, time } = entry;
      if (revision > this.#saved.revision) break;
      if (this.#size <= room && !isExpired(time, this.#history)) break;
      this.#size -= sizeOf(entry);
      this.#first = { revision, mark };
      count++;
    }
    this.#entries.splice(0, count);
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  get #head(): Revision {
    return this.#entries.at(-1) ?? this.#first;
  }

  #after(revision: number): LogEntry[] {
    return this.#entries.slice(revision - this.#first.revision);
  }

  #save(state: NoteState): void {
    // First, because a buffer shares its text with only one other.
    this.#saved.buffer[Symbol.dispose]();
    this.#saved = snapshotOf(state);
    this.#newUsers.clear();
  }
}
