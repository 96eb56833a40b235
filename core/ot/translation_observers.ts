// What a live request gathers on its way to the current state, beyond its geometry.
import { type Run, type Runs, sliceRuns } from "../text/runs.ts";
import { mapSelection, type Selection } from "../text/selection.ts";
import type { LoggedRequest } from "./request_log.ts";
import type { Shape, Spans } from "./transform.ts";
import type { TranslationObserver } from "./translator.ts";

function joinRuns(parts: readonly Runs[]): Runs {
  if (parts.length === 1) return parts[0];
  const runs: Run[] = [];
  for (const run of parts.flat()) {
    const last = runs.at(-1);
    if (last?.author !== run.author) runs.push(run);
    else {
      const length = last.length + run.length;
      runs[runs.length - 1] = { text: last.text + run.text, author: run.author, length };
    }
  }
  return runs;
}

/** The text of the logged insertion or erasure `source` at each of `wanted`, which are disjoint. */
export function textsAt(source: LoggedRequest, wanted: readonly Spans[]): Runs[] {
  const { runs, length } = source.request.operation as { runs: Runs; length: number };
  if (wanted.length === 1 && wanted[0][1] === length) return [runs];
  const ranges = wanted.flatMap((spans, owner) =>
    spans.flatMap((start, at) => at % 2 === 0 ? [{ start, length: spans[at + 1], owner }] : [])
  );
  // Cut from left to right, as finding a code point can take a scan from the start.
  const parts = wanted.map((): Runs[] => []);
  let rest = runs;
  let restStart = 0;
  for (const { start, length, owner } of ranges.sort((a, b) => a.start - b.start)) {
    rest = sliceRuns(rest, start - restStart);
    restStart = start;
    parts[owner].push(sliceRuns(rest, 0, length));
  }
  return parts.map(joinRuns);
}

/**
 * The text of an erasure, which comes without it but is logged with it. Some characters are found
 * in concurrent erasures that took them first, the rest in the buffer.
 */
export class ErasedTextObserver implements TranslationObserver {
  readonly #parts: { start: number; runs: Runs }[] = [];
  #other: LoggedRequest | undefined;

  passing(other: LoggedRequest): void {
    this.#other = other;
  }

  readonly onOverlap = (ours: Spans, theirs: Spans): void => {
    this.add(ours, textsAt(this.#other!, [theirs])[0]);
  };

  /** Notes that `runs` are the characters at `spans`. */
  add(spans: Spans, runs: Runs): void {
    for (let index = 0, from = 0; index < spans.length; index += 2) {
      this.#parts.push({
        start: spans[index],
        runs: sliceRuns(runs, from, from += spans[index + 1]),
      });
    }
  }

  /** The whole text, once every character has been added. */
  toRuns(): Runs {
    return joinRuns(this.#parts.sort((a, b) => a.start - b.start).map(({ runs }) => runs));
  }
}

/** The selection of a move. */
export class MovedSelection implements TranslationObserver {
  selection: Selection;

  constructor({ caret, selection }: Selection) {
    this.selection = { caret, selection };
  }

  passing(_other: LoggedRequest, shape: Shape, shift: number): void {
    const type = shape.inserts ? "insert" : "erase";
    for (const { offset, length } of shape.pieces) {
      this.selection = mapSelection(
        this.selection,
        { type, offset: offset + shift, length },
        false,
      );
    }
  }
}
