// What the server needs of the place where notes are kept.
import type { Receipt, Receipts } from "../../../core/directory/receipts.ts";
import type { Sheet } from "../../../core/directory/rights.ts";
import type { Buffer } from "../../../core/text/buffer.ts";
import type { Edit } from "../../../core/text/edit.ts";

/** The names that lead from the root to a node. */
export type NodePath = readonly string[];

/** What is kept of a user. */
export interface StoredUser {
  readonly id: number;
  readonly name: string;
  readonly hue: number;
}

/** What is kept of a text note. */
export interface NoteContent {
  readonly users: readonly StoredUser[];
  readonly buffer: Buffer;
  readonly receipts?: Receipts;
}

/** A child of a folder. */
export interface FolderEntry {
  readonly name: string;
  readonly type: string;
  /** Everybody's rights at this node, where they differ from the parent's. */
  readonly sheet?: Sheet;
}

/** Keeps the changes to one open text note. */
export interface NoteStore {
  /** Notes an edit, which takes effect together with all up to the next `endEntry`. */
  addEdit(edit: Edit): void;
  /** Notes a new or changed user, likewise. */
  addUser(user: StoredUser): void;
  /** Notes whose batch the edits are, likewise. */
  addReceipt(receipt: Receipt): void;
  /** Leaves what was noted for the next `commit`. */
  endEntry(): void;
  /** Makes the entries that have ended outlive the process. Sets `failure` if it cannot. */
  commit(): void;
  /** Makes what was committed outlive the machine; `undefined` if it already does. */
  sync(): Promise<void> | undefined;
  /** Replaces the document. Nothing may be noted until this has settled. */
  save(content: NoteContent): Promise<void>;
  /** Releases files. */
  close(): Promise<void>;
  /** Whether some changes are in memory only, which lasts until a `save` succeeds. */
  readonly hasGap: boolean;
  /** The cause of the gap, unless that is only a change too large to keep track of. */
  readonly failure: Error | undefined;
  /** Whether the document lacks changes. */
  readonly unsaved: boolean;
  /** Whether so much is unsaved that saving costs less than keeping track. */
  readonly overgrown: boolean;
}

/** A tree of folders and notes. Failures are `StorageError`s. */
export interface Storage {
  /** Whether notes outlive the process. */
  readonly durable: boolean;
  /** Everybody's rights at the root. */
  readonly rootSheet: Sheet | undefined;
  /** Why a new node cannot have this path here, as the end of a sentence. */
  nameProblem(path: NodePath, type: string): string | undefined;
  list(folder: NodePath): Promise<FolderEntry[]>;
  /** Makes a folder or a note, empty unless `content` is given. Never replaces anything. */
  create(path: NodePath, type: string, content?: NoteContent): Promise<FolderEntry>;
  /** Removes a node with all that is in it. */
  remove(path: NodePath, type: string): Promise<void>;
  open(note: NodePath): Promise<{ content: NoteContent; store: NoteStore }>;
  close(): void;
}
