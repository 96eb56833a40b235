// The inclusion transformation, on geometry alone: no text is cut or copied here. The rules are
// libinfinity's, including those that keep it from converging; any "fix" would part from its text.
import type { Operation } from "./operation.ts";

/** Ranges in the text of the request that an operation stems from: start, length, start, ... */
export type Spans = readonly number[];

/** One insertion or erasure. It keeps its offset when it has shrunk to nothing. */
export interface OperationPart {
  readonly offset: number;
  readonly length: number;
  readonly spans: Spans;
}

/**
 * An operation under translation: pieces of one kind, each to be applied on the result of those
 * before it. A list gives the same results as the protocol's nested splits, and needs no recursion.
 * It always goes with a shift, which is added to every offset, so that the usual outcome of a
 * transformation is a number and not a new object.
 */
export interface Shape {
  readonly inserts: boolean;
  readonly pieces: readonly OperationPart[];
}

/** Told which characters of an erasure (`ours`) another erasure (`theirs`) took first. */
export type OverlapListener = (ours: Spans, theirs: Spans) => void;

function wholeShape(inserts: boolean, length: number): Shape {
  return { inserts, pieces: [{ offset: 0, length, spans: [0, length] }] };
}

const KEYSTROKE = wholeShape(true, 1);
const BACKSPACE = wholeShape(false, 1);
const NOTHING: Shape = { inserts: false, pieces: [] };

/** The shape of an operation as it was made, whose shift is its offset. A move has no pieces. */
export function shapeOf(operation: Operation): Shape {
  if (operation.type !== "insert" && operation.type !== "erase") return NOTHING;
  const inserts = operation.type === "insert";
  if (operation.length === 1) return inserts ? KEYSTROKE : BACKSPACE;
  return wholeShape(inserts, operation.length);
}

/** The operation that takes `shape` back, at the same shift. */
export function invert({ inserts, pieces }: Shape): Shape {
  return { inserts: !inserts, pieces: pieces.length === 1 ? pieces : pieces.toReversed() };
}

/** The number of parts in `shape`: its pieces, and the holes that other erasures cut in them. */
export function weightOf({ pieces }: Shape): number {
  let weight = 0;
  for (const { spans } of pieces) weight += spans.length >> 1 || 1;
  return weight;
}

/** The part of `spans` that holds its characters from `from` up to `to`. */
function sliceSpans(spans: Spans, from: number, to: number): Spans {
  const slice: number[] = [];
  for (let index = 0, seen = 0; index < spans.length && seen < to; index += 2) {
    const first = Math.max(from - seen, 0);
    const last = Math.min(to - seen, spans[index + 1]);
    if (first < last) slice.push(spans[index] + first, last - first);
    seen += spans[index + 1];
  }
  return slice;
}

function moved(piece: OperationPart, offset: number): OperationPart {
  return offset === piece.offset ? piece : { offset, length: piece.length, spans: piece.spans };
}

function part(piece: OperationPart, offset: number, from: number, to: number): OperationPart {
  return { offset, length: to - from, spans: sliceSpans(piece.spans, from, to) };
}

function insertAfterInsert(offset: number, other: number, length: number, stays: boolean): number {
  return offset < other || offset === other && stays ? offset : offset + length;
}

function insertAfterErase(offset: number, other: number, length: number): number {
  return offset < other ? offset : Math.max(offset - length, other);
}

function eraseAfterErase(
  piece: OperationPart,
  other: OperationPart,
  onOverlap?: OverlapListener,
): OperationPart {
  const { offset, length, spans } = piece;
  if (offset + length <= other.offset) return piece;
  if (offset >= other.offset + other.length) return moved(piece, offset - other.length);
  const from = Math.max(other.offset - offset, 0);
  const to = Math.min(other.offset + other.length - offset, length);
  const gap = offset - other.offset;
  onOverlap?.(sliceSpans(spans, from, to), sliceSpans(other.spans, from + gap, to + gap));
  return {
    offset: Math.min(offset, other.offset),
    length: length - (to - from),
    spans: sliceSpans(spans, 0, from).concat(sliceSpans(spans, to, length)),
  };
}

/** Each list after the other. Only erasures split, so one pass for each insertion is enough. */
function crossMixed(
  erasures: OperationPart[],
  insertions: OperationPart[],
): [OperationPart[], OperationPart[]] {
  const movedInsertions = insertions.map((insertion) => {
    const after: OperationPart[] = [];
    let at = insertion.offset;
    for (const erasure of erasures) {
      const { offset, length } = erasure;
      if (at >= offset + length) after.push(erasure);
      else if (at <= offset) after.push(moved(erasure, offset + insertion.length));
      else {
        after.push(part(erasure, offset, 0, at - offset));
        after.push(part(erasure, offset + insertion.length, at - offset, length));
      }
      at = insertAfterErase(at, offset, length);
    }
    erasures = after;
    return moved(insertion, at);
  });
  return [erasures, movedInsertions];
}

function transformPieces(
  shape: Shape,
  other: Shape,
  otherShift: number,
  stays: boolean,
  onOverlap?: OverlapListener,
): OperationPart[] {
  const ours = shape.pieces.slice();
  const theirs = other.pieces.map((piece) => moved(piece, piece.offset + otherShift));
  if (shape.inserts !== other.inserts) {
    return shape.inserts ? crossMixed(theirs, ours)[1] : crossMixed(ours, theirs)[0];
  }
  for (let their of theirs) {
    for (let index = 0; index < ours.length; index++) {
      const our = ours[index];
      if (shape.inserts) {
        ours[index] = moved(our, insertAfterInsert(our.offset, their.offset, their.length, stays));
        their = moved(their, insertAfterInsert(their.offset, our.offset, our.length, !stays));
      } else {
        ours[index] = eraseAfterErase(our, their, onOverlap);
        if (index + 1 < ours.length) their = eraseAfterErase(their, our);
      }
    }
  }
  return ours;
}

/**
 * Rewrites `shape` at `shift` to apply after `other` at `otherShift`. Gives the new shift if that
 * is all that changes, or else a new shape, which goes with the old shift. Of two insertions at one
 * offset, ours ends up on the left if it `stays`.
 */
export function transform(
  shape: Shape,
  shift: number,
  other: Shape,
  otherShift: number,
  stays: boolean,
  onOverlap?: OverlapListener,
): number | Shape {
  if (shape.pieces.length === 1 && other.pieces.length === 1) {
    const our = shape.pieces[0];
    const { length } = other.pieces[0];
    const offset = our.offset + shift;
    const at = other.pieces[0].offset + otherShift;
    if (shape.inserts) {
      const after = other.inserts
        ? insertAfterInsert(offset, at, length, stays)
        : insertAfterErase(offset, at, length);
      return after - our.offset;
    }
    if (at >= offset + our.length) return shift;
    if (other.inserts) {
      if (at <= offset) return shift + length;
    } else if (at + length <= offset) return shift - length;
  }
  const before = shape.pieces;
  const pieces = transformPieces(shape, other, otherShift - shift, stays, onOverlap);
  if (pieces.length === 0) return shift;
  const distance = pieces[0].offset - before[0].offset;
  const onlyShifted = pieces.length === before.length &&
    pieces.every(({ offset, length }, index) =>
      length === before[index].length && offset === before[index].offset + distance
    );
  return onlyShifted ? shift + distance : { inserts: shape.inserts, pieces };
}
