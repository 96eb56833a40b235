import type { Edit } from "../edit.ts";
import { concatRuns, type Runs, sliceRuns } from "../runs.ts";
import type { Draft } from "./rebase.ts";

interface Span<Owner> {
  type: "keep" | Edit["type"];
  length: number;
  runs: Runs;
  owner?: Owner;
}

/** The text before the change, and the text after it. */
type Side = "input" | "output";

interface Block<Owner> extends Record<Side, number> {
  spans: Span<Owner>[];
}

interface Place<Owner> extends Record<Side, number> {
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

function sizeOn<Owner>(side: Side, span: Span<Owner>): number {
  return span.type === (side === "input" ? "insert" : "erase") ? 0 : span.length;
}

/**
 * Any number of edits merged into their net effect: spans of the text that are kept, inserted or
 * erased. What is typed and erased again leaves no trace. Spans lie in blocks that know their
 * sizes, so an edit passes a large set without visiting each span.
 */
export class ChangeSet<Owner = undefined> {
  #blocks: Block<Owner>[] = [{ spans: [keep(ENDLESS)], input: ENDLESS, output: ENDLESS }];
  #size = 0;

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

  /** Moves the change behind an edit of the text before it, and gives that edit as it lands after. */
  rebase(edit: Edit): Draft[] {
    if (edit.type === "insert") {
      const place = this.#cut("input", edit.offset);
      this.#insertSpan(place, keep(edit.length));
      return [{ type: "insert", offset: place.output, length: edit.length, runs: edit.runs }];
    }
    const landed: Draft[] = [];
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

  /** Takes the first edit out of the change, at most `maxLength` long. The rest applies after it. */
  shift(maxLength: number): { edit: Draft; owner: Owner } | undefined {
    let first: { edit: Draft; owner: Owner } | undefined;
    while (this.#size > 0) {
      const block = this.#blocks[0];
      const index = block.spans[0].type === "keep" ? 1 : 0;
      const span = block.spans[index];
      if (span === undefined) {
        this.#blocks.shift();
        this.#insertSpan({ block: this.#blocks[0], index: 0 }, block.spans[0]);
        continue;
      }
      const type = span.type as Edit["type"];
      const offset = index * block.spans[0].length;
      first ??= { edit: { type, offset, length: 0, runs: [] }, owner: span.owner as Owner };
      const { edit, owner } = first;
      const end = edit.offset + (type === "insert" ? edit.length : 0);
      if (type !== edit.type || span.owner !== owner || offset !== end) break;
      if (edit.length === maxLength) break;
      split(block, index, maxLength - edit.length);
      const { length, runs } = block.spans[index];
      edit.length += length;
      edit.runs = concatRuns(edit.runs, runs);
      block.spans.splice(index, 1, ...type === "insert" ? [keep<Owner>(length)] : []);
      this.#size -= length;
      this.#settle(block);
    }
    return first;
  }

  /** The span that holds the character at `offset`, and where it starts. */
  #find(side: Side, offset: number): Place<Owner> {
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
  #cut(side: Side, offset: number): Place<Owner> {
    const place = this.#find(side, offset);
    if (place[side] === offset) return place;
    split(place.block, place.index, offset - place[side]);
    const head = place.block.spans[place.index++];
    place.input += sizeOn("input", head);
    place.output += sizeOn("output", head);
    return place;
  }

  #isolate(side: Side, offset: number, maxLength: number): Place<Owner> {
    const place = this.#cut(side, offset);
    split(place.block, place.index, maxLength);
    return place;
  }

  #insertSpan({ block, index }: Pick<Place<Owner>, "block" | "index">, span: Span<Owner>): void {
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
