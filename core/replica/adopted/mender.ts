// With three writers, adOPTed can carry a request to other text than was meant. Only its sender
// knows what was meant, so only the sender puts it right.
import { ChangeSet, growthOf, type Step } from "../../text/change/change_set.ts";
import { type Move, withMoves } from "../../text/change/move.ts";
import { type Edit, invert, sameEdits } from "../../text/edit.ts";
import type { LocalStep } from "../pending_edits.ts";
import type { VisibleText } from "../visible_text.ts";
import { byDiff, correction, countermove, type RangeReader, trimmed } from "./correction.ts";
import type { Dispatcher, SentEntry } from "./dispatcher.ts";
import { erasedRanges, insertedRanges, isWithin } from "./ranges.ts";
import { holds, tallyGrowth } from "./tally.ts";

/** What the server has made of the first entries in flight. */
export interface Landing {
  /** For each entry, its edits of the confirmed text. */
  actual: readonly (readonly Edit[])[];
  /** What others did to the confirmed text while they were in flight. */
  met: readonly Edit[];
  /** Reads the confirmed text right after them. */
  read: RangeReader;
  /** A replay does not know the server's order, and is `doubtful` if it ends on another text. */
  source: "live" | "replayed" | "doubtful";
}

/** A repair can be misplaced in its turn. */
const MAX_REPAIRS = 4;
/** What our text can pass is what others inserted meanwhile, so more than this is no tie. */
const MAX_PASSED_LENGTH = 65_536;

/** Ends flights, and deals with each difference between what was foreseen and what happened. */
export class Mender {
  readonly #text: VisibleText;
  readonly #dispatcher: Dispatcher;
  /** The edit that was repaired last, and how often. */
  #repaired = { serial: -1, times: 0 };

  constructor(text: VisibleText, dispatcher: Dispatcher) {
    this.#text = text;
    this.#dispatcher = dispatcher;
  }

  /** Ends the entries of `landing`. Calls `misplaced` before it changes what it cannot put right. */
  land(landing: Landing, misplaced: () => void): void {
    const entries = this.#dispatcher.land(landing.actual.length);
    const foreseen = entries.flatMap(({ layer }) => layer.changes.edits());
    const actual = landing.actual.flat();
    if (sameEdits(foreseen, actual)) return this.#yield(entries.at(-1), landing);
    this.#text.authorsInDoubt = true;
    const edits = correction(foreseen, actual);
    if (edits.length === 0) return;
    // How much an undo restores is the protocol's affair: another's erasure of it may still stand.
    const reverts = entries[0].operation.type === "undo" || entries[0].operation.type === "redo";
    const hitItsText = erasedAsMeant(entries, landing) &&
      (reverts || addedTally(foreseen) === addedTally(actual));
    if (!hitItsText && landing.source !== "doubtful" && this.#repair(entries, landing, misplaced)) {
      return;
    }

    for (const [index, { meant }] of entries.entries()) {
      // It has erased all its text after all, so its undo is the one to bring that back.
      if (!hitItsText || !holds(landing.actual[index], meant)) continue;
      for (const { type, origin } of meant) {
        if (type === "erase" && origin) origin.erasure.lost = undefined;
      }
    }
    const changes = withMoves(edits).map((change) =>
      change.type === "move" ? this.#ofOthers(change, landing) : change
    );
    const isTie = (change: Edit | Move): boolean =>
      change.type !== "move" || this.#isTie(change, landing, reverts);
    const isUnclear = changes.some(({ type }) => type === "insert") &&
      changes.some(({ type }) => type === "erase");
    // An undo falls short while an erasure stands that its writer has not yielded.
    const fellShort = reverts && !this.#dispatcher.isTakingBack(entries[0]) &&
      !holds(actual, foreseen);
    if (!hitItsText || fellShort || isUnclear || !changes.every(isTie)) misplaced();
    this.#receive(changes);
  }

  /** Shows ascending edits that a comparison has found in the confirmed text. */
  show(edits: readonly Edit[]): void {
    this.#receive(withMoves(edits));
  }

