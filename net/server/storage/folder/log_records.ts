// What the lines of a log say:
//
//   {"user":{"id":3,"name":"ann","hue":0.5}}
//   {"receipt":"k3:6"}                                     one without an entry
//   [8,"mark",1700000000000,"k3:7",["+",0,3,3,"text"]]     revision, mark, time, receipt, edits
//   {"edits":[["-",0,3,1,"te"],["&",1,"xt"]]}              the first edits of a long entry
//   {"checkpoint":{"document":"SHA-256",…}}                ties a document to a revision
//
// An edit is "+" or "-", the offset, the user, and the author and text of each run. "&" adds runs to
// the edit before it. The first entry, at the time 0, inserts the text that the log begins with.
import { formatReceipt, type Receipt } from "../../../../core/directory/receipts.ts";
import type {
  LogAddition,
  LogEntry,
  LogPosition,
  StoredUser,
  UserEdit,
} from "../../../../core/log/entry.ts";
import { countCodePoints, type Run, runsLength } from "../../../../core/text/runs.ts";
import type { NoteState } from "../storage.ts";
import { type Line, LogDamage } from "./log_lines.ts";
import { windowsOf } from "./note_file.ts";

/** How far back a log reaches. */
export interface LogExtent {
  /** The revision that it begins with, and the number of bytes that hold that. */
  readonly first: number;
  readonly baseBytes: number;
  /** The time of the entry after that. */
  readonly oldest?: number;
}

/** Says that the document with a certain hash is the note at this place in the log. */
export interface LogCheckpoint extends LogPosition, LogExtent {
  readonly document: string;
  /**
   * `announced`: it is about to replace the document before it. `written`: it has. `foreign`:
   * somebody else wrote it, so that only its text counts, and not its ids or receipts.
   */
  readonly status: "announced" | "written" | "foreign";
}

/** One thing that a log says. It has one of these. */
export interface LogRecord {
  readonly user?: StoredUser;
  readonly receipt?: Receipt;
  readonly entry?: LogEntry;
  readonly checkpoint?: LogCheckpoint;
}

type EditPart = (string | number)[];
type EntryLine = [revision: number, mark: string, time: number, receipt: string, ...EditPart[]];

// UTF-16 units in a line, before escaping.
const LINE_LENGTH = 32 * 1024;
const RUN_LENGTH = 16;
const ENTRY_START = /\[\d+,"[^"]*",[1-9]/;

function* entryLines(
  { revision, mark, time, receipt }: Omit<LogEntry, "edits">,
  edits: Iterable<UserEdit>,
): Generator<string> {
  let parts: EditPart[] = [];
  let room = LINE_LENGTH;
  for (const { type, offset, user, runs } of edits) {
    let part: EditPart = [type === "insert" ? "+" : "-", offset, user];
    parts.push(part);
    for (const { author, text } of runs) {
      for (let start = 0; start < text.length;) {
        let end = Math.min(start + room, text.length);
        if ((text.charCodeAt(end - 1) & 0xfc00) === 0xd800) end++;
        part.push(author, text.slice(start, end));
        room -= end - start + RUN_LENGTH;
        start = end;
        if (room > 0) continue;
        yield JSON.stringify({ edits: parts });
        parts = [part = ["&"]];
        room = LINE_LENGTH;
      }
    }
  }
  yield JSON.stringify([revision, mark, time, receipt ? formatReceipt(receipt) : "", ...parts]);
}

/** The lines for users and entries. */
export function* additionLines({ users, entries }: LogAddition): Generator<string> {
  for (const { id, name, hue } of users) yield JSON.stringify({ user: { id, name, hue } });
  for (const entry of entries) yield* entryLines(entry, entry.edits);
}

