// Which file holds what. Documents and access rules are named as infinoted names them; our own
// files have endings that infinoted does not list.
import { createHash } from "node:crypto";
import { basename, dirname, join } from "node:path";
import process from "node:process";
import { FOLDER_TYPE, nameKey } from "../../../../core/directory/node.ts";
import { LOCK_DATABASE_ENDING } from "../../../runtime/file_lock.ts";
import type { NodePath } from "../storage.ts";

/** The root's access rules. */
export const ROOT_ACL_FILE = "global-acl.xml";
/** The file that a running server holds a lock on. */
export const LOCK_FILE = "infinote.lock";
/** The key and certificate that the server made for itself. */
export const CREDENTIALS_FILE = "infinote-tls.pem";

const ROOT_FILES = [
  ROOT_ACL_FILE,
  "accounts.xml",
  LOCK_FILE,
  LOCK_FILE + LOCK_DATABASE_ENDING,
  CREDENTIALS_FILE,
];
const ACL_ENDING = ".xml.acl";
const JOURNAL_ENDING = ".infinote-journal";
const LOG_ENDING = ".infinote-log";
const KEPT_ENDING = ".infinote-kept";
const DRAFT_ENDING = ".infinote-draft";
const RESERVED_ENDINGS = [ACL_ENDING, JOURNAL_ENDING, LOG_ENDING, KEPT_ENDING, DRAFT_ENDING];
const MAX_NAME_BYTES = 255;
const MAX_PATH_BYTES = process.platform === "darwin" ? 1023 : 4095;
const WINDOWS_TRAPS = /[\\:*?"<>|]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i;

const encoder = new TextEncoder();

function fits(fileName: string): boolean {
  return encoder.encode(fileName).length <= MAX_NAME_BYTES;
}

function hashedBeside(file: string, ending: string): string {
  return join(dirname(file), createHash("sha256").update(basename(file)).digest("hex") + ending);
}

function beside(file: string, ending: string): string {
  return fits(basename(file) + ending) ? file + ending : hashedBeside(file, ending);
}

function fileNameOf(name: string, type: string): string {
  return type === FOLDER_TYPE ? name : `${name}.${type}`;
}

/** The note that a file holds, if it holds one. */
export function noteInFile(fileName: string): { name: string; type: string } | undefined {
  const dot = fileName.lastIndexOf(".");
  const type = fileName.slice(dot + 1);
  if (dot < 0 || !type.startsWith("Inf") || type === FOLDER_TYPE) return undefined;
  return { name: fileName.slice(0, dot), type };
}

/** The name of the file with the access rules of the node `name`, if a file can have that name. */
export function aclFileNameOf(name: string): string | undefined {
  return fits(name + ACL_ENDING) ? name + ACL_ENDING : undefined;
}

/** Where the log of the document at `file` is, and where if a folder has that name. */
export function logPathsOf(file: string): [usual: string, other: string] {
  return [beside(file, LOG_ENDING), hashedBeside(file, LOG_ENDING)];
}

/** The path at which the next version of the log of the document at `file` is written. */
export function logDraftOf(file: string): string {
  // No longer than a journal's ending, for which every path has room.
  return beside(file, `.2${DRAFT_ENDING}`);
}

/** A path at which a version of `file` is kept for a person to look at. */
export function keptPathOf(file: string, label: string): string {
  return beside(file, `.${label}${KEPT_ENDING}`);
}

/** Whether a file is a log. */
export function isLog(fileName: string): boolean {
  return fileName.endsWith(LOG_ENDING);
}

/** The path of the journal that version 0.1 kept for the document at `file`. */
export function journalOf(file: string): string {
  return beside(file, JOURNAL_ENDING);
}

/** The path at which the next version of `file` is written. */
export function draftOf(file: string): string {
  return beside(file, DRAFT_ENDING);
}

/** Whether a file is a draft. */
export function isDraft(fileName: string): boolean {
  return fileName.endsWith(DRAFT_ENDING);
}

/** The path of the folder or document of a node. */
export function fileOf(root: string, path: NodePath, type: string): string {
  return join(root, ...path.slice(0, -1), fileNameOf(path.at(-1)!, type));
}

/** Why a node cannot be stored under this name, as the end of a sentence. */
export function fileNameProblem(root: string, path: NodePath, type: string): string | undefined {
  const fileName = fileNameOf(path.at(-1)!, type);
  if (!fits(fileName)) return `makes a file name of more than ${MAX_NAME_BYTES} bytes`;
  if (encoder.encode(fileOf(root, path, type) + JOURNAL_ENDING).length > MAX_PATH_BYTES) {
    return "makes the path too long";
  }
  if (process.platform === "win32" && WINDOWS_TRAPS.test(fileName)) {
    return "is not a file name on Windows";
  }
  const key = nameKey(fileName);
  const reserved = RESERVED_ENDINGS.some((ending) => key.endsWith(ending)) ||
    (path.length === 1 && ROOT_FILES.includes(key));
  return reserved ? "is reserved for the server's own files" : undefined;
}
