import type { Edit } from "../edit.ts";
import { concatRuns, type Run, type Runs, sliceRun, sliceRuns } from "../runs.ts";
import { type Origin, originAfter } from "./erasure.ts";

/** A stretch of text that a change keeps, inserts or erases. */
export interface Span<Owner> {
  type: "keep" | Edit["type"];
  length: number;
  /** Empty where only the place matters. */
  runs: Runs;
  owner: Owner | undefined;
  detached: boolean;
  origin: Origin | undefined;
}

/** The text before a change, and the text after it. */
export type End = "input" | "output";

interface Block<Owner> extends Record<End, number> {
  readonly spans: Span<Owner>[];
}

const BLOCK_SPANS = 64;
/** Joining longer spans would copy their text at each keystroke in the middle. */
export const JOINED_LENGTH = 256;
// The last span keeps the rest of the text, however long that is. It starts as a small integer:
// one larger number would make the engine box the offsets and lengths of all edits.
const LONG = 2 ** 29;
const ENDLESS = 2 ** 48;

/** A span that keeps `length` code points. */
export function keep<Owner>(length: number): Span<Owner> {
  return { type: "keep", length, runs: [], owner: undefined, detached: false, origin: undefined };
}

/**
 * The spans of a change, with a cursor. They lie in blocks that know their sizes, so the cursor
 * passes many spans without visiting each.
 */
export class SpanList<Owner> {
  /** Where the span under the cursor starts. */
  input = 0;
  output = 0;
  readonly #blocks: Block<Owner>[] = [{ spans: [keep(LONG)], input: LONG, output: LONG }];
  #blockIndex = 0;
  #blockInput = 0;
  #blockOutput = 0;
  #index = 0;

  /** The span under the cursor. */
  get span(): Span<Owner> {
    return this.#blocks[this.#blockIndex].spans[this.#index];
  }

