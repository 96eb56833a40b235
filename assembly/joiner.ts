// Builds one span out of pieces of others. One is built at a time.
import { moveBytes } from "./heap";
import { isMarker, readMarker, skipMarker, writeMarker } from "./marker";
import { authorAfter, authorBefore } from "./scan";

let lastPiece: usize = 0;
let lastPieceAuthor: u32 = 0;
let joinedStart: usize = 0;
/** The address after the span so far. */
export let joinedEnd: usize = 0;

export function beginJoin(at: usize): void {
  joinedStart = joinedEnd = at;
}

/** Appends the whole characters from `from` to `to` of the span that begins at `start`. */
export function join(start: usize, from: usize, to: usize): void {
  if (from == to) return;
  const author = isMarker(from) ? readMarker(from) : authorBefore(start, from);
  let at = joinedEnd;
  if (at == joinedStart || author != lastAuthor()) at = writeMarker(at, author);
  from = skipMarker(from);
  moveBytes(at, from, to - from);
  lastPiece = at;
  lastPieceAuthor = author;
  joinedEnd = at + (to - from);
}

function lastAuthor(): u32 {
  return <u32> authorAfter(lastPiece, joinedEnd, lastPieceAuthor);
}
