import assert from "node:assert/strict";
import { nameKey, nameProblem } from "../../../core/directory/node.ts";

Deno.test("a name may hold anything printable but a slash", () => {
  for (const name of ["a.txt", " a ", ".hidden", "a\\b:c", "é😀", "👩‍👧", "a&b", "..."]) {
    assert.equal(nameProblem(name), undefined, name);
  }
  for (const name of ["", " \t", ".", "..", "a/b", "a\nb", "a\0", "\x7f", "\u0085x", "\ud800"]) {
    assert.equal(typeof nameProblem(name), "string", JSON.stringify(name));
  }
});

Deno.test("names that differ only in case or composition are one name", () => {
  assert.equal(nameKey("CAFÉ"), nameKey("cafe\u0301"));
  assert.equal(nameKey("ΟΔΟΣ"), nameKey("οδοσ"));
  assert.notEqual(nameKey("cafe"), nameKey("café"));
});
