// The server has loaded the note anew. What it has lost is brought back by whoever claims it first.
import type { User } from "../../session/base/user_table.ts";
import type { Session } from "../../session/text/session.ts";
import { ChangeSet, type OwnedStep, type Step } from "../../text/change/change_set.ts";
import { runsLength } from "../../text/runs.ts";
import { LocalUser } from "../local_user.ts";
import { appeared, difference, insertedRuns, renumber } from "../merge_by_text.ts";
import type { LocalStep } from "../pending_edits.ts";
import type { Preparation } from "../upstream.ts";
import type { Past } from "./catch_up.ts";
import { type Claim, claimName, concerns, covers, readClaim } from "./claims.ts";
import { byEdges, trimmed } from "./correction.ts";
import { type Deed, loadedStates } from "./unsaved.ts";

/** What is left for us to do, once those before us have had their turn. */
export interface Verdict {
  /** The edits that take the confirmed text back to what the server has, or is sent by others. */
  lost: Step[];
  /** How many entries of the flight someone else answers for, if that is known. */
  taken: number | undefined;
  /** Whether text that is missing may have been lost, and is not brought back. */
  mayHaveLost: boolean;
  /** Whether nobody has come back before us. */
  isFirst: boolean;
}

/** infinoted saves and unloads a note this long after all have left. Sooner, it was restarted. */
const UNLOAD_MS = 60_000;
/** A client that takes longer than this to restore may have a dead link. */
const TURN_MS = 10_000;

/** One client's way from a session that the server has forgotten to a later one. */
export class Recovery {
  /** The user whose name is our claim. A reader has none. */
  readonly claimant: LocalUser | undefined;
  readonly #past: Past;
  readonly #deeds: Deed[];
  /** After how many of those the server may have saved, descending. Empty if we cannot tell. */
  readonly #saves: number[];
  /** Whether a state that we do not know is a later one than ours. */
  readonly #isComplete: boolean;
  /** Whether we bring back the deeds since. */
  readonly #restores: boolean;
  readonly #turnEnd: number;

  /** `gapMs` is how long ago the old session ended. */
  constructor(past: Past, fresh: Session, gapMs: number, now: number) {
    const { session: old, flight, unsaved } = this.#past = past;
    const { deeds, isComplete } = unsaved.history(old);
    const writer = joinedIn(old, past.writers).at(0);
    const wasRestarted = gapMs < UNLOAD_MS;
    this.#isComplete = isComplete;
    this.#turnEnd = now + TURN_MS;
    this.#deeds = deeds;
    this.#saves = loadedStates(deeds, old.buffer.segments(), fresh);
    const isUnknown = this.#saves.length === 0 && !isComplete;
    if (isUnknown && wasRestarted && hasNoTrace(deeds, past, fresh)) this.#saves.push(0);
    // After a long gap, someone may as well have erased the last words. We answer only for ours.
    this.#restores = writer !== undefined && (wasRestarted || unsaved.hasOwn);
    const saved = this.#saves.at(0);
    const isWhole = saved === undefined ? isComplete : this.#restores || saved === deeds.length;
    const name = writer && claimName(writer.id, old, flight, isWhole);
    if (name === undefined) return;
    this.claimant = new LocalUser(name);
    this.claimant.staying = this.claimant.active = false;
  }

