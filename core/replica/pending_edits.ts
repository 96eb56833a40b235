import type { Operation } from "../ot/operation.ts";
import { ChangeSet, mapEdits } from "../text/change/change_set.ts";
import { type Edit, invert } from "../text/edit.ts";
import type { LocalUser } from "./local_user.ts";
import type { Part } from "./undo_history.ts";

/** Edits that go out together. */
export interface Entry {
  readonly writer: LocalUser;
  /** The undo part that they make, take back or make again. */
  part: Part | undefined;
  /** Their effect, as far as it can be foreseen. */
  edits: Edit[];
  /** Rises in the order of editing. */
  readonly serial: number;
  /** Whether some of its edits have gone out. */
  started: boolean;
}

/** An entry on its way: one operation, `count` times. */
export interface SentEntry extends Entry {
  readonly operation: Operation;
  readonly count: number;
  /** The sender's id, the first request's index in their log, and the sum of its vector. */
  readonly stamp: { user: number; index: number; sum: number };
}

/**
 * Code points in one request: far below any message limit, and brief on a slow link. That holds for
 * an erase too, since a synchronisation sends its text in one message.
 */
export const MAX_EDIT_LENGTH = 128 * 1024;
/** Pending entries that stay apart, so that each can be undone with its authors restored. */
const RECENT_ENTRIES = 1024;

/**
 * The edits that lie between the confirmed and the visible text, oldest first: in flight, next to
 * go, backlog, recent. Each applies to the text that those before it leave.
 */
export class PendingEdits {
  readonly flight: SentEntry[] = [];
  #next: Entry[] = [];
  /** Old pending edits, merged. They can no longer be told apart, and cost little to rebase. */
  #backlog = { changes: new ChangeSet<LocalUser>(), serial: 0 };
  #recent: Entry[] = [];
  #serial = 0;

  /** The number of the latest entry. */
  get lastSerial(): number {
    return this.#serial;
  }

  /** No entry with a lower number is left. */
  get firstSerial(): number {
    const first = this.flight[0] ?? this.#next[0] ??
      (this.#backlog.changes.size > 0 ? this.#backlog : undefined) ?? this.#recent[0];
    return first?.serial ?? Infinity;
  }

  get isEmpty(): boolean {
    return this.firstSerial === Infinity;
  }

  /** The number of code points inserted or erased. */
  get size(): number {
    let { size } = this.#backlog.changes;
    for (const { edits } of [...this.flight, ...this.#next, ...this.#recent]) {
      for (const edit of edits) size += edit.length;
    }
    return size;
  }

  /** Adds edits of the visible text. */
  add(writer: LocalUser, part: Part, edits: readonly Edit[]): void {
    const serial = writer.lastSerial = ++this.#serial;
    this.#recent.push({ writer, part, edits: [...edits], serial, started: false });
    if (this.#recent.length > RECENT_ENTRIES) this.#moveToBacklog(this.#recent.shift()!);
  }

  /** Merges `edit` into the latest entry and its part, if that is `part` and `edit` continues it. */
  extend(part: Part, edit: Edit): boolean {
    const entry = this.#latestFor(part);
    if (entry?.edits.length !== 1 || part.reverse.length !== 1 || part.sent || part.missed[0]) {
      return false;
    }
    const [[last], [reverse]] = [entry.edits, part.reverse];
    if (last.offset !== reverse.offset || last.length !== reverse.length) return false;
    const joined = ChangeSet.of([last, edit]).edits();
    if (last.type !== edit.type || joined.length > 1) return false;
    entry.edits = joined;
    part.reverse = invert(joined);
    return true;
  }

  /** Takes out the latest entry if it is that of `part` and unsent, and gives its edits. */
  withdraw(part: Part): Edit[] | undefined {
    return this.#latestFor(part) && this.#recent.pop()!.edits;
  }

  /** The pending entry that goes out next. */
  peek(): Entry | undefined {
    const { changes, serial } = this.#backlog;
    if (this.#next.length === 0 && changes.size > 0) {
      // Later edits go into another backlog, or they could keep a flush waiting for ever.
      this.#backlog.changes = new ChangeSet();
      this.#next = changes.edits().map((edit) => (
        { writer: edit.owner, part: undefined, edits: [edit], serial, started: false }
      ));
    }
    return this.#next[0] ?? this.#recent[0];
  }

  /** Takes out the entry that `peek` gave. */
  shift(): void {
    (this.#next.length > 0 ? this.#next : this.#recent).shift();
  }

  /** Makes all in flight but the first `taken` entries pending again. */
  requeue(taken: number): void {
    const lost = this.flight.splice(taken);
    const parts = new Set(lost.map(({ part }) => part));
    for (const entry of this.#recent) {
      if (entry.started && parts.has(entry.part)) entry.part = undefined;
    }
    for (const part of parts) if (part) part.sent = undefined;
    const again = lost.map(({ writer, edits, serial }) => (
      { writer, part: undefined, edits, serial, started: false }
    ));
    this.#next = [...again, ...this.#next];
  }

  /** Makes a confirmed edit pending again, ahead of all others. Nothing may be in flight. */
  unconfirm(writer: LocalUser, edit: Edit): void {
    const serial = Math.min(this.firstSerial, this.#serial);
    writer.lastSerial = Math.max(writer.lastSerial, serial);
    this.#next.unshift({ writer, part: undefined, edits: [edit], serial, started: false });
  }

  /** Moves all entries behind edits of the confirmed text by `author`; gives those as they land. */
  rebase(edits: readonly Edit[], author: number): Edit[] {
    let passing = [...edits];
    const pass = (entries: readonly Entry[]): void => {
      for (const entry of entries) {
        const side = author > entry.writer.id ? "left" : "right";
        [entry.edits, passing] = mapEdits(entry.edits, passing, side);
      }
    };
    pass(this.flight);
    pass(this.#next);
    passing = passing.flatMap((edit) => this.#backlog.changes.map(edit, "right"));
    pass(this.#recent);
    return passing;
  }

  /** Where an offset of the confirmed text lies in the visible one. */
  mapOffset(offset: number): number {
    const pass = (entries: readonly Entry[]): void => {
      for (const { edits } of entries) offset = ChangeSet.of(edits).mapOffset(offset);
    };
    pass(this.flight);
    pass(this.#next);
    offset = this.#backlog.changes.mapOffset(offset);
    pass(this.#recent);
    return offset;
  }

  /** Empties the outbox, and gives all its edits in order. */
  drain(): Edit[] {
    const entries: Entry[] = this.flight.splice(0);
    for (let entry; (entry = this.peek()); this.shift()) entries.push(entry);
    return entries.flatMap(({ edits }) => edits);
  }

  #latestFor(part: Part): Entry | undefined {
    const entry = this.#recent.at(-1);
    return entry?.part === part && !entry.started ? entry : undefined;
  }

  #moveToBacklog({ writer, part, edits, serial }: Entry): void {
    if (part) part.sent = undefined;
    if (this.#backlog.changes.size === 0) this.#backlog.serial = serial;
    for (const edit of edits) this.#backlog.changes.append(edit, writer);
  }
}
