import { type Edit, invert } from "../edit.ts";
import { concatRuns, type Runs, sliceRuns } from "../runs.ts";

interface Span<Owner> {
  type: "keep" | Edit["type"];
  length: number;
  runs: Runs;
  owner?: Owner;
}

/** The text before the change, and the text after it. */
type End = "input" | "output";

/** Where another's insertion goes if the change inserts at the same offset. */
export type TieSide = "left" | "right";

interface Block<Owner> extends Record<End, number> {
  spans: Span<Owner>[];
}

interface SpanPlace<Owner> extends Record<End, number> {
  block: Block<Owner>;
  index: number;
}

const BLOCK_SPANS = 64;
// Joining long spans would copy their text at each keystroke in the middle.
const JOINED_LENGTH = 256;
// The last span keeps the rest of the text, however long that is.
const ENDLESS = 2 ** 48;

function keep<Owner>(length: number): Span<Owner> {
  return { type: "keep", length, runs: [], owner: undefined };
}

function sizeOn<Owner>(side: End, span: Span<Owner>): number {
  return span.type === (side === "input" ? "insert" : "erase") ? 0 : span.length;
}

/**
 * Any number of edits merged into their net effect: spans of the text that are kept, inserted or
 * erased. What is typed and erased again leaves no trace. Spans lie in blocks that know their
 * sizes, so an edit passes a large set without visiting each span.
 *
 * For a text `t`, changes `a` and `b`, and an edit `e` of `t`:
 * - Composing: `a.compose(b)` does to `t` what `a` and then `b` do.
 * - Inverting: `a` and then `a.invert()` leave `t`, with its authors.
 * - Mapping: `a` and then what `a.map(e, side)` gives, equal `e` and then the mapped `a`. All that
 *   either inserts is there, all that either erases is gone, and no two characters change places.
 */
export class ChangeSet<Owner = undefined> {
  #blocks: Block<Owner>[] = [{ spans: [keep(ENDLESS)], input: ENDLESS, output: ENDLESS }];
  #size = 0;

  /** The net effect of `edits`, each of which applies to the text that those before it leave. */
  static of(edits: Iterable<Edit>): ChangeSet {
    const changes = new ChangeSet();
    for (const edit of edits) changes.append(edit, undefined);
    return changes;
  }

  /** The number of code points inserted or erased. */
  get size(): number {
    return this.#size;
  }

  /** Adds an edit of the text after the change. */
  append(edit: Edit, owner: Owner): void {
    if (edit.type === "insert") {
      const { length, runs } = edit;
      this.#insertSpan(this.#cut("output", edit.offset), { type: "insert", length, runs, owner });
      this.#size += length;
      return;
    }
    for (let done = 0; done < edit.length;) {
      const { block, index } = this.#isolate("output", edit.offset, edit.length - done);
      const { type, length } = block.spans[index];
      if (type === "insert") block.spans.splice(index, 1);
      else {
        const runs = sliceRuns(edit.runs, done, done + length);
        block.spans[index] = { type: "erase", length, runs, owner };
      }
      this.#size += type === "insert" ? -length : length;
      done += length;
      this.#settle(block);
    }
  }

  /** Adds a change of the text after this one. */
  compose(next: ChangeSet<Owner>): void {
    for (const edit of next.edits()) this.append(edit, edit.owner);
  }

  /** The change that takes this one back. */
  invert(): ChangeSet {
    return ChangeSet.of(invert(this.edits()));
  }

  /** The change as edits, ascending, each of the text that those before it leave. */
  edits(): (Edit & { owner: Owner })[] {
    const edits: (Edit & { owner: Owner })[] = [];
    let [offset, end] = [0, -1];
    for (const { type, length, runs, owner } of this.#blocks.flatMap(({ spans }) => spans)) {
      const last = edits.at(-1);
      if (end === offset && last?.type === type && last.owner === owner) {
        Object.assign(last, { length: last.length + length, runs: concatRuns(last.runs, runs) });
      } else if (type !== "keep") edits.push({ type, offset, length, runs, owner: owner as Owner });
      if (type !== "erase") offset += length;
      if (type !== "keep") end = offset;
    }
    return edits;
  }

