import assert from "node:assert/strict";
import { runsOf, runsText } from "../../core/text/runs.ts";

let nextCharacter = 0;

/** A random edit of `text`, an array of characters that differ from their neighbours. */
export function randomEdit(random, text) {
  const offset = random.below(text.length + 1);
  if (offset < text.length && random.chance(0.35)) {
    const length = Math.min(1 + random.below(5), text.length - offset);
    return {
      type: "erase",
      offset,
      length,
      runs: runsOf(text.slice(offset, offset + length).join(""), 0),
    };
  }
  const length = 1 + random.below(3);
  const inserted = Array.from(
    { length },
    () => String.fromCodePoint(0x20000 + nextCharacter++ % 0x8000),
  );
  return { type: "insert", offset, length, runs: runsOf(inserted.join(""), 0) };
}

/** Makes the edits in `text`, checking that each erase names the text that it meets. */
export function apply(text, edits) {
  for (const { type, offset, length, runs } of edits) {
    assert.ok(length > 0 && offset <= text.length);
    if (type === "insert") text.splice(offset, 0, ...runsText(runs));
    else assert.equal(text.splice(offset, length).join(""), runsText(runs));
  }
  return text;
}

export function randomEdits(random, start, count) {
  const text = [...start];
  return Array.from({ length: count }, () => {
    const edit = randomEdit(random, text);
    apply(text, [edit]);
    return edit;
  });
}
