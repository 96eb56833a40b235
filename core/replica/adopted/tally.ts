// Which characters a text has, whatever their order.
import type { Edit } from "../../text/edit.ts";
import type { Runs } from "../../text/runs.ts";

/** A hash of which characters there are. It ignores order, so an edit's share is known by itself. */
export function tallyOf(runs: Runs): number {
  let tally = 0;
  for (const { text } of runs) {
    for (let index = 0; index < text.length; index++) {
      const mixed = Math.imul(text.charCodeAt(index) + 1, 0x9e3779b1);
      tally = tally + Math.imul(mixed ^ mixed >>> 15, 0x85ebca6b) | 0;
    }
  }
  return tally;
}

/** What `edits` add to the tally of a text. */
export function tallyGrowth(edits: readonly Edit[]): number {
  return edits.reduce(
    (sum, { type, runs }) => sum + (type === "insert" ? 1 : -1) * tallyOf(runs) | 0,
    0,
  );
}

/** Whether `whole` has each character of `part`, as often and by its author. */
export function holds(whole: readonly { runs: Runs }[], part: readonly { runs: Runs }[]): boolean {
  const counts = new Map<string, number>();
  for (const [side, sign] of [[whole, 1], [part, -1]] as const) {
    for (const { text, author } of side.flatMap(({ runs }) => runs)) {
      for (const character of text) {
        const key = character + author;
        counts.set(key, (counts.get(key) ?? 0) + sign);
      }
    }
  }
  return counts.values().every((count) => count >= 0);
}
