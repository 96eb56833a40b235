// Which changes take away so much that a copy should be kept first.
import { diffRuns, diffText } from "../../core/text/diff/diff.ts";
import { runsOf, runsText } from "../../core/text/runs.ts";
import type { Document } from "../../net/client/document.ts";
import { OWN } from "./arrival.ts";
import { ownAndOthers } from "./sending.ts";

const WORTH_A_COPY = 64;
/** Less than this, and no whole line, is a correction. */
const MORE_THAN_A_WORD = 16;

/** Whether less than half is left of a text that was not tiny. */
export function losesMost(before: string, after: string): boolean {
  return before.length >= WORTH_A_COPY && after.length < before.length / 2;
}

/** Whether anything but blanks is erased. */
export function erasesText(before: string, after: string): boolean {
  return diffText(before, after, { likely: true })
    .some(({ type, runs }) => type === "erase" && /\S/.test(runsText(runs)));
}

/** Whether giving `doc` this text does more to the writing of others than correct it. */
export function erasesOthers(doc: Document, after: string): boolean {
  const before = ownAndOthers(doc, doc.user!.name);
  if (before.every(({ author }) => author === OWN)) return false;
  const erased = diffRuns(before, runsOf(after, OWN), { likely: true, ignoreAuthors: true })
    .flatMap(({ type, runs }) => type === "erase" ? runs : [])
    .filter(({ author }) => author !== OWN);
  const text = runsText(erased);
  return text.trim().length >= MORE_THAN_A_WORD || /\S.*\n/.test(text.trimStart());
}
