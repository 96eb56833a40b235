// Reads as little of a log as each question needs. Damage is a `LogDamage`.
import { setImmediate } from "node:timers/promises";
import { keepReceipt } from "../../../../core/directory/receipts.ts";
import type { LogEntry, Revision } from "../../../../core/log/entry.ts";
import { NoteBuilder } from "../note_builder.ts";
import type { OpenFile } from "./files.ts";
import {
  beginsStep,
  endsStep,
  HEADER,
  type Line,
  linesBackward,
  linesForward,
  LogDamage,
} from "./log_lines.ts";
import {
  checkLine,
  checkpointIn,
  type LogCheckpoint,
  type LogRecord,
  RecordReader,
  resemblesEntry,
  revisionIn,
} from "./log_records.ts";

/** The end of a log. */
export interface LogTail {
  /** Of the last document that is known to have been in place. */
  readonly checkpoint: LogCheckpoint;
  /** The byte after it. */
  readonly start: number;
  /** What follows, as far as it is in whole steps. */
  readonly records: readonly LogRecord[];
  /** The byte after those. */
  readonly end: number;
}

/** The version that a log's first line gives, if that is not ours. */
export async function otherVersionOf(file: OpenFile): Promise<string | undefined> {
  const start = new TextDecoder().decode(await file.read(0, 32));
  return start.startsWith(HEADER) ? undefined : /^infinote-log (\d+)\n/.exec(start)?.[1];
}

/** The checkpoint in the last line, if there is one. */
export async function readLastCheckpoint(file: OpenFile): Promise<LogCheckpoint | undefined> {
  for await (const [last] of linesBackward(file, file.stat().size)) return checkpointIn(last);
}

/** `lines` without the step that a crash has left unfinished. */
function wholeSteps(lines: Line[]): Line[] {
  const bad = lines.findIndex(({ state }) => state !== "sound");
  // A loss of power can leave zeros anywhere in the last step, but a later one shows it was synced.
  const isTorn = lines.every((line, index) =>
    line.state === "sound"
      ? bad < 0 || index < bad || !beginsStep(line)
      : line.state === "cut" || line.json.includes("\0")
  );
  if (!isTorn) checkLine(lines[bad]);
  const sound = bad < 0 ? lines : lines.slice(0, bad);
  return sound.slice(0, sound.findLastIndex(endsStep) + 1);
}

/** Reads back to the last document that was in place. */
export async function readTail(file: OpenFile): Promise<LogTail> {
  const later: Line[] = [];
  for await (const lines of linesBackward(file, file.stat().size)) {
    for (const line of lines) {
      const checkpoint = checkpointIn(line);
      if (!checkpoint || checkpoint.status === "announced") {
        later.push(line);
        continue;
      }
      const whole = wholeSteps(later.reverse());
      const reader = new RecordReader();
      const records = whole.flatMap((it) => reader.read(it) ?? []);
      return { checkpoint, start: line.end, records, end: (whole.at(-1) ?? line).end };
    }
  }
  throw new LogDamage("It names no document");
}

/** The entries after `since` among the first `length` bytes. */
export async function readEntries(
  file: OpenFile,
  length: number,
  since: Revision,
): Promise<LogEntry[] | "forgotten" | "unknown"> {
  const later: Line[][] = [];
  for await (const lines of linesBackward(file, length)) {
    const index = lines.findIndex((line) => {
      checkLine(line);
      return revisionIn(line) === since.revision;
    });
    later.push(index < 0 ? lines : lines.slice(0, index));
    if (index < 0) continue;
    if (new RecordReader().read(lines[index])?.entry?.mark !== since.mark) return "unknown";
    const reader = new RecordReader();
    const entries: LogEntry[] = [];
    for (let part; (part = later.pop()); await setImmediate()) {
      for (const line of part.reverse()) {
        const entry = reader.read(line)?.entry;
        if (entry) entries.push(entry);
      }
    }
    return entries;
  }
  return "forgotten";
}

/** Adds a record to a note. */
export function applyRecord(note: NoteBuilder, { user, receipt, entry }: LogRecord): void {
  if (user) note.addUser(user);
  if (receipt) keepReceipt(note.receipts, receipt);
  if (entry) note.addEntry(entry);
}

/** Options of {@linkcode replayLog}. */
export interface LogReplayOptions {
  identity: string;
  /** The byte to stop at. */
  end: number;
  /** Whether to stop before this entry, which begins at the byte `start`. */
  stopsAt?: (entry: LogEntry, start: number) => boolean;
}

/** Builds the note from the beginning of its log, and says at which byte and entry it stopped. */
export async function replayLog(
  file: OpenFile,
  { identity, end, stopsAt }: LogReplayOptions,
): Promise<{ note: NoteBuilder; position: number; next?: LogEntry }> {
  const note = new NoteBuilder({ identity, revision: -1, mark: "" });
  const reader = new RecordReader();
  let position = HEADER.length;
  for await (const lines of linesForward(file, position, end)) {
    for (const line of lines) {
      const record = reader.read(line);
      if (!record) continue;
      const next = note.position.revision < 0 ? undefined : record.entry;
      if (next && stopsAt?.(next, position)) return { note, position, next };
      applyRecord(note, record);
      position = line.end;
    }
  }
  return { note, position };
}

/**
 * Looks through a log that may be damaged anywhere: whether it seems to hold entries that the
 * document with this hash lacks, and the number of the first damaged line that is in their way.
 */
export async function surveyLog(
  file: OpenFile,
  hash?: string,
): Promise<{ hasUnsaved: boolean; damagedLine?: number }> {
  let hasUnsaved = false;
  let damagedLine: number | undefined;
  let number = 1;
  for await (const lines of linesForward(file, HEADER.length, file.stat().size)) {
    for (const line of lines) {
      number++;
      const checkpoint = checkpointIn(line);
      const isInPlace = checkpoint !== undefined && checkpoint.status !== "announced";
      if (isInPlace || (checkpoint && checkpoint.document === hash)) hasUnsaved = false;
      else hasUnsaved ||= resemblesEntry(line);
      if (isInPlace) damagedLine = undefined;
      else if (line.state === "damaged") damagedLine ??= number;
    }
  }
  return { hasUnsaved, damagedLine };
}