  /** Makes our claim, and waits for those before it, so that our edits find the text whole. */
  prepare(fresh: Session, now: number): Preparation {
    const isBusy = this.#claimsBefore(fresh).some(({ user }) => user.status !== "unavailable");
    return {
      joins: this.claimant ? [this.claimant] : [],
      waitMs: isBusy ? Math.max(this.#turnEnd - now, 0) : 0,
    };
  }

  verdict(fresh: Session): Verdict {
    const { session: old, flight } = this.#past;
    const all = this.#claimsBefore(fresh).map(({ claim }) => claim);
    const claims = all.filter((claim) => concerns(claim, old, flight));
    // One that we cannot place may stand for the very text that we hold.
    const hasStranger = all.some((claim) => claim.sum > 0 && !claims.includes(claim));
    const isClaimed = (deed: Omit<Deed, "edits">): boolean =>
      claims.some((claim) => covers(claim, deed));
    const taken = flight.filter(({ stamp }) => isClaimed({ ...stamp, sum: Infinity })).length;
    // One who saw less has gone on from the last such state that it knew.
    const seen = this.#deeds.filter(({ sum }) => claims.some((claim) => sum <= claim.sum)).length;
    const saved = this.#saves.find((count) => count < seen) ?? this.#saves.at(0);
    const deeds = saved === undefined ? undefined : this.#deeds.slice(saved);
    const restores = deeds && this.#restores && !hasStranger && taken === 0;
    return {
      lost: restores ? takingBack(deeds, isClaimed) : [],
      taken: taken > 0 || (deeds && !hasStranger) ? taken : undefined,
      mayHaveLost: deeds
        ? this.#saves.length > 1 || (!restores && !deeds.every(isClaimed))
        : !this.#isComplete,
      isFirst: all.length === 0,
    };
  }

  #claimsBefore(fresh: Session): { user: User; claim: Claim }[] {
    const own = this.claimant && fresh.users.byName(this.claimant.name);
    return newClaims(this.#past.session, fresh).filter(({ user }) => !own || user.id < own.id);
  }
}

/** The claims in `fresh` that `old` has not heard of, with their users. */
export function newClaims(old: Session, fresh: Session): { user: User; claim: Claim }[] {
  return [...fresh.users].flatMap((user) => {
    const claim = !old.users.byName(user.name) && readClaim(user.name);
    return claim ? { user, claim } : [];
  });
}

/**
 * The steps that make again what `lost` takes back. Text goes out under its author's name, through
 * one of `writers` or a user who is made for that.
 */
export function restoration(
  lost: readonly Step[],
  old: Session,
  writers: readonly LocalUser[],
): LocalStep[] {
  const present = joinedIn(old, writers);
  const owners = new Map(present.map((writer) => [writer.id, writer]));
  const fallback = present.find(({ staying }) => staying) ?? present[0];
  const ownerOf = (author: number): LocalUser => {
    const user = old.users.get(author);
    if (user && !owners.has(author)) {
      const standIn = new LocalUser(user.name, user.hue);
      standIn.staying = false;
      standIn.renameIfTaken = true;
      owners.set(author, standIn);
    }
    return owners.get(author) ?? fallback;
  };
  return reversed(lost).steps().flatMap((step): LocalStep[] => {
    if (step.type === "erase") return [{ ...step, owner: fallback }];
    let { offset } = step;
    return step.runs.map((run) => {
      const { length, author } = run;
      offset += length;
      return {
        type: "insert",
        offset: offset - length,
        length,
        runs: [run],
        owner: ownerOf(author),
      };
    });
  });
}

/** Those of `writers` who have been in `session`. */
function joinedIn({ users }: Session, writers: readonly LocalUser[]): LocalUser[] {
  return writers.filter(({ user }) => user && users.get(user.id) === user);
}

/** The steps that take back all of `deeds` but those which are to stay. */
function takingBack(deeds: readonly Deed[], stays: (deed: Deed) => boolean): Step[] {
  let made = new ChangeSet();
  for (const deed of deeds) {
    if (!stays(deed)) { for (const edit of deed.edits) made.append(edit, undefined); }
    else if (made.size > 0) {
      const back = reversed(made.steps());
      for (const edit of deed.edits) back.map(edit, "right");
      made = reversed(back.steps());
    }
  }
  return reversed(trimmed(made.steps(), byEdges)).steps();
}

/** Unlike `invert`, this leaves an erasure its origin, by which its undo knows what to restore. */
function reversed(steps: readonly Step[]): ChangeSet {
  return ChangeSet.of(
    steps.toReversed().map((step): OwnedStep<undefined> => {
      const { offset, length, runs } = step;
      const type = step.type === "insert" ? "erase" : "insert";
      return { type, offset, length, runs, origin: step.origin, owner: undefined };
    }),
  );
}

/** The text may be older than any that we saw. Then it has no trace of what we wrote. */
function hasNoTrace(
  deeds: readonly Deed[],
  { session: old, unsaved, writers }: Past,
  fresh: Session,
): boolean {
  if (!unsaved.hasOwn) return false;
  const back = takingBack(deeds, () => false);
  const ids = new Set(writers.map(({ id }) => id));
  const own = reversed(back).steps().flatMap(insertedRuns).filter(({ author }) => ids.has(author));
  const written = renumber(own, old.users, fresh.users);
  const unexplained = appeared(difference(old, fresh, back), written);
  return runsLength(written) > 0
    ? unexplained === 0
    : unexplained < appeared(difference(old, fresh, []), written);
}
