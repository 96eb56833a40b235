// Version 0.1 kept a journal of what happened to a note since its document was written:
//
//   infinote-journal 1
//   CRC {"document":"SHA-256"}     what follows applies to the document file with this hash
//   CRC [[0,"text",3],[2,1],{"id":3,"name":"ann","hue":0.5},"k3:7"]      insert, erase, user, receipt
//
// Each line after the first is one entry, which counts wholly or not at all. It holds edits as they
// were made in the server's text, so reading it needs no transformation.
import { appendFile, truncate } from "node:fs/promises";
import { crc32 } from "node:zlib";
import { keepReceipt, parseReceipt } from "../../../../core/directory/receipts.ts";
import { ProtocolError } from "../../../../core/errors.ts";
import type { Limits } from "../../../../core/limits.ts";
import type { StoredUser } from "../../../../core/log/entry.ts";
import { MAX_USER_ID } from "../../../../core/session/base/user_table.ts";
import { fitsAttribute } from "../../../../core/xml/serialize.ts";
import { blame } from "../errors.ts";
import { latestByName } from "../note_builder.ts";
import type { NoteContent } from "../storage.ts";
import { readDocument, writeDocument } from "./document_file.ts";
import { readIfPresent, removeIfPresent, statIfPresent, syncFile, syncFolderOf } from "./files.ts";
import { journalOf } from "./layout.ts";

const HEADER = "infinote-journal 1\n";
const NEWLINE = 0x0a;
const CHECKSUM_LENGTH = 8;
const decoder = new TextDecoder();

// Seeded with the line's place in the file, so that a line which is lost or doubled is noticed.
function checksum(json: string | Uint8Array, position: number): string {
  return crc32(json, position >>> 0).toString(16).padStart(CHECKSUM_LENGTH, "0");
}

function damage(message: string): ProtocolError {
  return new ProtocolError("unexpected-message", message);
}

/** The entries up to where a crash cut the journal, and the number of bytes that hold them. */
function readEntries(bytes: Uint8Array): { entries: unknown[]; length: number } {
  const entries: unknown[] = [];
  const header = decoder.decode(bytes.subarray(0, HEADER.length));
  if (header !== HEADER) {
    const written = header.replace(/\0+$/, "");
    const cut = HEADER.startsWith(written) && !bytes.includes(NEWLINE);
    if (cut) return { entries, length: 0 };
    const message = `It begins with ${JSON.stringify(header)}, not as a journal of version 1`;
    throw new ProtocolError("unsupported-version", message);
  }
  let start = HEADER.length;
  for (let end; (end = bytes.indexOf(NEWLINE, start)) >= 0; start = end + 1) {
    const json = bytes.subarray(start + CHECKSUM_LENGTH + 1, end);
    const stated = decoder.decode(bytes.subarray(start, start + CHECKSUM_LENGTH));
    if (stated !== checksum(json, start)) {
      // A loss of power can leave zeros in place of the last bytes that were written.
      if (end === bytes.lastIndexOf(NEWLINE) && bytes.subarray(start, end).includes(0)) break;
      const number = entries.length + 2;
      throw damage(`Line ${number} is damaged. Delete it and all that follow to open the note`);
    }
    entries.push(JSON.parse(decoder.decode(json)));
  }
  return { entries, length: start };
}

function isUser(change: unknown): change is StoredUser {
  const { id, name, hue } = Object(change);
  return Number.isInteger(id) && id > 0 && id <= MAX_USER_ID &&
    typeof name === "string" && fitsAttribute(name) &&
    typeof hue === "number" && hue >= 0 && hue <= 1;
}

/**
 * Applies a journal to `content`, which was read from the document with the hash `hash`. Gives the
 * result, and how many of the journal's bytes to keep: 0 if the document holds everything.
 */
function applyJournal(
  bytes: Uint8Array,
  hash: string,
  content: NoteContent,
): { content: NoteContent; length: number } {
  const { entries, length } = readEntries(bytes);
  const start = entries.findLastIndex((entry) => Object(entry).document === hash);
  const lines = entries.slice(start + 1).filter((entry) => Array.isArray(entry));
  if (lines.length === 0) return { content, length: 0 };
  if (start < 0) {
    throw damage(
      "It holds edits to another version of the document, which has since been changed. " +
        "Put that version back, or move the journal away to give them up",
    );
  }
  const { buffer } = content;
  const users = new Map(content.users.map((user) => [user.id, user]));
  const receipts = new Map(content.receipts);
  for (const change of lines.flat()) {
    const receipt = parseReceipt(change);
    const [offset, what, author] = Array.isArray(change) ? change : [];
    if (typeof what === "number") buffer.erase(offset, what);
    else if (typeof what === "string" && (author === 0 || users.has(author))) {
      buffer.insertText(offset, what, author);
    } else if (isUser(change)) users.set(change.id, change);
    else if (receipt) keepReceipt(receipts, receipt);
    else throw damage(`${JSON.stringify(change).slice(0, 80)} is not a change`);
  }
  return { content: { users: latestByName(users.values()), buffer, receipts }, length };
}

/** Writes what a journal holds into the document at `file`, and removes it, if there is one. */
export async function foldJournal(file: string, limits: Limits): Promise<void> {
  const path = journalOf(file);
  const bytes = (await statIfPresent(path))?.isFile() && await readIfPresent(path);
  if (!bytes) return;
  const { content: saved, hash, mode } = await readDocument(file, limits);
  const { content, length } = blame(path, () => applyJournal(bytes, hash, saved));
  // Whichever document a crash leaves, the journal then says which of its edits that one lacks.
  async function announce(document: string): Promise<void> {
    const entry = JSON.stringify({ document });
    await truncate(path, length);
    await appendFile(path, `${checksum(entry, length)} ${entry}\n`);
    await syncFile(path);
  }
  if (length > 0) await writeDocument(file, content, { mode, announce });
  await removeIfPresent(path);
  await syncFolderOf(path);
}
