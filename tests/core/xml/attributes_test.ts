import assert from "node:assert/strict";
import * as attributes from "../../../core/xml/attributes.ts";
import { element } from "../../../core/xml/element.ts";

const read = (reader, value, max) => attributes[reader](element("a", { n: value }), "n", max);

Deno.test("numbers are read up to the edges of their type", () => {
  assert.equal(read("requiredUint", "0"), 0);
  assert.equal(read("requiredUint", "4294967295"), 2 ** 32 - 1);
  assert.equal(read("requiredUint", "9007199254740991", Number.MAX_SAFE_INTEGER), 2 ** 53 - 1);
  assert.equal(read("requiredInt", "2147483647"), 2 ** 31 - 1);
  assert.equal(read("requiredInt", "-2147483648"), -(2 ** 31));
  assert.equal(read("requiredInt", "-0"), 0);
  assert.equal(read("requiredFloat", "0.27020699999999997"), 0.270207);
  assert.equal(read("requiredFloat", "-1.5e-05"), -0.000015);
  assert.equal(read("requiredFloat", 1e-7), 1e-7);
});

Deno.test("overflow and other text are refused, naming the attribute and the value", () => {
  const cases = [
    ["optionalUint", "4294967296", /n="4294967296" in <a> overflows/],
    ["optionalUint", "-1", /underflows/],
    ["optionalInt", "2147483648", /overflows/],
    ["optionalInt", "-2147483649", /underflows/],
    ["optionalInt", "9".repeat(400), /overflows/],
    ["optionalFloat", "1e999", /overflows/],
    ...["", " 1", "1 ", "1.0", "1e3", "0x10", "١"].map((text) => ["optionalUint", text, /whole/]),
    ...["", ".", "NaN", "Infinity", "0,5", "0x1"].map((text) => ["optionalFloat", text, /number/]),
  ];
  for (const [reader, text, message] of cases) {
    assert.throws(() => read(reader, text), { code: "invalid-number", message }, text);
  }
  assert.throws(() => read("optionalUint", "9007199254740993", Infinity), /53 bits/);
});

Deno.test("an absent attribute is undefined if optional, and an error if required", () => {
  for (const type of ["String", "Uint", "Int", "Float"]) {
    assert.equal(attributes[`optional${type}`](element("a"), "constructor"), undefined);
    assert.throws(() => read(`required${type}`), {
      code: "missing-attribute",
      message: /<a>.* n$/,
    });
  }
  assert.equal(read("requiredString", ""), "");
});
