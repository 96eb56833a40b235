import assert from "node:assert/strict";
import { Buffer } from "../../../core/text/buffer.ts";
import { FixlineBuffer } from "../../../core/text/fixline_buffer.ts";
import { seeded } from "../../support/random.ts";
import { modelOf, seedCount, segmentsOf } from "../../support/text_model.ts";

function wrap(text, lines) {
  const shown = new Buffer();
  shown.insertText(0, text, 1);
  shown.modified = false;
  return { shown, shared: new FixlineBuffer(shown, lines) };
}

Deno.test("wrapping pads or trims the wrapped text, and modifies neither", () => {
  for (const text of ["a", "a\n\n", "a\n\n\n\n\n"]) {
    const { shown, shared } = wrap(text, 2);
    assert.deepEqual([`${shared}`, `${shown}`], [text, "a\n\n"]);
    assert.deepEqual([shared.modified, shown.modified], [false, false]);
  }
  assert.throws(() => wrap("", -1), { code: "out-of-range" });
});

Deno.test("final newlines that are held back keep their authors", () => {
  const { shown, shared } = wrap("a", 1);
  shared.insertText(1, "\n", 2);
  shared.insertText(2, "\n", 3);
  assert.equal(`${shown}`, "a\n");
  shared.insertText(3, "b", 4);
  assert.equal(`${shown}`, "a\n\nb\n");
  assert.deepEqual(shown.segments().map(({ author }) => author), [1, 2, 3, 4, 0]);
});

Deno.test("typing into the padding makes the newlines before it real", async () => {
  const { shown, shared } = wrap("a", 3);
  const seen = [];
  shared.on("insert", ({ offset, chunk, user }) => seen.push([offset, `${chunk}`, user]));
  shown.insertText(4, "\n", 2);
  shown.insertText(3, "b", 2);
  assert.deepEqual(seen, [[1, "\n\nb", 2]]);
  await null;
  assert.deepEqual([`${shared}`, `${shown}`], ["a\n\nb", "a\n\nb\n\n\n"]);
});

Deno.test("both buffers share one modified flag", () => {
  const { shown, shared } = wrap("a", 1);
  shared.insertText(1, "\n", 1);
  assert.equal(shown.modified, true);
  shown.modified = false;
  assert.equal(shared.modified, false);
});

Deno.test("disposal leaves the wrapped buffer alone", async () => {
  const { shown, shared } = wrap("a", 1);
  shown.insertText(2, "b", 1);
  shared[Symbol.dispose]();
  shown.insertText(0, "c", 1);
  await null;
  assert.equal(`${shown}`, "ca\nb");
  assert.throws(() => shared.length, { code: "disposed" });
});

Deno.test("random edits of both keep the texts in step, and events tell the true text", async () => {
  for (let seed = 0; seed < seedCount(40); seed++) {
    const random = seeded(seed);
    const { shown, shared } = wrap("", seed % 4);
    const model = [];
    shared.on("insert", ({ offset, chunk }) => {
      model.splice(offset, 0, ...chunk.segments().flatMap((run) => modelOf(run.text, run.author)));
    });
    shared.on("erase", ({ offset, chunk }) => model.splice(offset, chunk.length));
    const body = (buffer) => `${buffer}`.replace(/\n+$/, "");
    for (let step = 0; step < 200; step++) {
      const target = random.pick([shown, shared]);
      const expected = [...`${target}`];
      const offset = Math.max(target.length - random.below(8), 0);
      if (random.chance(0.5)) {
        const text = random.pick(["\n", "\n\n\n", "a", "😀\n", "\nb"]);
        target.insertText(offset, text, 1 + random.below(3));
        expected.splice(offset, 0, text);
      } else {
        const length = random.below(target.length - offset + 1);
        target.erase(offset, length, 1);
        expected.splice(offset, length);
      }
      const where = `seed ${seed}, step ${step}`;
      assert.equal(`${target}`, expected.join(""), where);
      assert.equal(body(shown), body(shared), where);
      assert.deepEqual(shared.segments(), segmentsOf(model), where);
      if (random.chance(0.3)) continue;
      await null;
      assert.equal(`${shown}`, body(shared) + "\n".repeat(seed % 4), where);
    }
  }
});