  #receive(changes: readonly (Edit | Move)[]): void {
    for (const change of changes) {
      if (change.type === "move") this.#text.receiveMove(change);
      else this.#text.receiveFound([change]);
    }
  }

  /**
   * Of two erasures of the same text, adOPTed wants both undone, by the protocol, which the second
   * writer may not be able to use by then. So the second is taken back and made again without it.
   */
  #yield(entry: SentEntry | undefined, { source }: Landing): void {
    const { pending } = this.#text;
    if (entry?.operation.type !== "erase" || source !== "live" || pending.flight.length > 0) return;
    const { layer: { changes, part, serial }, operation, writer } = entry;
    if (changes.size === operation.length) return;
    const steps = changes.steps();
    part?.sent?.indexes.pop();
    if (steps.length > 0) pending.prepend(steps, serial).part = part;
    this.#dispatcher.takeBack(
      entry,
      invert(steps).map((edit) => ({ ...edit, owner: writer })),
      serial,
    );
  }

  /** Leaves the visible text as it is, and makes the edits wait that take the server's there. */
  #repair(entries: readonly SentEntry[], { actual }: Landing, misplaced: () => void): boolean {
    const { pending } = this.#text;
    const { serial } = entries[0].layer;
    const times = this.#repaired.serial === serial ? this.#repaired.times + 1 : 1;
    this.#repaired = { serial, times };
    if (times > MAX_REPAIRS || pending.flight.length > 0) return false;

    const last = entries.at(-1)!;
    const owned = (edits: readonly Edit[]): LocalStep[] =>
      invert(edits).map((edit) => ({ ...edit, owner: last.writer }));
    const meant = entries.flatMap(({ layer }) => layer.changes.steps());
    const [plain, afterReversal] = [actual, actual.slice(0, -1)].map((done) =>
      trimmed(ChangeSet.of([...owned(done.flat()), ...meant]).steps(), byDiff)
    );
    // Only the protocol's undo brings back the very text, which its authors can go on to undo.
    const reverses = last.operation.type === "erase" && inserted(afterReversal) < inserted(plain);
    const steps = reverses ? afterReversal : plain;
    if (inserted(steps) > 0) misplaced();
    if (steps.length > 0) pending.prepend(steps, serial);
    if (reverses) this.#dispatcher.takeBack(last, owned(actual.at(-1)!), serial);
    for (const { layer: { part } } of entries) if (part) part.sent = undefined;
    return true;
  }

  /** Moves others' text rather than ours, so that the next key stays with our word. */
  #ofOthers(move: Move, { actual, read }: Landing): Move {
    const isOurs = isWithin([[move.to, move.to + move.length]], insertedRanges(actual.flat()));
    const isNear = Math.abs(move.to - move.from) <= MAX_PASSED_LENGTH;
    return isOurs && isNear ? countermove(move, read) : move;
  }

  /** Whether only text has moved that we had not seen, and not into the word that we are typing. */
  #isTie({ from, to, length }: Move, landing: Landing, reverts: boolean): boolean {
    const { actual, met, read } = landing;
    const isOurs = ({ author }: { author: number }): boolean =>
      [...this.#text.writers].some(({ id }) => id === author);
    // Where restored text stands among what was typed since, nobody has said.
    if (reverts) return true;
    const [left] = to > 0 && to < from ? read(to - 1, 1) : [];
    if (left && isOurs(left) && /\S/.test(left.text)) return false;
    return isWithin([[to, to + length]], insertedRanges([...met, ...actual.flat()]));
  }
}

function inserted(steps: readonly Step[]): number {
  return steps.reduce((sum, step) => sum + Math.max(growthOf(step), 0), 0);
}

/**
 * Whether the entries erased all that was foreseen, and else only text of theirs that another had
 * erased first and then restored: adOPTed knows that for the same text.
 */
function erasedAsMeant(entries: readonly SentEntry[], { actual, met }: Landing): boolean {
  const foreseen = erasedRanges(entries.flatMap(({ layer }) => layer.changes.edits()));
  const erased = erasedRanges(actual.flat());
  if (!isWithin(foreseen, erased)) return false;
  if (isWithin(erased, foreseen)) return true;
  const restored = met.filter(({ type }) => type === "insert");
  return entries.every(({ meant, layer, operation }, index) => {
    const gone = actual[index].filter(({ type }) => type === "erase");
    return holds(meant, gone) &&
      (operation.type !== "erase" || holds([...layer.changes.steps(), ...restored], gone));
  });
}

/** The tally of the text that `edits` add. */
function addedTally(edits: readonly Edit[]): number {
  return tallyGrowth(ChangeSet.of(edits).steps().filter(({ type }) => type === "insert"));
}
