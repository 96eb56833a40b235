// A run can be killed between sending a save and hearing back. The next one finds out how much of
// it arrived: from the server's count where there is one, and else from who wrote what in the note.
import { diffRuns, runsReader } from "../../core/text/diff/diff.ts";
import { type FilledGap, filledGaps } from "../../core/text/diff/merge.ts";
import { type Runs, runsLength, runsOf, runsText, sliceRuns } from "../../core/text/runs.ts";

/** The author of what `sync` wrote, in a note whose other authors are all 0. */
export const OWN = 1;
/** A save with no more edits, and no more inserted text, travels whole or not at all. */
const ONE_BATCH = { gaps: 64, inserted: 4096 };
/** Added to a count of inserted characters, it also takes the erasures right behind them. */
const LAST_ERASURE = 0.5;

/** A change of the note that was about to be sent. */
export interface Sent {
  /** The note before it, with {@linkcode OWN} and 0 for authors. */
  before: Runs;
  /** The note with it. */
  after: string;
}

/** What a server's count says of a change: that nothing arrived, its first batch, or every edit. */
export type Counted = "none" | "some" | "all" | undefined;

/** What is found of a change. */
export interface Arrival {
  /** The note as the part that arrived left it, before anyone else's edits. */
  reached: string;
  /** Whether that is certain. */
  isSure: boolean;
}

/** Finds how far `sent` got. In doubt it takes less for arrived: twice is better than never. */
export function findArrival({ before, after }: Sent, note: Runs, counted: Counted): Arrival {
  const start = runsText(before);
  if (counted === "none") return { reached: start, isSure: true };
  const gaps = filledGaps(start, after, { likely: true });
  const total = gaps.reduce((sum, { inserted }) => sum + inserted, 0);
  const isSmall = total <= ONE_BATCH.inserted;
  const isOneBatch = isSmall && gaps.length <= ONE_BATCH.gaps;
  const isSure = (counted === "some" && isOneBatch) || runsText(note) === after;
  // A long insertion counts as several requests.
  if (isSure || (counted === "all" && isSmall)) return { reached: after, isSure };

  // Only we write under our name, so text of ours that the note has gained must have been sent.
  const unexplained = (sent: number): number =>
    diffRuns(partly(before, gaps, sent), note).flatMap(({ type, runs }) => {
      return type === "insert" ? runs.filter(({ author }) => author === OWN) : [];
    }).reduce((sum, { length }) => sum + length, 0);
  const [most, least] = [unexplained(0), unexplained(total)];
  let sent = leastWhere(total, (count) => unexplained(count) <= least);
  // If other text has our name too, another command used it, and a likeness may be chance.
  if (least > 0 && most - least < total * 0.9) sent = 0;
  if (sent === 0) return { reached: start, isSure: runsText(note) === start };
  // The end of an insertion may be missing because someone has erased it since.
  if (isSmall) sent = endOfInsertion(gaps, sent);

  const distance = (runs: Runs): number =>
    diffRuns(runs, note).reduce((sum, { length }) => sum + length, 0);
  const [short, long] = [sent, sent + LAST_ERASURE].map((count) => partly(before, gaps, count));
  return { reached: runsText(distance(long) <= distance(short) ? long : short), isSure: false };
}

/** `before` with the edits up to so many inserted characters. Each insertion precedes its erasure. */
function partly(before: Runs, gaps: readonly FilledGap[], count: number): Runs {
  const read = runsReader(before);
  const pieces: Runs[] = [];
  let position = 0;
  for (const gap of gaps) {
    if (count <= 0 || (count < 1 && gap.inserted > 0)) break;
    const end = gap.before + gap.erased;
    pieces.push(read(position, (count > gap.inserted ? gap.before : end) - position));
    pieces.push(sliceRuns(runsOf(gap.text, OWN), 0, Math.min(Math.floor(count), gap.inserted)));
    position = end;
    count -= gap.inserted;
  }
  return [...pieces, read(position, runsLength(before) - position)].flat();
}

function endOfInsertion(gaps: readonly FilledGap[], count: number): number {
  return gaps.reduce((sum, { inserted }) => sum < count ? sum + inserted : sum, 0);
}

/** The least number up to `most` of which `holds`, which stays true from there on. */
function leastWhere(most: number, holds: (count: number) => boolean): number {
  let least = 0;
  while (least < most) {
    const middle = (least + most) >> 1;
    if (holds(middle)) most = middle;
    else least = middle + 1;
  }
  return least;
}
