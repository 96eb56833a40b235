// Unconfirmed edits as JSON. Offsets count from the step before, so a key changes it in one place.
import type { LocalUser } from "../../../core/replica/local_user.ts";
import type { Layer, LocalStep } from "../../../core/replica/pending_edits.ts";
import { ChangeSet, type OwnedStep } from "../../../core/text/change/change_set.ts";
import type { Erasure } from "../../../core/text/change/erasure.ts";
import { countCodePoints, type Runs, runsLength } from "../../../core/text/runs.ts";

/** Authored text. */
export type StoredRuns = [author: number, text: string][];

/** `-` erases, `+` inserts, and `>` inserts what is detached. */
export type StoredStep = [
  sign: "-" | "+" | ">",
  gap: number,
  length: number,
  owner: number,
  runs: StoredRuns,
  origin?: [serial: number, offset: number],
];

type StoredLayer = [
  serial: number,
  writer: number,
  restores: number,
  reverts: boolean,
  steps: StoredStep[],
];

/** What {@linkcode loadRuns} reads. */
export function storeRuns(runs: Runs): StoredRuns {
  return runs.map(({ author, text }) => [author, text]);
}

/** What {@linkcode storeRuns} was given. */
export function loadRuns(runs: StoredRuns): Runs {
  return runs.map(([author, text]) => ({ text, author, length: countCodePoints(text) }));
}

/** A change, with a number for each owner. */
export function storeChanges<Owner>(
  changes: ChangeSet<Owner>,
  numberOf: (owner: Owner) => number,
): StoredStep[] {
  let end = 0;
  return changes.steps().map(({ type, offset, length, runs, detached, origin, owner }) => {
    const sign = type === "erase" ? "-" : detached ? ">" : "+";
    const step: StoredStep = [sign, offset - end, length, numberOf(owner), storeRuns(runs)];
    if (origin) step[5] = [origin.erasure.serial, origin.offset];
    end = type === "erase" ? offset : offset + length;
    return step;
  });
}

/** The steps of a stored change. Those of one erasure share its entry in `erasures`. */
export function loadSteps<Owner>(
  steps: readonly StoredStep[],
  owners: readonly Owner[],
  erasures: Map<number, Erasure> = new Map(),
): OwnedStep<Owner>[] {
  let end = 0;
  return steps.map(([sign, gap, length, owner, stored, from]) => {
    const [offset, runs] = [end + gap, loadRuns(stored)];
    if (runs.length > 0 && runsLength(runs) !== length) throw new Error("A length is wrong");
    end = sign === "-" ? offset : offset + length;
    if (from && !erasures.has(from[0])) erasures.set(from[0], { serial: from[0], lost: undefined });
    const origin = from && { erasure: erasures.get(from[0])!, offset: from[1] };
    const type = sign === "-" ? "erase" : "insert";
    return { type, offset, length, runs, detached: sign === ">", origin, owner: owners[owner] };
  });
}

/** The JSON of `layers`, and the writers that its numbers stand for. */
export function storeLayers(layers: readonly Layer[]): { json: string; writers: LocalUser[] } {
  const numbers = new Map<LocalUser, number>();
  const numberOf = (writer: LocalUser): number =>
    numbers.get(writer) ?? numbers.set(writer, numbers.size).size - 1;
  const stored = layers.map((
    { serial, writer, restores, reverts, changes },
  ): StoredLayer => [serial, numberOf(writer), restores, reverts, storeChanges(changes, numberOf)]);
  return { json: JSON.stringify(stored), writers: [...numbers.keys()] };
}

/** The layers again. They take no more edits, and belong to no undo step. */
export function loadLayers(json: string, writers: readonly LocalUser[]): Layer[] {
  const erasures = new Map<number, Erasure>();
  return (JSON.parse(json) as StoredLayer[]).map(([serial, number, restores, reverts, stored]) => {
    const steps: LocalStep[] = loadSteps(stored, writers, erasures);
    const writer = writers[number];
    for (const owner of [writer, ...steps.map(({ owner }) => owner)]) owner.lastSerial = serial;
    const changes = ChangeSet.fromSteps(steps);
    return { changes, serial, writer, part: undefined, restores, reverts, started: true };
  });
}
