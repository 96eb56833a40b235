// The judge of the text core: a plain array with one `[character, author]` for each code point.
import assert from "node:assert/strict";
import { findFlaw, TextChunk } from "../../core/text/chunk.ts";
import { seeded } from "./random.ts";

/** How many seeds a property test runs. TEXT_SEEDS asks for a longer run. */
export const seedCount = (quick) => Number(Deno.env.get("TEXT_SEEDS") ?? quick);

const ALPHABETS = [
  [..."abc \n"],
  [..."aé€😀\0\x7f\x80\u07ff\u0800\ufeff\uffff\u{10000}\u{10ffff}\n", "\r\n", "e\u0301", "👩‍💻"],
  [..."😀𝄞"],
];
const AUTHOR_SETS = [[1], [0, 1, 2], [0, 7, 8, 63, 64, 2 ** 31, 2 ** 32 - 1]];

export const modelOf = (text, author) => [...text].map((character) => [character, author]);
export const textOf = (model) => model.map(([character]) => character).join("");

export function segmentsOf(model, from = 0, to = model.length) {
  const segments = [];
  for (let offset = from; offset < to; offset++) {
    const [text, author] = model[offset];
    const last = segments.at(-1);
    if (last?.author === author) {
      last.text += text;
      last.length++;
    } else segments.push({ text, author, offset, length: 1 });
  }
  return segments;
}

const utf8 = (text) => new TextEncoder().encode(text);

function compareOffset(chunk, model, offset) {
  const before = textOf(model.slice(0, offset));
  const lines = before.split("\n");
  const position = { line: lines.length - 1, column: [...lines.at(-1)].length };
  assert.equal(chunk.toUtf16Offset(offset), before.length);
  assert.equal(chunk.fromUtf16Offset(before.length), offset);
  assert.equal(chunk.toUtf8Offset(offset), utf8(before).length);
  assert.equal(chunk.fromUtf8Offset(utf8(before).length), offset);
  assert.deepEqual(chunk.toLineColumn(offset), position);
  assert.equal(chunk.fromLineColumn(position), offset);
}

function compareRange(chunk, model, from, to) {
  const text = textOf(model.slice(from, to));
  assert.equal(chunk.toString(from, to - from), text);
  assert.deepEqual(chunk.toBytes(from, to - from), utf8(text));
  assert.equal(
    JSON.stringify(chunk.segments(from, to - from)),
    JSON.stringify(segmentsOf(model, from, to)),
  );
}

function compareWhole(chunk, model, from) {
  compareRange(chunk, model, 0, model.length);
  const text = textOf(model);
  assert.deepEqual(
    [chunk.utf8Length, chunk.utf16Length, chunk.lineCount],
    [utf8(text).length, text.length, text.split("\n").length],
  );
  const sized = (segments) =>
    JSON.stringify(segments.map((segment) => ({ ...segment, bytes: utf8(segment.text).length })));
  assert.equal(JSON.stringify([...chunk.walk({ from })]), sized(segmentsOf(model, from)));
  assert.equal(
    JSON.stringify([...chunk.walk({ from, reverse: true })]),
    sized(segmentsOf(model, 0, from).reverse()),
  );
  using rebuilt = new TextChunk();
  rebuilt.insertChunk(0, segmentsOf(model));
  assert(chunk.equals(rebuilt));
  if (from === model.length) return;
  rebuilt.erase(from, 1);
  rebuilt.insertText(from, model[from][0], 5);
  assert(!chunk.equals(rebuilt));
}

/** Makes random edits of up to `largest` characters, checking the invariants after each. */
export function exerciseChunk(seed, { steps, largest }) {
  const random = seeded(seed);
  const alphabet = ALPHABETS[seed % 3];
  const authors = AUTHOR_SETS[Math.floor(seed / 3) % 3];
  const size = () => random.pick([1, 1, 1, 2, random.below(30), random.below(largest)]);
  using chunk = new TextChunk();
  let model = [];
  let caret = 0;
  const insert = (inserted) => {
    model = model.slice(0, caret).concat(inserted, model.slice(caret));
    caret += inserted.length;
  };
  for (let step = 0; step < steps; step++) {
    try {
      if (random.chance(0.3)) caret = random.below(model.length + 1);
      const from = random.below(model.length + 1);
      const to = Math.min(from + size(), model.length);
      const action = random.next() + (model.length > largest * 6 ? 0.3 : 0);
      if (action < 0.5) {
        const text = Array.from({ length: size() }, () => random.pick(alphabet)).join("");
        const author = random.pick(authors);
        chunk.insertText(caret, text, author);
        insert(modelOf(text, author));
      } else if (action < 0.6) {
        using part = chunk.substring(from, to - from);
        assert.equal(findFlaw(part), 0);
        chunk.insertChunk(caret, part);
        insert(model.slice(from, to));
      } else if (action < 0.61) {
        chunk.insertChunk(caret, chunk);
        insert(model);
      } else {
        const wanted = random.chance(0.02) ? model.length : size();
        const start = random.chance(0.6) ? Math.max(caret - wanted, 0) : caret;
        const length = Math.min(wanted, model.length - start);
        chunk.erase(start, length);
        model.splice(caret = start, length);
      }
      assert.equal(findFlaw(chunk), 0);
      assert.equal(chunk.length, model.length);
      // Reading moves the cursor, so most steps leave it where the edit put it.
      if (random.chance(0.1)) compareOffset(chunk, model, random.below(model.length + 1));
      if (random.chance(0.1) && to <= model.length) compareRange(chunk, model, from, to);
      if (random.chance(0.02) || step === steps - 1) compareWhole(chunk, model, caret);
    } catch (cause) {
      throw new Error(`Seed ${seed} failed at step ${step}`, { cause });
    }
  }
}
