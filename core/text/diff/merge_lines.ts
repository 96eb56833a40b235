import { diffLines, type LineChange, linesOf } from "./lines.ts";
import { type FilledGap, filledGaps, mergeTexts } from "./merge.ts";

// Showing a longer line twice would confuse more than one muddled word does.
const MAX_DOUBLED_LINE = 400;

interface SidedChange extends LineChange {
  side: "ours" | "theirs";
}

/**
 * Merges two texts that stem from `base`, line by line, and by characters within lines that both
 * changed. If both changed the same characters, both versions of the line are kept.
 */
export function mergeLines(base: string, ours: string, theirs: string): string {
  if (ours === theirs || theirs === base) return ours;
  if (ours === base) return theirs;
  const lines = linesOf(base);
  const changes = [...changesOf("ours", lines, ours), ...changesOf("theirs", lines, theirs)]
    .sort((first, second) => first.start - second.start || first.end - second.end);
  const merged: string[] = [];
  let done = 0;
  for (let next = 0; next < changes.length;) {
    const meeting = [changes[next++]];
    let { start, end } = meeting[0];
    // Changes meet if their lines overlap, or if both insert at one place.
    while (next < changes.length && (changes[next].start < end || changes[next].end === start)) {
      end = Math.max(end, changes[next].end);
      meeting.push(changes[next++]);
    }
    merged.push(lines.slice(done, start).join(""), resolve(lines, start, end, meeting));
    done = end;
  }
  return joinLines([...merged, lines.slice(done).join("")]);
}

function resolve(lines: string[], start: number, end: number, meeting: SidedChange[]): string {
  const [ours, theirs] = (["ours", "theirs"] as const).map((side) => {
    let text = "";
    let done = start;
    for (const change of meeting.filter((change) => change.side === side)) {
      text += lines.slice(done, change.start).join("") + change.lines.join("");
      done = change.end;
    }
    return text + lines.slice(done, end).join("");
  });
  const region = lines.slice(start, end);
  const base = region.join("");
  if (meeting.length === 1) return meeting[0].lines.join("");
  const wholeLines = base === "" || ours === "" || theirs === "";
  const long = region.some((line) => line.length > MAX_DOUBLED_LINE);
  if (!wholeLines && (long || !collide(filledGaps(base, ours), filledGaps(base, theirs)))) {
    return mergeTexts(base, ours, theirs);
  }
  const [first, second] = (["ours", "theirs"] as const)
    .map((side) => meeting.filter((change) => change.side === side).flatMap(({ lines }) => lines));
  // What one side has in full, the other need not bring again.
  if (contains(first, second)) return joinLines(first);
  return joinLines(contains(second, first) ? second : [...first, ...second]);
}

/** Whether one side erased characters among which, or in place of which, the other wrote. */
function collide(ours: FilledGap[], theirs: FilledGap[]): boolean {
  for (let left = 0, right = 0; left < ours.length && right < theirs.length;) {
    const [one, other] = [ours[left], theirs[right]];
    const [oneEnd, otherEnd] = [one.before + one.erased, other.before + other.erased];
    const overlap = one.before < otherEnd && other.before < oneEnd;
    if (overlap && one.text !== other.text) return true;
    if (oneEnd <= otherEnd) left++;
    else right++;
  }
  return false;
}

function changesOf(side: SidedChange["side"], base: string[], text: string): SidedChange[] {
  return diffLines(base, linesOf(text)).map((change) => ({ ...change, side }));
}

/** A last line without an end gets one when another comes to follow it. */
function joinLines(pieces: string[]): string {
  return pieces.filter((piece) => piece !== "")
    .map((piece, index, all) =>
      piece.endsWith("\n") || index === all.length - 1 ? piece : `${piece}\n`
    )
    .join("");
}

/** Whether all of `some` are among `lines`, in the same order. */
function contains(lines: string[], some: string[]): boolean {
  return lines.reduce((found, line) => found + (line === some[found] ? 1 : 0), 0) === some.length;
}
