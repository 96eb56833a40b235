import type { Edit } from "../edit.ts";
import { concatRuns, type Runs, sliceRuns } from "../runs.ts";
import { type Origin, originAfter } from "./erasure.ts";
import { JOINED_LENGTH, keep, type Span, SpanList } from "./span_list.ts";

/** An edit, with what decides its place among insertions at the same offset. */
export interface Step extends Edit {
  /** An insertion that has lost the character which it was typed behind. It yields every tie. */
  readonly detached?: boolean;
  /** The erasure that this is a part of, or whose text it restores. */
  readonly origin?: Origin;
}

/** A step, and whose it is. */
export interface OwnedStep<Owner> extends Step {
  readonly owner: Owner;
}

/** Plain text that one owner is typing. */
interface Typed<Owner> {
  readonly offset: number;
  readonly owner: Owner;
  readonly author: number;
  text: string;
  length: number;
}

/** Where another's insertion goes if the change inserts at the same offset. */
export type TieSide = "left" | "right";

/**
 * Any number of edits merged into their net effect: spans of the text that are kept, inserted or
 * erased. What is typed and erased again leaves no trace.
 *
 * For a text `t`, changes `a` and `b`, and an edit `e` of `t`:
 * - Composing: `a.compose(b)` does to `t` what `a` and then `b` do.
 * - Inverting: `a` and then `a.invert()` leave `t`, with its authors.
 * - Mapping: `a` and then what `a.map(e, side)` gives, equal `e` and then the mapped `a`. All that
 *   either inserts is there, all that either erases is gone, and no two characters change places.
 * - Words: where every site maps with the side `right`, text typed key by key is never parted by
 *   text whose writer had not seen it. For an insertion holds on to the character before it, and
 *   once that is erased it is `detached`, and stays behind whatever else is typed there.
 */
export class ChangeSet<Owner = undefined> {
  /** While none is alive V8 forgets their shape, and throws away the fast code of each key with it. */
  static readonly specimen: ChangeSet = new ChangeSet();

  readonly #list = new SpanList<Owner>();
  /** Insertions in a row, which go into the list as one when that is next looked at. */
  #typed: Typed<Owner> | undefined;
  #size = 0;

  /** The net effect of `steps`, each of which applies to the text that those before it leave. */
  static of<Owner = undefined>(steps: Iterable<Step & { owner?: Owner }>): ChangeSet<Owner> {
    const changes = new ChangeSet<Owner>();
    for (const step of steps) changes.append(step, step.owner as Owner);
    return changes;
  }

  /** The very change whose {@linkcode steps} these are. */
  static fromSteps<Owner>(steps: readonly OwnedStep<Owner>[]): ChangeSet<Owner> {
    const changes = new ChangeSet<Owner>();
    for (const step of steps) {
      changes.#spans.isolate("output", step.offset, step.type === "erase" ? step.length : Infinity);
      if (step.type === "erase") changes.#spans.remove();
      changes.#add(step, step.owner);
    }
    return changes;
  }

  /** The number of code points inserted or erased. */
  get size(): number {
    return this.#size;
  }