  /** Moves the change behind an edit of the text before it, and gives that edit as it lands after. */
  map(edit: Edit, side: TieSide): Edit[] {
    if (edit.type === "insert") {
      const place = side === "left" ? this.#behind(edit.offset) : this.#cut("input", edit.offset);
      this.#insertSpan(place, keep(edit.length));
      return [{ type: "insert", offset: place.output, length: edit.length, runs: edit.runs }];
    }
    const landed: Edit[] = [];
    for (let done = 0; done < edit.length;) {
      const { block, index, output } = this.#isolate("input", edit.offset, edit.length - done);
      const [{ type, length }] = block.spans.splice(index, 1);
      if (type === "erase") this.#size -= length;
      else {
        const runs = sliceRuns(edit.runs, done, done + length);
        landed.push({ type: "erase", offset: output, length, runs });
      }
      done += length;
      this.#settle(block);
    }
    return landed;
  }

  /** Where an offset of the text before the change lies after it. */
  mapOffset(offset: number): number {
    const { block, index, input, output } = this.#find("input", offset);
    return block.spans[index].type === "keep" ? output + offset - input : output;
  }

  /** The span that holds the character at `offset`, and where it starts. */
  #find(side: End, offset: number): SpanPlace<Owner> {
    let input = 0;
    let output = 0;
    for (const block of this.#blocks) {
      if ((side === "input" ? input + block.input : output + block.output) <= offset) {
        input += block.input;
        output += block.output;
        continue;
      }
      for (let index = 0;; index++) {
        const span = block.spans[index];
        if ((side === "input" ? input : output) + sizeOn(side, span) > offset) {
          return { block, index, input, output };
        }
        input += sizeOn("input", span);
        output += sizeOn("output", span);
      }
    }
    throw new RangeError(`Offset ${offset} is beyond the longest text`);
  }

  /** Makes a span start at `offset`, and gives it. */
  #cut(side: End, offset: number): SpanPlace<Owner> {
    const place = this.#find(side, offset);
    if (place[side] === offset) return place;
    split(place.block, place.index, offset - place[side]);
    const head = place.block.spans[place.index++];
    place.input += sizeOn("input", head);
    place.output += sizeOn("output", head);
    return place;
  }

  /** The place right behind the first `offset` characters of the text before the change. */
  #behind(offset: number): SpanPlace<Owner> {
    if (offset === 0) return { block: this.#blocks[0], index: 0, input: 0, output: 0 };
    const place = this.#isolate("input", offset - 1, 1);
    place.output += sizeOn("output", place.block.spans[place.index++]);
    return place;
  }

  #isolate(side: End, offset: number, maxLength: number): SpanPlace<Owner> {
    const place = this.#cut(side, offset);
    split(place.block, place.index, maxLength);
    return place;
  }

  #insertSpan(
    { block, index }: Pick<SpanPlace<Owner>, "block" | "index">,
    span: Span<Owner>,
  ): void {
    block.spans.splice(index, 0, span);
    this.#settle(block);
  }

  /** Joins like neighbours, counts the block again, and splits or drops it. */
  #settle(block: Block<Owner>): void {
    const { spans } = block;
    let count = 0;
    block.input = block.output = 0;
    for (const span of spans) {
      block.input += sizeOn("input", span);
      block.output += sizeOn("output", span);
      const last = count > 0 ? spans[count - 1] : undefined;
      if (
        last?.type === span.type && last.owner === span.owner &&
        (span.type === "keep" || last.length + span.length <= JOINED_LENGTH)
      ) {
        last.length += span.length;
        last.runs = concatRuns(last.runs, span.runs);
      } else spans[count++] = span;
    }
    spans.length = count;
    if (count === 0) this.#blocks.splice(this.#blocks.indexOf(block), 1);
    else if (count > BLOCK_SPANS) {
      const upper = { spans: spans.splice(count >> 1), input: 0, output: 0 };
      this.#blocks.splice(this.#blocks.indexOf(block) + 1, 0, upper);
      this.#settle(block);
      this.#settle(upper);
    }
  }
}

/** Cuts the span at `index` in two, unless it is at most `length` long. */
function split<Owner>(block: Block<Owner>, index: number, length: number): void {
  const span = block.spans[index];
  if (span.length <= length) return;
  const { type, owner } = span;
  const rest = { type, length: span.length - length, runs: sliceRuns(span.runs, length), owner };
  block.spans.splice(index + 1, 0, rest);
  span.length = length;
  span.runs = sliceRuns(span.runs, 0, length);
}

/** Given two lists of edits of one text, gives each as it applies after the other. */
export function mapEdits(ours: Edit[], theirs: Edit[], side: TieSide): [Edit[], Edit[]] {
  if (ours.length === 0 || theirs.length === 0) return [ours, theirs];
  const changes = ChangeSet.of(ours);
  const landed = theirs.flatMap((edit) => changes.map(edit, side));
  return [changes.edits(), landed];
}
