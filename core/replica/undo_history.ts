import { ChangeSet, type TieSide } from "../text/change/change_set.ts";
import { type Edit, invert } from "../text/edit.ts";

/** One edit of an undo step. */
export interface Part {
  /** The step that it belongs to. */
  readonly step: number;
  /** What takes it back in the visible text; once it is undone, what makes it again. */
  reverse: Edit[];
  /** Edits by others that `reverse`, and the parts below it, have yet to be mapped over. */
  missed: [Edit, TieSide][];
  /** The requests that carried it, which the protocol's own undo and redo can refer to. */
  sent?: { epoch: number; user: number; indexes: number[] };
}

/** The two stacks of a history. */
export type Direction = "undo" | "redo";

/** The last edit, if it was of one character: the next may join its step. */
interface Keystroke {
  type: Edit["type"];
  /** Where the caret was left. */
  offset: number;
  blank: boolean;
}

/** As many edits as libinfinity can undo. */
const KEPT_PARTS = 2048;
const TRIM_SLACK = 256;

/**
 * One local user's undo and redo steps, kept in the offsets of the visible text. They do not rest
 * on the session's logs, so they cover unsent edits and outlive a reconnect.
 */
export class UndoHistory {
  readonly #stacks: Record<Direction, Part[]> = { undo: [], redo: [] };
  #steps = 0;
  #keystroke: Keystroke | undefined;
  /** Within a group: whether the next edit joins the step before it. */
  #joins: boolean | undefined;

  /** The part that an undo or redo would begin with. */
  top(direction: Direction): Part | undefined {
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
    const previous = this.#keystroke;
    const grouped = this.#joins;
    this.#stacks.redo.length = 0;
    this.#keystroke = undefined;
    if (grouped !== undefined) {
      this.#joins = true;
      return grouped;
    }
    if (edit.length !== 1) return false;
    // Gobby's rule: a step is a word with the blanks behind it, typed or erased in one place.
    const { type, offset } = edit;
    const blank = /\s/.test(edit.runs[0].text);
    this.#keystroke = { type, offset: type === "insert" ? offset + 1 : offset, blank };
    return previous?.type === type && (blank || !previous.blank) &&
      (offset === previous.offset || (type === "erase" && offset === previous.offset - 1));
  }

  /** Adds an edit, to the last step or as a new one. */
  push(edit: Edit, continues: boolean): Part {
    const stack = this.#stacks.undo;
    const step = (continues ? stack.at(-1)?.step : undefined) ?? ++this.#steps;
    const part: Part = { step, reverse: invert([edit]), missed: [], sent: undefined };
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

  /** Moves the top part to the other stack, and gives the edits to make for that. */
  flip(direction: Direction): Edit[] {
    this.#catchUp(direction, 1);
    const part = this.#stacks[direction].pop()!;
    const edits = part.reverse;
    part.reverse = invert(edits);
    this.#stacks[direction === "undo" ? "redo" : "undo"].push(part);
    this.#keystroke = undefined;
    return edits;
  }

  /** Moves all steps behind someone else's edit. */
  rebase(edit: Edit, side: TieSide): void {
    if (this.#keystroke) {
      this.#keystroke.offset = ChangeSet.of([edit]).mapOffset(this.#keystroke.offset);
    }
    for (const direction of ["undo", "redo"] as const) {
      const count = this.top(direction)?.missed.push([edit, side]) ?? 0;
      if (count > KEPT_PARTS) this.#catchUp(direction, Infinity);
    }
  }

  /** Maps the top `count` parts over what they have missed, which passes on to those below. */
  #catchUp(direction: Direction, count: number): void {
    const stack = this.#stacks[direction];
    for (let index = stack.length - 1; index >= 0 && count-- > 0; index--) {
      const changes = ChangeSet.of(stack[index].reverse);
      for (const [edit, side] of stack[index].missed.splice(0)) {
        for (const landed of changes.map(edit, side)) stack[index - 1]?.missed.push([landed, side]);
      }
      stack[index].reverse = changes.edits();
    }
  }
}