/** The lines with which a log begins at `state`. */
export function* baseLines(
  { users, receipts, buffer, revision, mark }: NoteState,
): Generator<string> {
  yield* additionLines({ users, entries: [] });
  for (const [client, batch] of receipts ?? []) yield receiptLine({ client, batch });
  function* edits(): Generator<UserEdit> {
    let offset = 0;
    for (const runs of windowsOf(buffer)) {
      const length = runsLength(runs);
      yield { type: "insert", offset, length, runs, user: 0 };
      offset += length;
    }
  }
  yield* entryLines({ revision, mark, time: 0 }, edits());
}

/** The line for a receipt without an entry. */
export function receiptLine(receipt: Receipt): string {
  return JSON.stringify({ receipt: formatReceipt(receipt) });
}

/** The line for a checkpoint. */
export function checkpointLine(checkpoint: LogCheckpoint): string {
  const { document, status, identity, revision, mark, first, baseBytes, oldest } = checkpoint;
  return JSON.stringify({
    checkpoint: { document, status, identity, revision, mark, first, baseBytes, oldest },
  });
}

/** The checkpoint in a line, if it is sound and holds one. */
export function checkpointIn({ state, json }: Line): LogCheckpoint | undefined {
  return state === "sound" && json.startsWith('{"checkpoint"')
    ? JSON.parse(json).checkpoint
    : undefined;
}

/** The revision of the entry that ends in a sound line, if one does. */
export function revisionIn({ json }: Line): number | undefined {
  return json[0] === "[" ? parseInt(json.slice(1, 20)) : undefined;
}

/** Whether a line, which may be damaged, seems to hold an entry other than the first. */
export function resemblesEntry({ json, state }: Line): boolean {
  const index = json.search(ENTRY_START);
  return state === "sound" ? index === 0 : index >= 0;
}

/** Throws unless the line is sound. */
export function checkLine({ state, start }: Line): void {
  if (state !== "sound") throw new LogDamage(`The line at byte ${start} is damaged`);
}

/** Quicker than `parseReceipt`, since the checksum vouches for it. */
function receiptOf(text: string): Receipt {
  const colon = text.lastIndexOf(":");
  return { client: text.slice(0, colon), batch: Number(text.slice(colon + 1)) };
}

/** Most lists here hold one item, and `push` would make room for seventeen. */
function pushed<Item>(list: Item[], item: Item): Item[] {
  if (list.length === 0) return [item];
  list.push(item);
  return list;
}

/** Reads records from lines in the order of the file. */
export class RecordReader {
  #edits: (UserEdit & { length: number; runs: Run[] })[] = [];

  /** The record that ends with this line, if one does. */
  read(line: Line): LogRecord | undefined {
    checkLine(line);
    const value = JSON.parse(line.json);
    if (Array.isArray(value)) return { entry: this.#entry(value as EntryLine) };
    if (value.receipt) return { receipt: receiptOf(value.receipt) };
    if (!value.edits) return value;
    for (const part of value.edits) this.#add(part);
  }

  #entry(line: EntryLine): LogEntry {
    for (let index = 4; index < line.length; index++) this.#add(line[index] as EditPart);
    const edits = this.#edits;
    this.#edits = [];
    const [revision, mark, time] = line;
    const receipt = line[3] && receiptOf(line[3]);
    return receipt ? { revision, mark, time, edits, receipt } : { revision, mark, time, edits };
  }

  #add(part: EditPart): void {
    const goesOn = part[0] === "&";
    if (!goesOn) {
      const type = part[0] === "+" ? "insert" : "erase";
      this.#edits = pushed(this.#edits, {
        type,
        offset: Number(part[1]),
        length: 0,
        runs: [],
        user: Number(part[2]),
      });
    }
    // Without its beginning, only the revision of an entry is of use.
    const edit = this.#edits.at(-1);
    for (let index = goesOn ? 1 : 3; edit && index < part.length; index += 2) {
      const author = part[index] as number;
      let text = part[index + 1] as string;
      let length = countCodePoints(text);
      edit.length += length;
      if (edit.runs.at(-1)?.author === author) {
        const before = edit.runs.pop()!;
        text = before.text + text;
        length += before.length;
      }
      edit.runs = pushed(edit.runs, { text, author, length });
    }
  }
}
