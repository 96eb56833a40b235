// The text core through the public TextChunk: recorded typing, large texts, offset conversion.
import assert from "node:assert/strict";
import { TextChunk } from "../../core/text/chunk.ts";
import { wasm } from "../../core/text/wasm.ts";
import { Text } from "../../editor/codemirror.ts";
import { seeded } from "../support/random.ts";
import { readTrace, sequentialTraces } from "../support/traces.ts";
import { JumpRope, LoroDoc, Y } from "./peers.ts";
import { bestOf, printTable } from "./report.ts";

/** Each job's best time in ms. They take turns, so that a busy moment hits all alike. */
function race(rounds, jobs) {
  const best = {};
  for (let round = 0; round < rounds; round++) {
    for (const [name, job] of Object.entries(jobs)) {
      best[name] = Math.min(best[name] ?? Infinity, bestOf(1, job));
    }
  }
  return best;
}

function replayOurs(patches, authors = 1) {
  using chunk = new TextChunk();
  for (let index = 0; index < patches.length; index++) {
    const patch = patches[index];
    if (patch[1] > 0) chunk.erase(patch[0], patch[1]);
    if (patch[2] !== "") chunk.insertText(patch[0], patch[2], 1 + index % authors);
  }
  return chunk.toString();
}

function replayJumpRope(patches) {
  const rope = new JumpRope();
  for (let index = 0; index < patches.length; index++) {
    const patch = patches[index];
    if (patch[1] > 0) rope.del(patch[0], patch[1]);
    if (patch[2] !== "") rope.insert(patch[0], patch[2]);
  }
  return rope.toString();
}

function replayCodeMirror(patches) {
  let text = Text.empty;
  for (const [offset, erased, inserted] of patches) {
    text = text.replace(offset, offset + erased, Text.of(inserted.split("\n")));
  }
  return text.toString();
}

function replayCrdt(text, patches) {
  for (const [offset, erased, inserted] of patches) {
    if (erased > 0) text.delete(offset, erased);
    if (inserted !== "") text.insert(offset, inserted);
  }
  return text.toString();
}

function replayYjs(patches) {
  const doc = new Y.Doc();
  return doc.transact(() => replayCrdt(doc.getText(), patches));
}

/** The same patches in the UTF-16 offsets that the peers take. */
function inUtf16(patches) {
  using chunk = new TextChunk();
  return patches.map(([offset, erased, inserted]) => {
    const [from, to] = [chunk.toUtf16Offset(offset), chunk.toUtf16Offset(offset + erased)];
    chunk.erase(offset, erased);
    chunk.insertText(offset, inserted);
    return [from, to - from, inserted];
  });
}

/** Each script replaces every ASCII letter, by adding one of these to its code. */
const SCRIPTS = { Cyrillic: [0x3d0], CJK: [0x4e00], "emoji mix": [0x3d0, 0x4e00, 0x3d0, 0x1f5c0] };

function transliterate(text, shifts) {
  return text.replace(/[a-z]/gi, (letter) => {
    const code = letter.charCodeAt(0);
    return String.fromCodePoint(code + shifts[code % shifts.length]);
  });
}

/** Gives every variant the same layout in memory: flat strings, allocated in order. */
const reparsed = (patches) => JSON.parse(JSON.stringify(patches));

function benchTraces() {
  const peerRows = [], variantRows = [];
  for (const trace of sequentialTraces()) {
    const { startContent, endContent, txns } = readTrace(trace);
    const patches = reparsed([[0, 0, startContent], ...txns.flatMap((txn) => txn.patches)]);
    const utf16 = reparsed(inUtf16(patches));
    const checked = (job, expected = endContent) => {
      assert(job() === expected, `${trace} ended on another text`);
      return job;
    };
    const variants = { "three authors": checked(() => replayOurs(patches, 3)) };
    for (const [script, shifts] of Object.entries(SCRIPTS)) {
      const foreign = reparsed(
        patches.map((patch) => patch.with(2, transliterate(patch[2], shifts))),
      );
      variants[script] = checked(() => replayOurs(foreign), transliterate(endContent, shifts));
    }
    const { ours, jumprope, ...own } = race(40, {
      ours: checked(() => replayOurs(patches)),
      jumprope: checked(() => replayJumpRope(utf16)),
      ...variants,
    });
    const slower = race(3, {
      CodeMirror: checked(() => replayCodeMirror(utf16)),
      Yjs: checked(() => replayYjs(utf16)),
      Loro: checked(() => replayCrdt(new LoroDoc().getText("text"), utf16)),
    });
    const ratios = (times) =>
      Object.fromEntries(Object.entries(times).map(([name, ms]) => [`${name} / ours`, ms / ours]));
    const edits = patches.length - 1;
    peerRows.push({
      trace,
      edits,
      "ours, ms": ours,
      "ns an edit": ours * 1e6 / edits,
      ...ratios({ jumprope, ...slower }),
    });
    variantRows.push({ trace, ...ratios(own) });
  }
  printTable(peerRows);
  printTable(variantRows);
}