  get #spans(): SpanList<Owner> {
    this.#endTyping();
    return this.#list;
  }

  #endTyping(): void {
    const typed = this.#typed;
    if (typed === undefined) return;
    this.#typed = undefined;
    const { offset, owner, author, text, length } = typed;
    // Reading makes one string of the many that were joined.
    text.charCodeAt(0);
    if (length > 0) this.#list.insertText(offset, { text, author, length }, owner);
  }

  /**
   * Adds an edit of the text after the change, and gives it in `pieces`: where it erases what the
   * change had inserted, the piece has that insertion's owner and origin.
   */
  append(step: Step, owner: Owner, pieces: OwnedStep<Owner>[] = []): OwnedStep<Owner>[] {
    const { type, offset, length, runs } = step;
    if (type === "insert" ? this.#type(step, owner) : this.#untype(step, owner)) {
      this.#size += growthOf(step);
    } else if (type === "insert") this.#insert(step, owner);
    else return this.#erase(step, owner, pieces);
    const isPiece = (step as OwnedStep<Owner>).owner === owner && !step.detached && !step.origin;
    pieces.push(isPiece ? step as OwnedStep<Owner> : { type, offset, length, runs, owner });
    return pieces;
  }

  /** Takes an insertion of plain text. */
  #type({ offset, length, runs, detached, origin }: Step, owner: Owner): boolean {
    if (detached || origin || runs.length !== 1) return false;
    const { text, author } = runs[0];
    const typed = this.#typed;
    if (
      typed && offset === typed.offset + typed.length && typed.owner === owner &&
      typed.author === author && typed.length + length <= JOINED_LENGTH
    ) {
      typed.text += text;
      typed.length += length;
    } else {
      this.#endTyping();
      this.#typed = { offset, owner, author, text, length };
    }
    return true;
  }

  /** Takes an erasure at the end of what is being typed. */
  #untype({ offset, length, runs }: Step, owner: Owner): boolean {
    const typed = this.#typed;
    if (!typed || offset < typed.offset || offset + length !== typed.offset + typed.length) {
      return false;
    }
    if (typed.owner !== owner || runs.length !== 1 || runs[0].author !== typed.author) return false;
    typed.text = typed.text.slice(0, -runs[0].text.length);
    typed.length -= length;
    return true;
  }

  #insert(step: Step, owner: Owner): void {
    const spans = this.#spans;
    spans.seekBehind("output", step.offset);
    // To yield there would let others part what follows from the character before it.
    const isInsideWord = step.detached && spans.span.type === "insert" && !spans.span.detached;
    this.#add(isInsideWord ? { ...step, detached: false } : step, owner);
  }

  #erase(step: Step, owner: Owner, pieces: OwnedStep<Owner>[]): OwnedStep<Owner>[] {
    const spans = this.#spans;
    const { type, offset } = step;
    const cutOut = spans.eraseText(offset, step.length);
    if (cutOut) {
      const { length } = cutOut;
      this.#size -= length;
      const owner = spans.span.owner as Owner;
      pieces.push({ type, offset, length, runs: [cutOut], origin: undefined, owner });
      return pieces;
    }
    for (let done = 0; done < step.length;) {
      const span = spans.isolate("output", offset, step.length - done);
      const { length } = span;
      spans.remove();
      if (span.type === "insert") {
        this.#size -= length;
        if (span.detached) this.#detachNext();
        spans.tidy();
        const { runs, origin } = span;
        pieces.push({ type, offset, length, runs, origin, owner: span.owner as Owner });
      } else {
        const runs = length === step.length ? step.runs : sliceRuns(step.runs, done, done + length);
        const piece = { type, offset, length, runs, origin: originAfter(step.origin, done), owner };
        this.#add(piece, owner);
        pieces.push(piece);
      }
      done += length;
    }
    return pieces;
  }

  /** Keeps, after all, as much of the text that `step` restores as the change erases right there. */
  unerase({ offset, length, origin }: Step): number {
    const spans = this.#spans;
    let done = 0;
    while (origin && done < length) {
      spans.seekBehind("output", offset + done);
      const isWanted = ({ origin: other }: Span<Owner>): boolean =>
        other?.erasure === origin.erasure && other.offset === origin.offset + done;
      while (spans.span.type === "erase" && !isWanted(spans.span)) spans.next();
      if (spans.span.type !== "erase") break;
      const kept = spans.cut(length - done).length;
      spans.remove();
      spans.insert(keep(kept));
      this.#size -= kept;
      done += kept;
    }
    return done;
  }

  /** Adds a change of the text after this one. */
  compose(next: ChangeSet<Owner>): void {
    const steps = next.steps();
    let growth = steps.reduce((sum, step) => sum + growthOf(step), 0);
    // From the end, which keeps the order of insertions and erasures at one offset.
    for (const step of steps.reverse()) {
      growth -= growthOf(step);
      this.append({ ...step, offset: step.offset - growth }, step.owner);
    }
  }

  /** The change that takes this one back. */
  invert(): ChangeSet<Owner> {
    return ChangeSet.of(invertSteps(this.steps()));
  }

  /**
   * Moves the change behind an edit of the text before it, and gives that edit as it lands after.
   * `onShared` is told of text that both erase.
   */
  map(edit: Step, side: TieSide, onShared?: (runs: Runs) => void): Step[] {
    if (edit.type === "insert") return [this.#mapInsertion(edit, side)];
    const spans = this.#spans;
    const landed: Step[] = [];
    for (let done = 0; done < edit.length;) {
      const { type, length, origin } = spans.isolate("input", edit.offset, edit.length - done);
      if (type === "keep") {
        const runs = length === edit.length ? edit.runs : sliceRuns(edit.runs, done, done + length);
        landed.push({ type: "erase", offset: spans.output, length, runs });
      } else {
        this.#size -= length;
        onShared?.(spans.span.runs);
        if (origin) (origin.erasure.lost ??= []).push({ offset: origin.offset, length });
      }
      spans.remove();
      this.#detachNext();
      spans.tidy();
      done += length;
    }
    return landed;
  }

  /** Where an offset of the text before the change lies after it. */
  mapOffset(offset: number): number {
    const spans = this.#spans;
    spans.seek("input", offset);
    return spans.span.type === "keep" ? spans.output + offset - spans.input : spans.output;
  }

  /** The change span by span, ascending, each of the text that those before it leave. */
  steps(): OwnedStep<Owner>[] {
    const steps: OwnedStep<Owner>[] = [];
    let offset = 0;
    this.#spans.forEach((span) => {
      if (span.type !== "keep") steps.push(stepOf(span, offset));
      if (span.type !== "erase") offset += span.length;
    });
    return steps;
  }

  /** Like {@linkcode steps}, but with one edit for neighbours of one type and owner. */
  edits(): (Edit & { owner: Owner })[] {
    const edits: (Edit & { owner: Owner })[] = [];
    for (const { type, offset, length, runs, owner } of this.steps()) {
      const last = edits.at(-1);
      if (last && last.owner === owner && continues(last, { type, offset })) {
        Object.assign(last, { length: last.length + length, runs: concatRuns(last.runs, runs) });
      } else edits.push({ type, offset, length, runs, owner });
    }
    return edits;
  }

  /**
   * Takes out the first steps, and gives them as a change that the rest applies after. `share` says
   * of each step how many code points to take; less than all ends the taking.
   */
  take(share: (step: OwnedStep<Owner>) => number): ChangeSet<Owner> {
    const spans = this.#spans;
    const taken: OwnedStep<Owner>[] = [];
    let offset = 0;
    spans.rewind();
    for (let whole = true; whole && this.#size > 0; spans.remove()) {
      const { span } = spans;
      if (span.type !== "keep") {
        const length = share(stepOf(span, offset));
        if (length <= 0) break;
        whole = length >= span.length;
        taken.push(stepOf(spans.cut(length), offset));
        this.#size -= span.length;
      }
      if (span.type !== "erase") offset += span.length;
    }
    const last = taken.at(-1);
    if (last?.type === "erase" && last.offset === offset) this.#detachNext();
    if (offset > 0) spans.insert(keep(offset));
    return ChangeSet.fromSteps(taken);
  }

  #mapInsertion({ offset, length, runs, detached }: Step, side: TieSide): Step {
    const spans = this.#spans;
    if (offset > 0) {
      spans.seek("input", offset - 1);
      if (spans.span.type === "keep" && offset < spans.input + spans.span.length) {
        spans.resize(length);
        const landed = spans.output + offset - spans.input;
        return { type: "insert", offset: landed, length, runs, detached };
      }
    }
    const isBehindErasure = spans.seekBehind("input", offset)?.type === "erase";
    // What lay behind text that an earlier change erased stays behind it when this one restores it.
    const yields = (span: Span<Owner>): boolean =>
      span.detached ? !(detached && span.origin) : side === "left" && !detached;
    while (spans.span.type === "insert" && !yields(spans.span)) spans.next();
    const { output } = spans;
    spans.insert(keep(length));
    return { type: "insert", offset: output, length, runs, detached: detached || isBehindErasure };
  }

  #add({ type, length, runs, detached = false, origin }: Step, owner: Owner): void {
    this.#spans.insert({ type, length, runs, owner, detached, origin });
    this.#size += length;
  }

  #detachNext(): void {
    const { span } = this.#spans;
    if (span.type === "insert") span.detached = true;
  }
}

