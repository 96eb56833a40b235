import assert from "node:assert/strict";
import { editInto } from "../../../../cli/edit_into.ts";
import { filledGaps } from "../../../../core/text/diff/merge.ts";
import { TextChunk } from "../../../../mod.ts";
import { seeded } from "../../../support/random.ts";

const likelyEdits = (before, after) =>
  filledGaps(before, after, { likely: true }).map((gap) => ({
    offset: gap.before,
    erase: gap.erased,
    insert: gap.text,
  }));

Deno.test("lines that only look alike are not edited into each other", () => {
  assert.deepEqual(likelyEdits("item 1\nitem 2\n", "item 2\nitem 3\n"), [
    { offset: 0, erase: 7, insert: "" },
    { offset: 14, erase: 0, insert: "item 3\n" },
  ]);
  assert.deepEqual(likelyEdits("😀 see you on Monday.", "😀 see you at the end."), [
    { offset: 10, erase: 9, insert: "at the end" },
  ]);
});

Deno.test("a rewrite is one edit, however much of it is alike by chance", () => {
  const [before, after] = ["old", "new"]
    .map((word) =>
      Array.from({ length: 2000 }, (_, line) => `the ${word} line ${line}\n`).join("")
    );
  assert.deepEqual(likelyEdits(before, after), [{
    offset: 0,
    erase: before.length,
    insert: after,
  }]);
});

Deno.test("the edits lead to the text", () => {
  const pieces = ["a", "b", "\n", "\r\n", "😀", "😁", "a longer piece ", "\u2028"];
  for (let seed = 0; seed < 1000; seed++) {
    const random = seeded(seed);
    const [before, after] = [0, 1]
      .map(() => Array.from({ length: random.below(20) }, () => random.pick(pieces)).join(""));
    const chunk = new TextChunk();
    chunk.insertText(0, before, 1);
    editInto({
      text: before,
      replace(offset, length, text) {
        chunk.erase(offset, length);
        chunk.insertText(offset, text, 2);
      },
    }, after);
    assert.equal(chunk.toString(), after, `seed ${seed}`);
  }
});
