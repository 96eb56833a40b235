// infinoted keeps edits in memory, and saves none when it stops. After a restart it has an older
// text, which looks as if someone had erased the newer. This tells the two apart.
import { InfinoteError } from "../../errors.ts";
import { Algorithm } from "../../ot/algorithm.ts";
import type { Request } from "../../ot/operation.ts";
import { StateVector } from "../../ot/state_vector.ts";
import type { Session } from "../../session/text/session.ts";
import { Buffer } from "../../text/buffer.ts";
import { ChangeSet, type Step } from "../../text/change/change_set.ts";
import type { Edit } from "../../text/edit.ts";
import { concatRuns, type Run, type Runs } from "../../text/runs.ts";
import { missedRequests } from "./replay_missed.ts";
import { tallyGrowth, tallyOf } from "./tally.ts";

/** What a request did to the confirmed text. */
export interface Deed {
  readonly edits: readonly Step[];
  /** Its user, or 0 if it stands for many requests, and its index in their log. */
  readonly user: number;
  readonly index: number;
  /** The number of requests in the session, up to and with it. */
  readonly sum: number;
}

/** The states that can be recognised. Older deeds are merged, and only come back all together. */
const RECENT_DEEDS = 16_384;
const RECENT_CODE_POINTS = 4 * 1024 * 1024;

/** The deeds of one session that the server may not have saved. */
export class Unsaved {
  /** The state in which we came, until a later one is known to be saved. */
  #start: StateVector | undefined;
  #deeds: Deed[] = [];
  #recentSize = 0;
  #sum: number;
  #lastOwn = 0;
  #isInOrder = true;

  constructor(start: StateVector) {
    this.#start = start;
    this.#sum = start.sum;
  }

  /** Whether a local user has something to lose. */
  get hasOwn(): boolean {
    return this.#lastOwn > 0;
  }

  add(edits: readonly Step[], { user, vector }: Request, isOwn: boolean): void {
    this.#deeds.push({ edits, user, index: vector.get(user), sum: ++this.#sum });
    if (isOwn) this.#lastOwn = this.#sum;
    for (const { length } of edits) this.#recentSize += length;
    if (this.#deeds.length > RECENT_DEEDS || this.#recentSize > RECENT_CODE_POINTS) this.#merge();
  }

  /** Notes that the last deeds may have come in another order than the server's, and what that did. */
  addReordering(edits: readonly Edit[]): void {
    this.#isInOrder = false;
    if (edits.length > 0) this.#deeds.push({ edits, user: 0, index: 0, sum: this.#sum });
  }

  /** Says that the server is asked to save. Call the result if it has. */
  saving(): () => void {
    const saved = this.#sum;
    return () => {
      this.#start = undefined;
      this.#deeds = this.#deeds.filter(({ sum }) => sum > saved);
      this.#recentSize = sizeOf(this.#deeds);
      if (this.#lastOwn <= saved) this.#lastOwn = 0;
      this.#isInOrder ||= this.#deeds.length === 0;
    };
  }

  /**
   * All of them in order, with those from before we came as far as the logs of `session` tell.
   * `isComplete` if the server can have saved no state that they do not pass through, but a later.
   */
  history(session: Session): { deeds: Deed[]; isComplete: boolean } {
    const earlier = this.#start ? deedsSinceLoading(session, this.#start) : [];
    const deeds = [...earlier ?? [], ...this.#deeds];
    const hasAllStates = this.#isInOrder && deeds.every(({ user }) => user !== 0);
    return { deeds, isComplete: earlier !== undefined && hasAllStates };
  }

  #merge(): void {
    const older = this.#deeds.splice(0, Math.ceil(this.#deeds.length / 4) + 1);
    const edits = ChangeSet.of(older.flatMap(({ edits }) => edits)).steps();
    this.#recentSize = sizeOf(this.#deeds);
    this.#deeds.unshift({ edits, user: 0, index: 0, sum: older.at(-1)!.sum });
  }
}

/**
 * Where `deeds`, which end on `text`, pass through a text like the one that `fresh` was loaded from:
 * the numbers of deeds before each such state, descending.
 */
export function loadedStates(deeds: readonly Deed[], text: Runs, fresh: Session): number[] {
  const since = deedsSinceLoading(fresh, fresh.algorithm.current)?.flatMap(({ edits }) => edits);
  if (!since) return [];
  const loaded = tallyOf(fresh.buffer.segments()) - tallyGrowth(since) | 0;
  const states = [];
  for (let count = deeds.length, tally = tallyOf(text); count >= 0; count--) {
    if (tally === loaded) states.push(count);
    if (count > 0) tally = tally - tallyGrowth(deeds[count - 1].edits) | 0;
  }
  return states;
}

function sizeOf(deeds: readonly Deed[]): number {
  return deeds.flatMap(({ edits }) => edits).reduce((sum, { length }) => sum + length, 0);
}

// The text that was loaded is not known, so its characters are played by these: each has its offset
// in its code point and author.
const FIRST_STAND_IN = 0x10000;
const STAND_INS = 0x100000;
const LAST_AUTHOR = 0x7fff_ffff;

/** What the session's requests did from its loading up to `state`, if its logs hold them all. */
function deedsSinceLoading(session: Session, state: StateVector): Deed[] | undefined {
  if (state.sum === 0) return [];
  const all = missedRequests(StateVector.ZERO, session);
  if (!all) return undefined;
  const erased = all.reduce(
    (sum, { operation }) => sum + (operation.type === "erase" ? operation.length : 0),
    0,
  );
  using buffer = standIns(session.buffer.length + erased);
  const algorithm = new Algorithm(buffer);
  for (const { id } of session.users) algorithm.addUser(id);
  /** A logged erasure has its real text, which tells what the stand-ins in it were. */
  const real = new Map<string, Run>();
  const deeds: Deed[] = [];
  for (const request of all.filter(({ user, vector }) => vector.get(user) < state.get(user))) {
    const { user, vector, operation } = request;
    const index = vector.get(user);
    let edits: Edit[];
    try {
      edits = algorithm.execute(request).edits;
    } catch (error) {
      if (error instanceof InfinoteError) return undefined;
      throw error;
    }
    if (operation.type === "erase") {
      const logged = charactersOf(operation.runs!);
      charactersOf((algorithm.log(user).at(index).operation as Edit).runs)
        .forEach(({ text, author }, at) => real.set(text + author, logged[at]));
    }
    const resolve = (run: Run): Runs =>
      session.users.get(run.author)
        ? [run]
        : charactersOf([run]).map((one) => real.get(one.text + one.author) ?? one);
    edits = edits.map((edit) => ({ ...edit, runs: joined(edit.runs.flatMap(resolve)) }));
    deeds.push({ edits, user, index, sum: deeds.length + 1 });
  }
  return deeds;
}

function standIns(length: number): Buffer & Disposable {
  const buffer = new Buffer();
  for (let offset = 0; offset < length; offset += 4096) {
    const first = FIRST_STAND_IN + offset % STAND_INS;
    const codes = Array.from({ length: Math.min(length - offset, 4096) }, (_, at) => first + at);
    const author = LAST_AUTHOR - Math.floor(offset / STAND_INS);
    buffer.insertText(offset, String.fromCodePoint(...codes), author);
  }
  return buffer;
}

function charactersOf(runs: Runs): Run[] {
  return runs.flatMap(({ text, author }) =>
    Array.from(text, (one) => ({ text: one, author, length: 1 }))
  );
}

function joined(runs: readonly Run[]): Runs {
  return runs.reduce<Runs>((all, run) => concatRuns(all, [run]), []);
}
