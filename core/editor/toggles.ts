// Finding where authorship changes. Offsets are in code points.
import type { SharedDocument } from "./shared_document.ts";

type SegmentSource = Pick<SharedDocument, "length" | "segments">;

/** The search widens from here, so that it costs as much as the distance to the change. */
const FIRST_REACH = 256;

/** The first change of author after `offset`, or the end of the text. */
export function toggleAfter(text: SegmentSource, offset: number): number {
  for (let reach = FIRST_REACH;; reach *= 2) {
    const end = Math.min(offset + reach, text.length);
    const segments = text.segments(offset, end - offset);
    if (segments.length > 1) return segments[1].offset;
    if (end === text.length) return end;
    offset = end - 1;
  }
}

/** The last change of author before `offset`, or the start of the text. */
export function toggleBefore(text: SegmentSource, offset: number): number {
  for (let reach = FIRST_REACH;; reach *= 2) {
    const start = Math.max(offset - reach, 0);
    const segments = text.segments(start, offset - start);
    if (segments.length > 1) return segments[segments.length - 1].offset;
    if (start === 0) return start;
    offset = start + 1;
  }
}
