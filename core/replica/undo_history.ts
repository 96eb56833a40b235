import { ChangeSet, invertSteps, type OwnedStep, type Step } from "../text/change/change_set.ts";
import { withdrawals } from "../text/change/erasure.ts";
import { editsOf, mapMove, type Move } from "../text/change/move.ts";
import type { Edit } from "../text/edit.ts";
import { mapSelection } from "../text/selection.ts";
import { erasuresOfRestored, netOf, withoutOwn } from "./restored_text.ts";

/** Edits of one undo step that nobody else's came between. */
export interface Part<Owner = unknown> {
  /** The step that it belongs to. */
  readonly step: number;
  /** What it last did to the visible text: as it was made, undone or redone. */
  done: OwnedStep<Owner>[];
  /**
   * What others have done since, which the parts below have yet to hear of too. Only what gives
   * text back to its author has runs.
   */
  missed: (Step | Move)[];
  /** The length of `missed` at which it is merged. */
  mergeAt: number;
  /** The requests that carried it, which the protocol's own undo and redo can refer to. */
  sent?: { epoch: number; user: number; indexes: number[] };
}

/** The two stacks of a history. */
export type Direction = "undo" | "redo";

/** The last edit: the next may join its step. */
interface Keystroke {
  /** `undefined` unless it was of one character. */
  type: Edit["type"] | undefined;
  /** Where the caret was left. */
  offset: number;
  blank: boolean;
}

/** As many edits as libinfinity can undo. */
const KEPT_PARTS = 2048;
const TRIM_SLACK = 256;
const FIRST_MERGE = 16_384;
const NO_TEXT = Object.freeze([]);

/**
 * One local user's undo and redo steps, kept in the offsets of the visible text. They do not rest
 * on the server's logs, so they cover unsent edits and outlive a reconnect. A step is mapped over
 * the edits of others only when it is taken back.
 */
export class UndoHistory<Owner> {
  readonly #stacks: Record<Direction, Part<Owner>[]> = { undo: [], redo: [] };
  #steps = 0;
  readonly #keystroke: Keystroke = { type: undefined, offset: 0, blank: false };
  /** Within a group: whether the next edit joins the step before it. */
  #joins: boolean | undefined;

  /** The part that an undo or redo would begin with. */
  top(direction: Direction): Part<Owner> | undefined {
    return this.#stacks[direction].at(-1);
  }

  /** Puts the edits that `action` makes into one step: a new one, or with `merge` the last one. */
  group<Result>(action: () => Result, merge: boolean): Result {
    if (this.#joins !== undefined) return action();
    this.#joins = merge;
    try {
      return action();
    } finally {
      this.#joins = undefined;
    }
  }

  /** Notes a new edit, and tells whether it belongs to the step of the one before. */
  continues(edit: Edit): boolean {
    const keystroke = this.#keystroke;
    const { type: lastType, offset: caret, blank: wasBlank } = keystroke;
    const grouped = this.#joins;
    if (this.#stacks.redo.length > 0) this.#stacks.redo.length = 0;
    keystroke.type = undefined;
    if (grouped !== undefined) {
      this.#joins = true;
      return grouped;
    }
    if (edit.length !== 1) return false;
    // Gobby's rule: a step is a word with the blanks behind it, typed or erased in one place.
    const { type, offset } = edit;
    keystroke.type = type;
    keystroke.offset = type === "insert" ? offset + 1 : offset;
    keystroke.blank = isBlank(edit.runs[0].text);
    return lastType === type && (keystroke.blank || !wasBlank) &&
      (offset === caret || (type === "erase" && offset === caret - 1));
  }

  /** Adds an empty part, to the last step or as a new one. */
  push(continues: boolean): Part<Owner> {
    const stack = this.#stacks.undo;
    const step = (continues ? stack.at(-1)?.step : undefined) ?? ++this.#steps;
    const part = { step, done: [], missed: [], mergeAt: FIRST_MERGE, sent: undefined };
    stack.push(part);
    if (stack.length > KEPT_PARTS + TRIM_SLACK && stack[0].step !== step) {
      let count = stack.length - KEPT_PARTS;
      const cutStep = stack[count].step;
      // A step goes whole or stays whole, and the latest one stays.
      if (cutStep === step) count = stack.findIndex((other) => other.step === step);
      else while (stack[count].step === cutStep) count++;
      stack.splice(0, count);
    }
    return part;
  }

  /** Moves the top part to the other stack, with nothing done, and gives the steps to make. */
  flip(direction: Direction): OwnedStep<Owner>[] {
    const part = this.#stacks[direction].pop()!;
    const below = this.top(direction);
    const reverse = ChangeSet.of(invertSteps(part.done));
    const restored = erasuresOfRestored(reverse.steps(), asSteps(part.missed));
    for (const edit of part.missed) {
      const passed = edit.type === "move" ? mapMove(reverse, edit) : reverse.map(edit, "right");
      for (const landed of passed) if (below) miss(below, landed);
    }
    const eraseToo = (erasure: Edit): void => {
      reverse.append(erasure, undefined as Owner);
      if (below) miss(below, erasure);
    };
    for (const erasure of restored) {
      eraseToo({ ...erasure, offset: reverse.mapOffset(erasure.offset) });
    }
    withdrawals(reverse.steps()).forEach(eraseToo);
    part.done = [];
    part.missed = [];
    this.#stacks[direction === "undo" ? "redo" : "undo"].push(part);
    this.#keystroke.type = undefined;
    return reverse.steps();
  }

  /** Notes someone else's edit of the visible text, as {@linkcode missedForm} gives it. */
  rebase(edit: Step): void {
    const keystroke = this.#keystroke;
    if (keystroke.type) {
      keystroke.offset = mapSelection({ caret: keystroke.offset, selection: 0 }, edit, false).caret;
    }
    this.#miss(edit);
  }

  /** Notes that some of the visible text has changed places. */
  move(move: Move): void {
    this.#keystroke.type = undefined;
    this.#miss({ ...move, runs: NO_TEXT });
  }

  #miss(edit: Step | Move): void {
    const { undo, redo } = this.#stacks;
    if (undo.length > 0) miss(undo[undo.length - 1], edit);
    if (redo.length > 0) miss(redo[redo.length - 1], edit);
  }

  /** Forgets all steps. */
  clear(): void {
    this.#stacks.undo.length = this.#stacks.redo.length = 0;
    this.#keystroke.type = undefined;
  }
}

/** What a history keeps of an edit by the user with the id `actor`. */
export function missedForm({ type, offset, length, runs, detached }: Step, actor: number): Step {
  const restores = type === "insert" && runs.some(({ author }) => author !== actor);
  return { type, offset, length, runs: restores ? withoutOwn(runs, actor) : NO_TEXT, detached };
}

function asSteps(missed: readonly (Step | Move)[]): Step[] {
  return missed.flatMap((edit) => edit.type === "move" ? editsOf(edit) : edit);
}

function isBlank(character: string): boolean {
  const code = character.charCodeAt(0);
  return code === 0x20 || ((code < 0x20 || code >= 0xa0) && /\s/.test(character));
}

function miss<Owner>(part: Part<Owner>, edit: Step | Move): void {
  if (part.missed.push(edit) < part.mergeAt) return;
  part.missed = netOf(asSteps(part.missed));
  part.mergeAt = FIRST_MERGE + 2 * part.missed.length;
}
