// A note's document on disk, which is known by its hash and only ever replaced whole.
import { createHash } from "node:crypto";
import { readFile, stat } from "node:fs/promises";
import type { Limits } from "../../../../core/limits.ts";
import { blame } from "../errors.ts";
import { replaceFile } from "./files.ts";
import { draftOf } from "./layout.ts";
import { parseNoteFile, writeNoteFile } from "./note_file.ts";
import type { NoteFile } from "./note_reader.ts";

/** A document as it was read. */
export interface StoredDocument {
  readonly content: NoteFile;
  readonly hash: string;
  readonly size: number;
  /** The permissions for its next version, and for its log. */
  readonly mode: number;
}

/** Options of {@linkcode writeDocument}. */
export interface DocumentOptions {
  mode?: number;
  /** Runs when the new version is on disk, before it takes the place of the old. */
  announce: (hash: string) => Promise<void>;
  /** Runs once it has. */
  replaced?: (hash: string, size: number) => void;
}

/** What a document with these bytes is known by. */
export function hashOf(bytes: Uint8Array): string {
  return createHash("sha256").update(bytes).digest("hex");
}

/** Reads the document at `file`. */
export async function readDocument(file: string, limits: Limits): Promise<StoredDocument> {
  const [bytes, { mode }] = await Promise.all([readFile(file), stat(file)]);
  const content = blame(file, () => parseNoteFile(bytes, limits));
  return { content, hash: hashOf(bytes), size: bytes.length, mode: mode & 0o777 | 0o600 };
}

/** Replaces the document at `file`, and gives its hash. */
export async function writeDocument(
  file: string,
  content: NoteFile,
  { mode, announce, replaced }: DocumentOptions,
): Promise<string> {
  const hasher = createHash("sha256");
  let hash = "";
  let size = 0;
  function* pieces(): Generator<Uint8Array> {
    for (const piece of writeNoteFile(content)) {
      hasher.update(piece);
      size += piece.length;
      yield piece;
    }
  }
  await replaceFile(file, pieces(), {
    draft: draftOf(file),
    mode,
    beforeRename: () => announce(hash = hasher.digest("hex")),
    afterRename: () => replaced?.(hash, size),
  });
  return hash;
}