/** The steps that take back `steps`. What they insert yields to text that was typed there since. */
export function invertSteps<Owner>(steps: readonly OwnedStep<Owner>[]): OwnedStep<Owner>[] {
  return steps.map(({ type, offset, length, runs, origin, owner }): OwnedStep<Owner> =>
    type === "insert"
      ? { type: "erase", offset, length, runs, owner }
      : { type: "insert", offset, length, runs, detached: true, origin, owner }
  ).reverse();
}

/** Whether an ascending edit begins where `last`, of the same type, ends. */
export function continues(last: Edit, { type, offset }: Pick<Edit, "type" | "offset">): boolean {
  return last.type === type && offset === last.offset + (type === "insert" ? last.length : 0);
}

/** By how many code points an edit makes the text longer. */
export function growthOf({ type, length }: Edit): number {
  return type === "insert" ? length : -length;
}

/** Each of these ascending edits, with its offset in the text as it was before any of them. */
export function withStarts<Item extends Edit>(edits: readonly Item[]): [Item, number][] {
  let growth = 0;
  return edits.map((edit) => {
    const start = edit.offset - growth;
    growth += growthOf(edit);
    return [edit, start];
  });
}

function stepOf<Owner>(span: Span<Owner>, offset: number): OwnedStep<Owner> {
  const { length, runs, detached, origin } = span;
  const type = span.type as Edit["type"];
  return { type, offset, length, runs, detached, origin, owner: span.owner as Owner };
}
