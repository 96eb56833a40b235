import assert from "node:assert/strict";
import { mergeLines } from "../../../../core/text/diff/merge_lines.ts";
import { seeded } from "../../../support/random.ts";

Deno.test("edits to one line merge, and edits to one word keep both lines", () => {
  for (
    const [base, ours, theirs, merged] of [
      ["abc", "abcX", "Yabc", "YabcX"],
      ["a", "a\nb", "a\nc", "a\nb\nc"],
      ["a red cat\n", "a big red cat\n", "a red cat 😀\n", "a big red cat 😀\n"],
      ["one two three\n", "two three\n", "one two\n", "two\n"],
      ["the cat\nend", "the dog\nend", "the hen\nend", "the dog\nthe hen\nend"],
      ["cat", "dog", "hen", "dog\nhen"],
      ["a\nb\nc\nd\n", "a\n", "a\nb\nc!\nd\n", "a\nc!\n"],
      ["a\n", "a\nsame\nmore\n", "z\na\nsame\n", "z\na\nsame\nmore\n"],
      ["local 0\nend\n", "local 2\nlocal 3\nend\n", "end\n", "local 2\nlocal 3\nend\n"],
    ]
  ) assert.equal(mergeLines(base, ours, theirs), merged);
});

Deno.test("lines that look alike are added and erased whole", () => {
  for (let seed = 0; seed < 2000; seed++) {
    const random = seeded(seed);
    const expected = new Set();
    let count = 0;
    const fresh = (word) => {
      const line = `${word} ${count++}\n`;
      expected.add(line);
      return line;
    };
    const base = Array.from(
      { length: random.below(12) },
      () => fresh(random.pick(["ours", "yours"])),
    );
    const [ours, theirs] = ["ours", "yours"].map((word) => {
      const lines = [...base];
      for (let edits = random.below(3); edits >= 0; edits--) {
        if (random.chance(0.3)) expected.delete(lines.splice(random.below(lines.length), 1)[0]);
        else lines.splice(random.below(lines.length + 1), 0, fresh(word));
      }
      return lines.join("");
    });
    const merged = mergeLines(base.join(""), ours, theirs).match(/.*\n/g) ?? [];
    assert.deepEqual(merged.sort(), [...expected].sort(), `seed ${seed}`);
  }
});