const MEGABYTE = "The quick brown fox jumps over the lazy dog again\n".repeat(20_000);

function benchLargeTexts() {
  const random = seeded(1);
  const edits = 10_000;
  const texts = [1, 100].map((megabytes) => {
    const before = wasm.usedBytes();
    const chunk = new TextChunk();
    for (let count = 0; count < megabytes; count++) chunk.insertText(chunk.length, MEGABYTE, 1);
    return { megabytes, chunk, loaded: (wasm.usedBytes() - before) / chunk.utf8Length };
  });
  const words = Array.from({ length: 8 }, (_, index) => "inserted".slice(0, index + 1));
  const edit = (chunk, longest) => {
    for (let count = 0; count < edits; count++) {
      const offset = random.below(chunk.length - longest), word = words[random.below(longest)];
      if (count % 2 === 0) chunk.insertText(offset, word, 1);
      else chunk.erase(offset, word.length);
    }
  };
  const times = [1, 8].map((longest) => {
    const best = texts.map(() => Infinity);
    for (let round = 0; round < 10; round++) {
      // Several runs in a row, so that the small text is measured with a warm cache.
      texts.forEach(({ chunk }, index) => {
        best[index] = Math.min(best[index], bestOf(6, () => edit(chunk, longest)) * 1e6 / edits);
      });
    }
    return best;
  });
  printTable(texts.map(({ megabytes, chunk, loaded }, index) => {
    const [size, used] = [chunk.utf8Length, wasm.usedBytes()];
    chunk[Symbol.dispose]();
    return {
      text: `${megabytes} MB`,
      "edit of 1 character, ns": times[0][index],
      "/ 1 MB": times[0][index] / times[0][0],
      "edit of 1 to 8, ns": times[1][index],
      "/ 1 MB ": times[1][index] / times[1][0],
      "memory / UTF-8 size, loaded": loaded,
      "after the edits": (used - wasm.usedBytes()) / size,
    };
  }));
}

function scanToUtf16(text, offset) {
  let index = 0;
  for (; offset > 0; offset--) index += (text.charCodeAt(index) & 0xfc00) === 0xd800 ? 2 : 1;
  return index;
}

function benchConversion() {
  const random = seeded(2);
  const text = reparsed("The quick brown fox, écrit en 中文 with 😀 too\n".repeat(20_000));
  using chunk = new TextChunk();
  chunk.insertText(0, text, 1);
  const offsets = Array.from({ length: 10_000 }, () => random.below(chunk.length));
  const nanoseconds = (inputs, convert) =>
    bestOf(10, () => inputs.map(convert)) * 1e6 / inputs.length;
  const few = offsets.slice(0, 50);
  assert.deepEqual(
    few.map((at) => chunk.toUtf16Offset(at)),
    few.map((at) => scanToUtf16(text, at)),
  );
  const scan = nanoseconds(few, (offset) => scanToUtf16(text, offset));
  printTable(["Utf16Offset", "Utf8Offset", "LineColumn"].flatMap((unit) => {
    const converted = offsets.map((offset) => chunk[`to${unit}`](offset));
    return [[`to${unit}`, offsets], [`from${unit}`, converted]].map(([conversion, inputs]) => {
      const convert = chunk[conversion].bind(chunk);
      const ns = nanoseconds(inputs, (input) => convert(input));
      return { conversion, ns, "scan of the string / ours": scan / ns };
    });
  }));
}

benchTraces();
benchLargeTexts();
benchConversion();
const { size } = Deno.statSync(new URL("../../core/text/generated/text.wasm", import.meta.url));
console.log(`The WASM has ${size.toLocaleString("en-US")} bytes.`);
