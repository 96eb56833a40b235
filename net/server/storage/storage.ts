// What the server needs of the place where notes are kept.
import type { Receipts } from "../../../core/directory/receipts.ts";
import type { Sheet } from "../../../core/directory/rights.ts";
import type { LogPosition, LogStore, StoredUser } from "../../../core/log/entry.ts";
import type { Buffer } from "../../../core/text/buffer.ts";

/** The names that lead from the root to a node. */
export type NodePath = readonly string[];

/** What is kept of a text note. */
export interface NoteContent {
  readonly users: readonly StoredUser[];
  readonly buffer: Buffer;
  readonly receipts?: Receipts;
}

/** A child of a folder. */
export interface StoredChild {
  readonly name: string;
  readonly type: string;
  /** Everybody's rights at this node, where they differ from the parent's. */
  readonly sheet?: Sheet;
}

/** A text note at one revision. */
export interface NoteState extends NoteContent, LogPosition {}

/** The log of one open text note. Only `entries` may overlap with another call. */
export interface NoteStore extends LogStore {
  /**
   * Writes the document, and forgets entries that are too old or too many. `state` is that after
   * the last entry, and does not change until this has settled.
   */
  compact(state: NoteState): Promise<void>;
  /** Releases files. */
  close(): Promise<void>;
  /** Whether `compact` has anything to do, and whether that should wait for a quiet moment. */
  readonly compaction: "none" | "later" | "now";
}

/** A tree of folders and notes. Failures are `StorageError`s. */
export interface Storage {
  /** Whether notes outlive the process. */
  readonly durable: boolean;
  /** Everybody's rights at the root. */
  readonly rootSheet: Sheet | undefined;
  /** Why a new node cannot have this path here, as the end of a sentence. */
  nameProblem(path: NodePath, type: string): string | undefined;
  list(folder: NodePath): Promise<StoredChild[]>;
  /** Makes a folder or a note, empty unless `content` is given. Never replaces anything. */
  create(path: NodePath, type: string, content?: NoteContent): Promise<StoredChild>;
  /** Removes a node with all that is in it. */
  remove(path: NodePath, type: string): Promise<void>;
  open(note: NodePath): Promise<{ state: NoteState; store: NoteStore }>;
  close(): Promise<void>;
}
