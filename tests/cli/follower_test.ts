import assert from "node:assert/strict";
import { Follower } from "../../cli/follower.ts";

function follow(...states) {
  const follower = new Follower();
  return states.map((state) => follower.advance(state))
    .map(({ endOfLine, notice, text }) => `${endOfLine}${notice ? `[${notice}]` : ""}${text}`)
    .join("");
}

Deno.test("a note that only grows comes out as its exact text", () => {
  assert.equal(follow("", "a", "a\r", "a\r\n😀", "a\r\n😀"), "a\r\n😀");
});

Deno.test("lines that change are printed again, whole", () => {
  assert.equal(follow("a\nb\nc\n", "a\nbx\nc\n"), "a\nb\nc\n[changed from line 2:]bx\n");
  assert.equal(follow("a\n😀", "a\n😁", "a\n😁!"), "a\n😀\n[changed from line 2:]😁!");
  assert.equal(follow("a\nb\n", "b\n"), "a\nb\n[erased at line 1]");
  assert.equal(follow("a\nb\n", "ab\n"), "a\nb\n[changed from line 1:]ab\n");
  assert.equal(
    follow("a\nb", "x\nb", "x\nbc"),
    "a\nb\n[changed from line 1:]x\n[changed from line 2:]bc",
  );
});
