import { CommandError } from "../failure.ts";
import { readIfThere } from "./files.ts";
import type { Reporter } from "../reporter.ts";
import { findFileCodec } from "../text/file_codecs.ts";
import { fromFile } from "./file_form.ts";
import type { SyncState, SyncStore } from "./sync_store.ts";

/** The values of `--initial`. */
export const INITIAL_RULES = ["file", "note", "refuse"] as const;

/** A file and a note that have no common past. */
export interface FirstMeeting {
  /** The file's path. */
  path: string;
  /** The note's text. */
  note: string;
  /** The encoding of a file without a byte-order mark, if the user gave one. */
  encoding: string | undefined;
  /** The side that wins if both have text and it differs. */
  rule: typeof INITIAL_RULES[number];
  /** Keeps the loser's text. */
  store: SyncStore;
  /** Says where. */
  report: Reporter;
}

/** Makes up a common past: the text of the side that gives way, so that the other has "changed". */
export function firstCheckpoint(meeting: FirstMeeting): SyncState {
  const { path, note, encoding, rule, store, report } = meeting;
  const fresh = { encoding: findFileCodec(encoding ?? "UTF-8").name, bom: false, crlf: false };
  const bytes = readIfThere(path);
  if (bytes === undefined) {
    const form = { ...fresh, bom: /^UTF-(16|32)/.test(fresh.encoding) };
    return { form, versions: [{ text: note, read: true }] };
  }
  const { text, form } = fromFile(bytes, { name: path, encoding, form: fresh, text: note });
  const conflict = text !== note && text !== "" && note !== "";
  if (conflict && rule === "refuse") {
    throw new CommandError(
      "conflict",
      `${path} and the note differ, and have not been in step before. Say which one wins with ` +
        "--initial file or --initial note; a copy of the other is kept.",
    );
  }
  const fileWins = conflict ? rule === "file" : note === "";
  if (conflict) {
    const copy = store.keepCopy(fileWins ? note : bytes);
    report({
      event: "kept",
      message: `The ${fileWins ? "note" : "file"} is replaced. A copy is kept in ${copy}`,
    });
  }
  return { form, versions: [{ text: fileWins ? note : text, read: true }] };
}