  /** Calls `visit` with each span, in order. */
  forEach(visit: (span: Span<Owner>) => void): void {
    for (const { spans } of this.#blocks) for (const span of spans) visit(span);
  }

  /** Puts the cursor on the first span. */
  rewind(): void {
    this.#blockIndex = this.#blockInput = this.#blockOutput = 0;
    this.#enterBlock();
  }

  /** Puts the cursor on the span that holds the character at `offset`. */
  seek(end: End, offset: number): void {
    const blocks = this.#blocks;
    const isInput = end === "input";
    if ((isInput ? this.input : this.output) > offset) {
      while ((isInput ? this.#blockInput : this.#blockOutput) > offset) {
        const { input, output } = blocks[--this.#blockIndex];
        this.#blockInput -= input;
        this.#blockOutput -= output;
      }
      this.#enterBlock();
    }
    for (;;) {
      const { input, output } = blocks[this.#blockIndex];
      if ((isInput ? this.#blockInput + input : this.#blockOutput + output) > offset) break;
      if (this.#blockIndex + 1 < blocks.length) this.#nextBlock();
      else this.#makeEndless();
    }
    const skipped = isInput ? "insert" : "erase";
    for (;; this.next()) {
      const { type, length } = this.span;
      if (type !== skipped && (isInput ? this.input : this.output) + length > offset) return;
    }
  }

  /** Puts the cursor right behind the first `offset` characters, and gives the span before it. */
  seekBehind(end: End, offset: number): Span<Owner> | undefined {
    if (offset === 0) return void this.rewind();
    this.seek(end, offset - 1);
    const last = this.cut(offset - this[end]);
    this.next();
    return last;
  }

  /** Puts the cursor on a span that starts at `offset` and is at most `maxLength` long. */
  isolate(end: End, offset: number, maxLength: number): Span<Owner> {
    this.seek(end, offset);
    if (this[end] < offset) {
      this.cut(offset - this[end]);
      this.next();
    }
    return this.cut(maxLength);
  }

  next(): void {
    const { spans } = this.#blocks[this.#blockIndex];
    const { type, length } = spans[this.#index];
    if (type !== "insert") this.input += length;
    if (type !== "erase") this.output += length;
    if (++this.#index === spans.length) this.#nextBlock();
  }

  /** Cuts the span under the cursor in two, unless it is at most `length` long, and gives it. */
  cut(length: number): Span<Owner> {
    const { span } = this;
    if (span.length <= length) {
      if (length === Infinity || span !== this.#blocks.at(-1)!.spans.at(-1)) return span;
      this.#makeEndless();
    }
    const { type, runs, owner } = span;
    insertAt(this.#blocks[this.#blockIndex].spans, this.#index + 1, {
      type,
      length: span.length - length,
      runs: runs.length > 0 ? sliceRuns(runs, length) : runs,
      owner,
      detached: false,
      origin: originAfter(span.origin, length),
    });
    span.length = length;
    if (runs.length > 0) span.runs = sliceRuns(runs, 0, length);
    return span;
  }

  /** Inserts plain text right behind the first `offset` characters of the output. */
  insertText(offset: number, run: Run, owner: Owner): void {
    const { length } = run;
    if (offset > 0) this.seek("output", offset - 1);
    const { span } = this;
    const old = offset > 0 && span.owner === owner ? plainRun(span) : undefined;
    if (old?.author === run.author && old.length + length <= JOINED_LENGTH) {
      const at = offset - this.output;
      return this.#rewrite(old, at, at, run.text, length);
    }
    this.seekBehind("output", offset);
    this.insert({ type: "insert", length, runs: [run], owner, detached: false, origin: undefined });
  }

  /** Takes a range of the output out of the middle or end of a plain insertion, if it lies in one. */
  eraseText(offset: number, length: number): Run | undefined {
    this.seek("output", offset);
    const old = plainRun(this.span);
    const from = offset - this.output;
    if (!old || from === 0 || from + length > old.length || old.length > JOINED_LENGTH) return;
    this.#rewrite(old, from, from + length, "", -length);
    return sliceRun(old, from, from + length);
  }

  /** Makes the span under the cursor longer or shorter. */
  resize(growth: number): void {
    this.span.length += growth;
    this.#count(this.span.type, growth);
  }

  /** Puts `span` before the cursor. The cursor then is somewhere near. */
  insert(span: Span<Owner>): void {
    insertAt(this.#blocks[this.#blockIndex].spans, this.#index, span);
    this.#count(span.type, span.length);
    this.tidy();
  }

  /** Takes out the span under the cursor, which moves on to the next. */
  remove(): void {
    const { spans } = this.#blocks[this.#blockIndex];
    const { type, length } = spans[this.#index];
    removeAt(spans, this.#index);
    this.#count(type, -length);
    if (spans.length === 0) this.#blocks.splice(this.#blockIndex, 1);
    else if (this.#index === spans.length) this.#nextBlock();
  }

  /** Joins like spans around the cursor, and halves its block if that is full. */
  tidy(): void {
    const block = this.#blocks[this.#blockIndex];
    const { spans } = block;
    join(spans, this.#index);
    const { type, length } = spans[Math.max(this.#index - 1, 0)];
    if (this.#index > 0 && join(spans, this.#index - 1)) {
      this.#index--;
      if (type !== "insert") this.input -= length;
      if (type !== "erase") this.output -= length;
    }
    if (spans.length <= BLOCK_SPANS) return;
    const upper = { spans: spans.splice(spans.length >> 1), input: 0, output: 0 };
    for (const { type, length } of upper.spans) {
      if (type !== "insert") upper.input += length;
      if (type !== "erase") upper.output += length;
    }
    block.input -= upper.input;
    block.output -= upper.output;
    this.#blocks.splice(this.#blockIndex + 1, 0, upper);
    this.#enterBlock();
  }

  #makeEndless(): void {
    const block = this.#blocks.at(-1)!;
    block.spans.at(-1)!.length += ENDLESS;
    block.input += ENDLESS;
    block.output += ENDLESS;
  }

  #rewrite(old: Run, from: number, to: number, added: string, growth: number): void {
    const text = sliceRun(old, 0, from).text + added + sliceRun(old, to, old.length).text;
    this.span.runs = [{ text, author: old.author, length: old.length + growth }];
    this.resize(growth);
  }

  #count(type: Span<Owner>["type"], length: number): void {
    const block = this.#blocks[this.#blockIndex];
    if (type !== "insert") block.input += length;
    if (type !== "erase") block.output += length;
  }

  #nextBlock(): void {
    const { input, output } = this.#blocks[this.#blockIndex++];
    this.#blockInput += input;
    this.#blockOutput += output;
    this.#enterBlock();
  }

  #enterBlock(): void {
    this.#index = 0;
    this.input = this.#blockInput;
    this.output = this.#blockOutput;
  }
}

/** Makes one span of that at `index` and the next, if nothing tells them apart. */
function join<Owner>(spans: Span<Owner>[], index: number): boolean {
  if (index + 1 >= spans.length) return false;
  const first = spans[index];
  const second = spans[index + 1];
  const length = first.length + second.length;
  const alike = first.type === second.type && first.owner === second.owner && !second.detached &&
    first.origin?.erasure === second.origin?.erasure &&
    (!first.origin || first.origin.offset + first.length === second.origin!.offset);
  if (!alike || (length > JOINED_LENGTH && first.runs.length + second.runs.length > 0)) {
    return false;
  }
  first.length = length;
  first.runs = concatRuns(first.runs, second.runs);
  removeAt(spans, index + 1);
  return true;
}

/** The text of a span that inserts new text by one author. */
function plainRun<Owner>({ type, origin, runs }: Span<Owner>): Run | undefined {
  return type === "insert" && !origin && runs.length === 1 ? runs[0] : undefined;
}

// For a short array these loops are several times faster than `splice`.
function insertAt<Item>(items: Item[], index: number, item: Item): void {
  let at = items.push(item) - 1;
  for (; at > index; at--) items[at] = items[at - 1];
  items[at] = item;
}

function removeAt<Item>(items: Item[], index: number): void {
  for (let at = index + 1; at < items.length; at++) items[at - 1] = items[at];
  items.pop();
}
