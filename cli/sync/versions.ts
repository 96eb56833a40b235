import { diffText } from "../../core/text/diff/diff.ts";
import { countCodePoints } from "../../core/text/runs.ts";

/** A text that the file has held, and that an editor may therefore still show. */
export interface Version {
  /** The text, with the line ends that it has in the note. All of it has reached the note. */
  text: string;
  /** False only if it is certain that no program has read it. */
  read: boolean;
  /** Set on a save that was made from an outdated version. */
  outdated?: boolean;
}

/** Where a save came from. */
export interface SaveOrigin {
  /** The version that the editor started from. */
  base: Version;
  /** Whether the save does away with what the note brought, and is only presumed to mean it. */
  reverts: boolean;
}

// Text that comes back is easier to mend than text that has gone, so doubt counts against erasing.
const ERASE_COST = 5;
const MIN_VERSIONS = 4;
const MAX_VERSIONS = 64;
const HELD_CHARACTERS = 16_000_000;

/**
 * Finds the version that a save was made from. An editor that has not reloaded saves a text without
 * the latest remote edits; measured against the newest version, that would look like erasing them.
 *
 * `versions` is in order of age, and not empty.
 */
export function findOrigin(versions: readonly Version[], saved: string): SaveOrigin {
  const newestRead = versions.findLast((version) => version.read) ?? versions[0];
  const same = versions.findLast((version) => version.text === saved);
  if (same !== undefined) {
    const reverts = !same.outdated && versions.indexOf(newestRead) > versions.indexOf(same);
    return { base: reverts ? newestRead : same, reverts };
  }

  let best = { base: newestRead, cost: Infinity, rewrite: false };
  for (const base of versions) {
    const { erased, inserted } = distance(base.text, saved);
    // A program can append to a file without reading it, but not erase from it.
    if (!base.read && erased > 0) continue;
    const cost = ERASE_COST * erased + inserted;
    if (cost <= best.cost) best = { base, cost, rewrite: 2 * erased > countCodePoints(base.text) };
  }
  // A text that resembles no version says nothing about its origin.
  if (best.rewrite) return { base: newestRead, reverts: newestRead !== versions[0] };
  return { base: best.base, reverts: false };
}

/**
 * The versions worth keeping within about `characters`: the oldest, which the editor saved itself,
 * the newest few, and as many as fit of those that were read.
 */
export function trimVersions(
  versions: readonly Version[],
  characters = HELD_CHARACTERS,
): Version[] {
  const largest = Math.max(1, ...versions.map(({ text }) => text.length));
  const count = Math.min(Math.max(Math.floor(characters / largest), MIN_VERSIONS), MAX_VERSIONS);
  const [oldest, ...rest] = versions;
  const likely = rest.filter((version, index) =>
    version.read || index >= rest.length - MIN_VERSIONS
  );
  return [oldest, ...likely.slice(1 - count)];
}

function distance(before: string, after: string): { erased: number; inserted: number } {
  let erased = 0;
  let inserted = 0;
  for (const { type, length } of diffText(before, after, { likely: true })) {
    if (type === "erase") erased += length;
    else inserted += length;
  }
  return { erased, inserted };
}
